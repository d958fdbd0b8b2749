"""Text as editors, spreadsheets and Windows save it."""

import codecs
import locale
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark starts it
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
# What other code pages look like when read as Western European: runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[^\x00-\x7f]{3}(?![A-Za-z])|[A-Za-z][¡-¬®¯¹-¾\u2020-\u203a][a-z]|\ufffd"
)


def decode_text(data: bytes) -> str:
    """Never fails. Text that is not Unicode is read in this PC's code page, or else as Western European."""
    text = unicode_text(data)
    return data.decode(local_code_page() or _CODE_PAGES[0], errors="replace") if text is None else text


def unicode_text(data: bytes) -> str | None:
    """None if the text is in a legacy code page."""
    encoding = "utf-8" if data.startswith(codecs.BOM_UTF8) else wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8", errors="replace" if encoding else "strict").lstrip("\ufeff")
    except UnicodeDecodeError:
        return _mostly_utf8(data)


def wide_encoding(head: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that text with this start is in, if any."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked_utf16(head)


def _mostly_utf8(data: bytes) -> str | None:
    """UTF-8 into which another program wrote a few bytes of its own code page."""
    text = data.decode(errors="surrogateescape")
    whole = data.decode(errors="ignore")
    if len(text) - len(whole) > len(whole) - len(whole.encode("ascii", errors="ignore")):
        return None
    return text.translate(_STRAY_BYTES)


def legacy_readings(data: bytes) -> list[str]:
    """The text in each code page that can hold it, likeliest first, for a caller who knows what to expect."""
    readings = [decode_text(data)]
    for name in _CODE_PAGES:
        try:
            readings.append(data.decode(name))
        except UnicodeDecodeError:
            continue
    return readings


def is_doubtful(text: str) -> bool:
    """Whether text that `decode_text` read from a legacy code page looks as if it was in another."""
    return local_code_page() in (None, "cp1252") and _NOT_WESTERN.search(text) is not None


def local_code_page() -> str | None:
    name = codecs.lookup(locale.getencoding()).name
    return None if name in ("utf-8", "ascii") else name


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
