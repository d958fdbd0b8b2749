"""Step 1, sample: a Latin hypercube is evaluated and timed on all PCs."""

from dataclasses import dataclass, field

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.sample import sample_rows
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid

PROBES = 2  # points that every PC is timed on
_EVALUATIONS_PER_PROBE = 40  # the least budget for each; a smaller job goes without
_PROBE_NUDGE = 1e-7
_SAMPLE_TIME = 0.1  # the part of max_seconds after which the rest of the sample is dropped
_ENOUGH_TO_CLASSIFY = 12  # points, for a landscape class


@dataclass
class Sample:
    """Sized for the PCs that are there. The plan need not wait for its last points."""

    _grid: Grid
    _job: JobDefinition
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _budget: Budget
    probes: dict[bytes, str] = field(default_factory=dict)  # the PC of each, by its row
    drawn: bool = False
    _sent_all_at: float | None = None

    def draw(self) -> None:
        # The plan is made while the last points are still out, one for each slot.
        budget, slots = self._budget.expected_total, self._nodes.slots
        rows = self._queue(budget, filling=2 * slots, out=slots)
        if not self._log.count:
            self._add_probes(rows, budget)

    def ready(self, whole: bool) -> bool:
        """Whether enough is back for a plan, which may need the `whole` sample."""
        backlog = self._backlog
        if self._out_of_time():
            backlog.withdraw(None)
        if backlog.sample_pending and not backlog.queued_for(None) and self._waited_enough():
            # Probes that are still queued would keep the job waiting for a PC that other jobs fill.
            for node in self._nodes.working if backlog.queued else ():
                backlog.withdraw(node)
            if not whole:
                return True
        return not backlog.sample_pending

    def evaluations(self) -> list[Evaluation]:
        return [each for each in self._log.recent if each.row.tobytes() not in self.probes]

    def probe_seconds(self) -> dict[str, list[float]]:
        """None for a cheap objective, whose first calls time its warming up and not the PC."""
        seconds: dict[str, list[float]] = {}
        for each in () if self._cost.cheap else self._log.recent:
            if self.probes.get(each.row.tobytes()) == each.node and each.outcome.status == "ok":
                seconds.setdefault(each.node, []).append(each.outcome.seconds)
        return {node: each for node, each in seconds.items() if len(each) == PROBES}

    def _queue(self, budget: int, filling: int, out: int) -> Floats:
        job, self.drawn = self._job, True
        size = max(min(filling, budget // 3), min(_ENOUGH_TO_CLASSIFY + out, budget // 8))
        rows = sample_rows(job.spec, job.space, job.seed, budget, size, job.prior and job.prior.rows)
        for row in rows:
            if row.tobytes() not in self._log.repeats:
                self._backlog.add(row, None)
        return rows

    def _out_of_time(self) -> bool:
        """The sample's size was chosen before anything was known of what an evaluation costs."""
        least = len(self.probes) + len(self._job.spec.initial_points) + self._job.dim
        return self._budget.time_used() >= _SAMPLE_TIME and self._log.succeeded > least

    def _waited_enough(self) -> bool:
        if self._sent_all_at is None:
            self._sent_all_at = self._grid.now
        patience = 1.0 if self._cost.cheap else 0.0 if self._job.algorithm.cooperative else 2.0
        waited = self._grid.now - self._sent_all_at >= patience * max(1.0, 5 * (self._cost.seconds or 0.0))
        idle = any(name in self._nodes.working for name in self._grid.free)
        return waited and idle and self._log.succeeded > 0 and self._log.count >= self._backlog.reserved

    def _add_probes(self, rows: Floats, budget: int) -> None:
        """Send every PC the same few points, moved very slightly so that none is a repeat."""
        space, nodes = self._job.space, list(self._nodes.working)
        movable = space.problem.levels == 0
        if len(nodes) < 2 or budget < _EVALUATIONS_PER_PROBE * PROBES * len(nodes) or not movable.any():
            return
        points = space.encode(rows[-PROBES:])
        inward = np.where(points < 0.5, _PROBE_NUDGE, -_PROBE_NUDGE) * movable / len(nodes)
        for step, node in enumerate(nodes, 1):
            probes = space.decode(points + step * inward)
            for row in probes[(space.variable_margins(probes) <= 0).all(axis=1)]:
                if row.tobytes() not in self._log.repeats:
                    self.probes[row.tobytes()] = node
                    self._backlog.add(row, None, pinned_to=node)


class RepeatableSample(Sample):
    """The same on any PCs, and after a restart."""

    def draw(self) -> None:
        self._queue(self._budget.max_evaluations or self._budget.outlook, self._job.options.width, out=0)

    def ready(self, whole: bool) -> bool:
        return not self._backlog.sample_pending
