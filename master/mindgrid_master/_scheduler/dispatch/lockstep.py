"""Rounds of a fixed width, recorded in the order of asking. Nothing may depend on the PCs or on time."""

from collections.abc import Iterator

from mindgrid_master._scheduler.dispatch.relayed import Relayed
from mindgrid_master._scheduler.points import Point
from mindgrid_master._scheduler.subpopulation import Placement


class Lockstep(Relayed):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._finished: dict[int, Point] = {}
        self._next_number = 0

    @property
    def heard_all(self) -> bool:
        return True

    def ask(self) -> None:
        for placement in [member.placement for member in self._population.active if member.placement]:
            busy = placement.leaving or placement.blocked or placement.asked_at is not None
            if not busy and self._can_be_asked(placement):
                remaining, width = self._remaining_then(placement), self._job.lockstep_width
                if remaining or placement.results:
                    order = placement.advance(self._grid.now, min(width, remaining), width, remaining)
                    self._grid.send(placement.node, order)

    def to_record(self, point: Point) -> Iterator[Point]:
        self._finished[point.number] = point
        # The job's last evaluation must not depend on what else was running.
        while self._next_number in self._finished and not (
            self._budget.limit_reached() or self._log.hopeless
        ):
            self._next_number += 1
            yield self._finished.pop(self._next_number - 1)

    def _can_be_asked(self, placement: Placement) -> bool:
        return len(placement.results) == placement.out

    def _still_to_ask(self) -> int:
        return 0

    def _remaining_then(self, placement: Placement) -> int:
        """A search plans by its budget, so it repeats its path only under the budget that it had then."""
        remaining, layout = self._budget.outlook, self._population.layout
        if not placement.replays or self._budget.max_evaluations is None:
            return remaining
        spent = layout.sample_size + placement.told + len(placement.results)
        earlier = (budget - spent for budget in layout.earlier_budgets if budget > spent)
        return next(earlier, max(self._budget.max_evaluations - spent, remaining))
