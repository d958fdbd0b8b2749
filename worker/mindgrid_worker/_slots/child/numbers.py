"""Reading numbers as simulators print them."""

import math
import re

from mindgrid._job.results import BadResult

# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(r"[+-]?(?:nan[qs]?(?:\(\w*\))?|inf(?:inity)?|1\.#[a-z]+\d*)", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_LABEL_END = re.compile(r"=|(?<!\d):|:(?!\d\d\b(?!\.))")  # the colon of 12:30 ends no label
_NUMPY_REPR = re.compile(r"\b(?:np\.\w+|array|tensor)\(")
_R_INDEX = re.compile(r"^\[1\]\s+")  # R's print() puts it before every value
_COMPLAINT = re.compile(r"error|fail|warn|abort|fatal", re.IGNORECASE)
_LONGEST_QUOTE = 200


def quote(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def as_number(word: str) -> float | None:
    """None unless the whole word is one number. NaN and infinity count."""
    word = word.replace("\N{MINUS SIGN}", "-")
    if _NOT_FINITE.fullmatch(word):
        return math.inf if "inf" in word.lower() else math.nan
    found = _NUMBER.fullmatch(word)
    if not found or (found["bare"] and "." not in found["digits"]):  # 1-100 is a range
        return None
    return float(f"{found['digits']}e{found['exponent'] or found['bare'] or 0}")


def read_number(line: str) -> float:
    """The value in `3.2`, `cost = 3.2` or `Mass: 3.2 kg`. Anything doubtful is refused, never guessed."""
    *labels, text = _LABEL_END.split(_NUMPY_REPR.sub("(", _R_INDEX.sub("", line)))
    refuse_commas(text, line)
    words = [word.strip("[]()\"',;").removesuffix(".") for word in text.split()]
    numbers = [number for number in map(as_number, words) if number is not None]
    if not numbers or "***" in text or not _is_a_value(words, labelled=bool(labels)):
        raise BadResult(f"{quote(line)} is not a number. Print the value alone, or as `name = value`.")
    if len(numbers) > 1 or any(_starts_with_number(label) for label in labels[1:]):
        raise BadResult(
            f"{quote(line)} holds several numbers. Print the value on a line of its own, "
            "or name the others under `outputs`."
        )
    return numbers[0]


def _is_a_value(words: list[str], *, labelled: bool) -> bool:
    """Prose that merely holds a number, such as `Error 12` or `Finished in 3.2 s`, is not."""
    if as_number(words[0]) is not None:
        return True
    ends_in_number = as_number(words[-1]) is not None
    return not labelled and ends_in_number and not _COMPLAINT.search(" ".join(words))


def refuse_commas(text: str, line: str) -> None:
    if _COMMA_IN_NUMBER.search(text):
        raise BadResult(
            f"{quote(line)} has a comma between digits, which may mark decimals, thousands or a list. "
            "Print one number, with a decimal point."
        )


def _starts_with_number(text: str) -> bool:
    return as_number(re.split(r"[\s,;]+", text.strip())[0]) is not None
