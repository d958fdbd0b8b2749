"""A sweep is all sample: its design is queued a part at a time, and no search follows."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mindgrid._explorer.design import Design, design_of
from mindgrid_master._scheduler.planning.sample import Sample
from mindgrid_master._scheduler.points import Point

_QUEUED = 2048  # points, beyond a few for each slot


@dataclass
class Sweep(Sample):
    """A point's id is its place in the design, from 1."""

    _design: Design | None = None
    _designing: Future[Design] | None = None
    _taken: int = 0  # points that have been queued so far
    _open: dict[int, Point | None] = field(default_factory=dict)  # by id; None if it is to be queued again
    _notes: list[str] = field(default_factory=list)

    @property
    def stop_reason(self) -> str | None:
        design = self._design
        if design is None or not self.drawn or self._taken < len(design.rows) or len(self._backlog):
            return None
        if self._can_grow:
            return None  # its budget ends it
        return "exhausted" if len(design.rows) or design.repeated else "no_feasible_point"

    def draw(self) -> None:
        job, budget = self._job, self._budget.max_evaluations or 1
        if self._designing is None:
            known = None if job.prior is None else job.prior.rows
            self.size = budget, 0
            self._designing = self._grid.defer(
                partial(design_of, job.spec, job.space, job.seed, budget, known)
            )
        if self._designing.done():
            self._design, self._designing, self.drawn = self._designing.result(), None, True
            self._notes = list(self._left_out(self._design))
            for id_ in [id_ for id_, point in self._open.items() if point is None]:
                self._add(id_)
            self._queue_more()

    def top_up(self, most: int) -> bool:
        return False

    def ready(self, whole: bool) -> bool:
        """Never, since there is nothing to plan."""
        self._queue_more()
        return False

    def notes(self) -> list[str]:
        return self._notes

    def dump(self) -> dict[str, Any]:
        self._forget_finished()
        return {"taken": self._taken, "open": list(self._open), "notes": self._notes}

    def load(self, memory: dict[str, Any]) -> None:
        out = {point.id: point for point in self._backlog.out}
        self._taken, self._notes = memory["taken"], memory["notes"]
        self._open = {id_: out.get(id_) for id_ in memory["open"]}

    @property
    def _can_grow(self) -> bool:
        """A Sobol sample goes on with a larger budget."""
        assert self._design is not None and self.size is not None
        return self._job.spec.options["design"] == "sobol" and len(self._design.rows) == self.size[0]

    def _queue_more(self) -> None:
        assert self._design is not None
        count, budget, enough = len(self._design.rows), self._budget, _QUEUED + 4 * self._nodes.slots
        if self._can_grow and (budget.max_evaluations or 0) > count:
            self.drawn = False
            return
        budget.max_evaluations = min(budget.max_evaluations or count, count) or budget.max_evaluations
        if self._taken < count and self._backlog.queued <= enough // 2:
            self._forget_finished()
            first, self._taken = self._taken, min(count, self._taken + enough - self._backlog.queued)
            for index in self._order(first, self._taken, count):
                self._add(index + 1)

    def _order(self, start: int, end: int, count: int) -> Iterator[int]:
        """A grid is scattered, so that a corner where all fails is not taken for a broken job."""
        listed = min(len(self._job.spec.initial_points), count)
        rest = count - listed
        stride = round(0.618 * rest) if self._job.spec.options["design"] == "grid" else 1
        while rest and math.gcd(stride, rest) != 1:
            stride += 1
        return (
            turn if turn < listed else listed + (turn - listed) * stride % rest for turn in range(start, end)
        )

    def _add(self, id_: int) -> None:
        assert self._design is not None
        point = self._open[id_] = self._backlog.add(self._design.rows[id_ - 1], None)
        point.id = id_

    def _forget_finished(self) -> None:
        self._open = {
            id_: point
            for id_, point in self._open.items()
            if point is None or point.outcome is None or point in self._backlog.out
        }

    def _left_out(self, design: Design) -> Iterator[str]:
        if design.refused:
            yield f"A constraint on the variables leaves out {design.refused:,} of the design's points."
        if design.repeated:
            yield f"The design has {design.repeated:,} repeated or earlier points, which are not run again."
        if len(design.rows) > (budget := self._budget.max_evaluations or 0):
            yield f"The design has {len(design.rows):,} points, and max_evaluations allows {budget:,}."
