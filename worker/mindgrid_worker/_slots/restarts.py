"""When a Python objective that has raised gets a fresh process, in case it left something half done."""

from mindgrid_worker._slots.messages import Raised

_FREE_RESTARTS = 5
_SHARE_OF_WORK = 0.25  # of the evaluations' time, that further restarts may take


class Restarts:
    """Always, unless a cheap objective raises so often that the job would do little but restart.

    An error is then passed over if a fresh process has raised it too. One that has only ever followed
    another shows that raising does spoil the process, and from then on every error gets a restart.
    """

    def __init__(self) -> None:
        self.work_seconds = 0.0
        self.loading_seconds = 0.0
        self._count = 0
        self._of_fresh_processes: set[str] = set()
        self._after_another: set[str] = set()

    def note(self, raised: Raised) -> None:
        self._count += 1
        (self._of_fresh_processes if raised.first else self._after_another).add(raised.place)

    def harmless_errors(self) -> frozenset[str]:
        affordable = (
            self._count - _FREE_RESTARTS
        ) * self.loading_seconds < _SHARE_OF_WORK * self.work_seconds
        if affordable or not self._after_another <= self._of_fresh_processes:
            return frozenset()
        return frozenset(self._of_fresh_processes)
