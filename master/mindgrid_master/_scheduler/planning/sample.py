"""Step 1, sample: a Latin hypercube is evaluated and timed on all PCs."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.sample import sample_rows
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid, at_once
from mindgrid_master._scheduler.points import Point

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
    size: tuple[int, int] | None = None  # the budget and least size it was drawn for, kept over a restart
    drawn: bool = False
    _drawing: Future[Floats] | None = None
    _top_ups: int | None = 0  # None once there is nothing to add
    _sent_all_at: float | None = None

    @property
    def stop_reason(self) -> str | None:
        """Why the job ends with its sample, as only a sweep does."""
        return None

    def notes(self) -> list[str]:
        return []

    def dump(self) -> dict[str, Any]:
        """What it needs after a restart, beyond its size."""
        return {}

    def load(self, memory: dict[str, Any]) -> None:
        """Once the points that were out are back in the backlog."""

    def draw(self) -> None:
        """Call it until the sample is `drawn`."""
        self.size = self.size or self._choose_size()
        if (rows := self._rows(self._job.seed, *self.size)) is not None:
            self.drawn = True
            self._queue(rows)
            if not (self._log.count or self._is_frugal):
                self._add_probes(rows, self.size[0])

    def top_up(self, most: int) -> bool:
        """Fill idle slots with up to `most` more points. Says whether there are any, or soon will be."""
        count = min(most, self._budget.unclaimed, self._idle())
        if self._top_ups is None or (count <= 0 and self._drawing is None):
            return False
        seed = int(np.random.SeedSequence([self._job.seed, self._top_ups, 1]).generate_state(1)[0])
        if (rows := self._rows(seed, count + len(self._job.spec.initial_points), count)) is not None:
            added = self._queue(rows[::-1][: self._budget.unclaimed])
            for point in added:
                point.optional = True
            self._top_ups = self._top_ups + 1 if added else None
        return self._top_ups is not None

    def ready(self, whole: bool) -> bool:
        """Whether enough is back for a plan, which may need the `whole` sample."""
        backlog = self._backlog
        if self._out_of_time():
            backlog.withdraw(None)
        if backlog.sample_pending and not backlog.queued_for(None) and self._waited_enough():
            # Probes that are still queued would keep the job waiting for a PC that other jobs fill.
            for node in self._nodes.working if backlog.queued else ():
                backlog.withdraw(node)
            if not whole or self._is_frugal:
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

    def _choose_size(self) -> tuple[int, int]:
        # The plan is made while the last points are still out, one for each slot.
        budget, slots = self._budget.expected_total, self._nodes.slots
        more = 0 if self._is_frugal else _least_size(budget, 2 * slots, out=slots)
        return budget, max(min(slots, budget), more)

    @property
    def _is_frugal(self) -> bool:
        """Models choose better points than a sample does, so they take over at the first results."""
        job = self._job
        return job.algorithm.is_frugal(job.space.problem, job.options, self._budget.expected_total)

    def _rows(self, seed: int, budget: int, size: int) -> Floats | None:
        """None while they are being made: meeting many constraints can take seconds."""
        job = self._job
        if self._drawing is None:
            start = self._grid.defer if job.space.on_variables.width else at_once
            known = None if job.prior is None else job.prior.rows
            self._drawing = start(partial(sample_rows, job.spec, job.space, seed, budget, size, known))
        if not self._drawing.done():
            return None
        rows, self._drawing = self._drawing.result(), None
        return rows

    def _queue(self, rows: Floats) -> list[Point]:
        return [self._backlog.add(row, None) for row in rows if row.tobytes() not in self._log.repeats]

    def _idle(self) -> int:
        return self._budget.idle(
            node for name, node in self._grid.free.items() if name in self._nodes.working
        )

    def _out_of_time(self) -> bool:
        """The sample's size was chosen before anything was known of what an evaluation costs."""
        least = len(self.probes) + len(self._job.spec.initial_points) + self._job.dim
        return self._budget.time_used() >= _SAMPLE_TIME and self._log.succeeded > least

    def _waited_enough(self) -> bool:
        if self._sent_all_at is None:
            self._sent_all_at = self._grid.now
        patience = 1.0 if self._cost.cheap else 0.0 if self._job.algorithm.cooperative else 2.0
        waited = self._grid.now - self._sent_all_at >= patience * max(1.0, 5 * (self._cost.seconds or 0.0))
        return (
            waited
            and self._log.succeeded > 0
            and (self._log.count >= len(self._backlog.out) or self._is_frugal)
            and self._idle() > 0
        )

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

    def top_up(self, most: int) -> bool:
        return False

    def ready(self, whole: bool) -> bool:
        return not self._backlog.sample_pending

    def _choose_size(self) -> tuple[int, int]:
        budget = self._budget.max_evaluations or self._budget.outlook
        return budget, _least_size(budget, self._job.lockstep_width, out=0)

    def _add_probes(self, rows: Floats, budget: int) -> None:
        """They would depend on the PCs."""


def _least_size(budget: int, filling: int, out: int) -> int:
    return max(min(filling, budget // 3), min(_ENOUGH_TO_CLASSIFY + out, budget // 8))
