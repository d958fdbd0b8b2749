"""Pieces of error messages."""

import difflib
import reprlib
from collections.abc import Iterable

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlevel = 2


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    return _SHORT.repr(value)


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not known."""
    names = list(known)
    if match := nearest(word, names):
        return f"did you mean {match!r}?"
    if not names:
        return "there are none"
    return "use one of " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
