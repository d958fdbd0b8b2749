"""Whether other programs leave the evaluations too little CPU to get on."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

_LOOK_SECONDS = 5.0
_LOOKS = 2  # in a row, so that a burst of other work goes unremarked
_FULL = 0.9  # of all cores
_LEAST_SHARE = 0.2  # of a core, for each evaluation


class Reading(NamedTuple):
    idle: float  # seconds so far, averaged over the cores
    own: float  # CPU seconds so far of the worker's child processes
    wanting: bool  # one of those is ready to run; Windows always says so


def read_cpu() -> Reading:
    own, wanting = 0.0, False
    with suppress(psutil.Error):
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error), process.oneshot():
                own += sum(process.cpu_times()[:4])
                wanting |= process.status() == psutil.STATUS_RUNNING
    return Reading(psutil.cpu_times().idle / (psutil.cpu_count() or 1), own, wanting)


class Starvation:
    def __init__(self, read: Callable[[], Reading] = read_cpu) -> None:
        self._read = read
        self._last: tuple[float, Reading] | None = None
        self._looks = 0

    def starved(self, evaluations: int, now: float) -> bool:
        """`evaluations` are those that run now."""
        if self._last is not None and now < self._last[0] + _LOOK_SECONDS:
            return self._looks >= _LOOKS
        before, self._last = self._last, (now, self._read()) if evaluations else None
        if before is None or self._last is None:
            self._looks = 0
            return False
        seconds, then, reading = now - before[0], before[1], self._last[1]
        full = reading.idle - then.idle < (1 - _FULL) * seconds
        little = 0 <= reading.own - then.own < _LEAST_SHARE * evaluations * seconds
        self._looks = self._looks + 1 if full and little and reading.wanting else 0
        return self._looks >= _LOOKS
