"""The message for a name that is not on a list."""

from collections.abc import Collection
from difflib import get_close_matches

from mindgrid._errors import JobError


def unknown_name(kind: str, name: str, known: Collection[str]) -> JobError:
    nearest = get_close_matches(name.lower(), known, n=1)
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return JobError(f"there is no {kind} {name!r}; {hint} from {', '.join(known)}")
