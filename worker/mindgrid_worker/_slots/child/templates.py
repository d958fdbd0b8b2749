"""Putting a point's values in place of `{name}`, in arguments and in input files."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from mindgrid._job.results import BadResult
from mindgrid._job.text import unicode_text
from mindgrid_worker._slots.messages import Value

_FORMAT = r"[<>^]?[+ ]?#?\d{0,3}(?:\.\d{1,2})?[deEfFgGs]"


class Placeholders:
    """Only variables' names are replaced, so JSON, C and a shell's `${name}` keep their braces."""

    def __init__(self, names: Iterable[str]) -> None:
        choices = "|".join(map(re.escape, names))
        self._pattern = re.compile(rf"(?<!\$)\{{({choices})(?::({_FORMAT}))?\}}")

    def names_in(self, text: str) -> set[str]:
        return {found[1] for found in self._pattern.finditer(text)}

    def fill(self, text: str, values: Mapping[str, Value]) -> str:
        return self._pattern.sub(lambda found: _format(found, values[found[1]]), text)

    def fill_file(self, template: bytes, values: Mapping[str, Value]) -> bytes:
        """Every other byte stays as it is: the simulator knows its own encoding and line ends."""
        text, encoding = _decode(template)
        try:
            return self.fill(text, values).encode(encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise BadResult(f"a template's code page has no {letters!r}; save it as UTF-8") from None


def _format(placeholder: re.Match[str], value: Value) -> str:
    if isinstance(value, bool) and not placeholder[2]:
        return str(value).lower()  # as the job file spells it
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
