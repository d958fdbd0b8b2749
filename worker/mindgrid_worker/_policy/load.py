"""How much of the CPU goes to programs other than mindgrid."""

import sys
import time
from contextlib import suppress

import psutil

_SHORTEST_WINDOW = 0.4


class OtherPrograms:
    def __init__(self, agent_pid: int) -> None:
        self._agent_pid = agent_pid
        self._cores = psutil.cpu_count() or 1
        self._when = time.monotonic()
        self._busy = _busy_seconds()
        self._own: float | None = None
        self._over = False

    def use_more_than(self, percent: float) -> bool:
        """Since the last call."""
        now = time.monotonic()
        if now - self._when < _SHORTEST_WINDOW:
            return self._over
        allowed = percent / 100 * self._cores * (now - self._when)
        busy, own = _busy_seconds(), None
        spent, self._over = busy - self._busy, False
        # Listing processes is the costly part, and a quiet PC needs none of it.
        if spent > allowed:
            own = _tree_seconds(self._agent_pid)
            # A fall means that one of our processes took its account with it: no verdict this time.
            if self._own is not None and own >= self._own:
                self._over = spent - (own - self._own) > allowed
        self._when, self._busy, self._own = now, busy, own
        return self._over


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    if sys.platform == "linux":
        # Evaluations are all in the `nice` column, with other work that can wait.
        return times.user + times.system
    return times.user + times.system + getattr(times, "nice", 0.0)


def _tree_seconds(pid: int) -> float:
    """The part of `_busy_seconds` that this process and its descendants have caused."""
    total = 0.0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                times = process.cpu_times()
                total += times.system + times.children_system
                if sys.platform != "linux":
                    total += times.user + times.children_user
                elif process.nice() <= 0:
                    total += times.user
    return total
