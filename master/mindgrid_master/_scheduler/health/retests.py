"""Repeats some failed points, since a PC that works may still have failed them by chance.

The first failure with each kind of error is repeated. While repeats fail in the same way they become rarer:
the 4th failure, the 13th, the 40th and so on. One that ends otherwise starts the count again.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from mindgrid._job.outcome import Outcome
from mindgrid_master._scheduler.points import Point

_MOST_KINDS = 100


def last_line(error: str | None) -> str:
    return (error or "").strip().rpartition("\n")[2][:300]


@dataclass(eq=False)
class _Kind:
    confirmed: int = 0
    to_skip: int = 0
    in_test: bool = False
    waiting: list[Point] = field(default_factory=list)


class Retests:
    def __init__(
        self, blame: Callable[[Point], None], retry: Callable[[Point], None], excuse: Callable[[Point], None]
    ) -> None:
        self._blame, self._retry, self._excuse = blame, retry, excuse
        self._kinds: dict[str, _Kind] = {}
        self._in_test: dict[Point, _Kind] = {}

    def submit(self, point: Point) -> None:
        """Decide on a point that failed on a PC that has worked since."""
        kind = self._kind_of(point.outcome)
        if point.retested:
            self._blame(point)
        elif kind.in_test and not kind.confirmed:
            kind.waiting.append(point)
        elif kind.in_test or kind.to_skip:
            kind.to_skip = max(0, kind.to_skip - 1)
            self._blame(point)
        else:
            kind.in_test, point.retested, self._in_test[point] = True, True, kind
            self._retry(point)

    def is_usual(self, point: Point) -> bool:
        """Whether its error is one that has proved to be the points' own."""
        return self._kind_of(point.outcome).confirmed > 0

    def is_testing(self, point: Point) -> bool:
        return point in self._in_test

    def failed_again(self, point: Point) -> bool:
        """Take a point's new outcome; says whether it was a retest that has failed as before."""
        if (kind := self._in_test.pop(point, None)) is None:
            return False
        again = kind is self._kind_of(point.outcome)
        kind.confirmed = kind.confirmed + 1 if again else 0
        waiting, kind.waiting, kind.in_test, kind.to_skip = kind.waiting, [], False, 3**kind.confirmed - 1
        for other in waiting:
            other.retested = True
            (self._blame if again else self._excuse)(other)
        return again

    def _kind_of(self, outcome: Outcome | None) -> _Kind:
        if outcome is None or outcome.status == "ok":
            return _Kind()
        name = re.sub(r"[-+.\d]+", "", last_line(outcome.error))
        known = name in self._kinds or len(self._kinds) < _MOST_KINDS
        return self._kinds.setdefault(name if known else "", _Kind())
