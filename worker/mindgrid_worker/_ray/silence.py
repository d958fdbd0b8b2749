"""Deadlines that do not blame the other side for this one's stalls."""

import time
from collections.abc import Callable

_LONGEST_STEP = 1.0


class Silence:
    """Counts only time in which the listener was awake. Ask at least once a second."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.end()

    def end(self) -> None:
        self._seconds = 0.0
        self._asked = self._clock()

    def seconds(self) -> float:
        now = self._clock()
        self._seconds += min(now - self._asked, _LONGEST_STEP)
        self._asked = now
        return self._seconds
