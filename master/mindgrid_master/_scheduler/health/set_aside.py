"""PCs that fail a job's points through no fault of the points. Each is tried again, ever more rarely."""

from dataclasses import dataclass

from mindgrid_master._scheduler.accounting import JobNodes
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.points import Attempt

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 300.0


def outlasts(seconds: float, failure_seconds: float) -> bool:
    """Whether a run has gone on too long to be failing in the same way, so its end need not be awaited."""
    return seconds > 3 * failure_seconds + 10


@dataclass
class _Trial:
    since: float
    due: float
    failure_seconds: float
    count: int = 0


class SetAside:
    def __init__(self, grid: Grid, nodes: JobNodes) -> None:
        self.trials: dict[str, _Trial] = {}
        self._grid = grid
        self._nodes = nodes
        self._waits: dict[str, float] = {}  # kept when a PC is taken back, in case it fails again

    def add(self, node: str, error: str, failure_seconds: float) -> None:
        now, wait = self._grid.now, self._waits.get(node, _FIRST_WAIT)
        trial = self.trials.setdefault(node, _Trial(now, now, failure_seconds))
        # Runs that began before the PC was set aside are no trial of it.
        if now >= trial.due:
            trial.due, self._waits[node] = now + wait, min(2 * wait, _LONGEST_WAIT)
        trial.failure_seconds = max(trial.failure_seconds, failure_seconds)
        self._nodes.excluded[node] = error
        self._nodes.refresh()

    def due(self, node: str) -> bool:
        return node in self.trials and self._grid.now >= self.trials[node].due

    def began_since(self, attempt: Attempt) -> bool:
        trial = self.trials.get(attempt.node.name)
        return trial is not None and attempt.sent > trial.since

    def take_back(self, node: str) -> None:
        if self.trials.pop(node, None) is None:
            return
        if not self._nodes.working:  # an outage is over, for the others too
            for trial in self.trials.values():
                trial.due = self._grid.now
        self._waits[node] = max(_FIRST_WAIT, self._waits[node] / 8)
        del self._nodes.excluded[node]
        self._nodes.refresh()
