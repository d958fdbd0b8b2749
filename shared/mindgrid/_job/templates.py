"""Putting a point's values in place of `{name}`, in arguments and in input files."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from mindgrid._job.results import BadResult
from mindgrid._job.text import unicode_text

_FORMAT = r"[<>^]?[+ ]?#?\d{0,3}(?:\.\d{1,2})?[deEfFgGs]"


class Placeholders:
    """Only variables' names are replaced, so JSON, C and a shell's `${name}` keep their braces."""

    def __init__(self, names: Iterable[str]) -> None:
        choices = "|".join(map(re.escape, names))
        self._pattern = re.compile(rf"(?<!\$)\{{({choices})(?::({_FORMAT}))?\}}")

    def formats_in(self, texts: Iterable[str]) -> dict[str, set[str]]:
        """For each variable that is named, its formats; a placeholder that has none gives an empty one."""
        formats: dict[str, set[str]] = {}
        for found in (found for text in texts for found in self._pattern.finditer(text)):
            formats.setdefault(found[1], set()).add(found[2] or "")
        return formats

    def fill(self, text: str, values: Mapping[str, object]) -> str:
        return self._pattern.sub(lambda found: _format(found, values[found[1]]), text)

    def fill_file(self, template: bytes, values: Mapping[str, object]) -> bytes:
        """Every other byte stays as it is: the simulator knows its own encoding and line ends."""
        text, encoding = _decode(template)
        try:
            return self.fill(text, values).encode(encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise BadResult(f"a template's code page has no {letters!r}; save it as UTF-8") from None


def _format(placeholder: re.Match[str], value: object) -> str:
    if isinstance(value, bool) and not placeholder[2]:
        return str(value).lower()  # as the job file spells it
    if isinstance(value, float) and not placeholder[2]:
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value))  # Fortran may scale a number that has no point
    try:
        return format(value, placeholder[2] or "")
    except ValueError:
        raise BadResult(f"the format in {placeholder[0]} does not suit the value {value!r}") from None


def _decode(template: bytes) -> tuple[str, str]:
    """The text, with any byte-order mark still in it, and the codec that gives the same bytes back."""
    text = unicode_text(template)
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        with suppress(UnicodeDecodeError):
            if (reading := template.decode(encoding)).lstrip("\ufeff") == text:
                return reading, encoding
    # Some code page. The bytes survive whichever it is; only an inserted accent depends on the guess.
    return template.decode("cp1252", "surrogateescape"), "cp1252"
