"""Weekly hours, written as 'Mon-Fri 18:00-08:00; Sat,Sun'."""

import re
from collections.abc import Iterator
from datetime import datetime

from mindgrid._errors import JobError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = 24 * 60
_WEEK = 7 * _DAY
_DASH = re.compile(r"\s*[-\N{EN DASH}]\s*")
_TIME = re.compile(r"([0-9]{1,2})(?:[:.]([0-5][0-9]))?")


class Hours:
    """A span that passes midnight belongs to the day on which it starts."""

    def __init__(self, text: str) -> None:
        try:
            self._spans = [span for period in text.split(";") for span in _spans(period)]
            if not self._spans:
                raise ValueError("it names no day or time")
        except ValueError as error:
            raise JobError(
                f"cannot read the hours {text!r}: {error}. Write them like 'Mon-Fri 18:00-08:00; Sat,Sun'."
            ) from None

    def __contains__(self, moment: datetime) -> bool:
        minute = moment.weekday() * _DAY + moment.hour * 60 + moment.minute
        return any((minute - start) % _WEEK < length for start, length in self._spans)


def _spans(period: str) -> Iterator[tuple[int, int]]:
    """Each span's first minute of the week, and its length."""
    words = _DASH.sub("-", period).replace(",", " ").split()
    if not words:
        return
    days: list[int] = []
    times: list[tuple[int, int]] = []
    for word in words:
        if word[0].isdigit():
            times.append(_times(word))
        elif times:
            raise ValueError(f"{word!r} follows a time, so a ';' is missing before it")
        else:
            days += _days(word)
    for day in days or range(7):
        for start, length in times or [(0, _DAY)]:
            yield day * _DAY + start, length


def _days(word: str) -> list[int]:
    first, dash, last = word.partition("-")
    start, end = _day(first), _day(last if dash else first)
    return [(start + step) % 7 for step in range((end - start) % 7 + 1)]


def _day(word: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 2 and name.startswith(word.lower()):
            return number
    raise ValueError(f"{word!r} is not a day of the week")


def _times(word: str) -> tuple[int, int]:
    first, dash, last = word.partition("-")
    if not dash:
        raise ValueError(f"{word!r} has no end")
    start, end = _minute(first), _minute(last)
    return start, (end - start) % _DAY or _DAY


def _minute(word: str) -> int:
    found = _TIME.fullmatch(word)
    if not found or (minute := int(found[1]) * 60 + int(found[2] or 0)) > _DAY:
        raise ValueError(f"{word!r} is not a time between 00:00 and 24:00")
    return minute
