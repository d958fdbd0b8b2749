"""One subpopulation: only so can a search know that every point is tried, judge noise, or repeat itself."""

import sys
from dataclasses import replace

from mindgrid._arrays import Ints
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Origin, StartSearch
from mindgrid._search.protocol import SEARCH_VERSION
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.search import Population
from mindgrid_master._scheduler.subpopulation import Placement, Subpopulation


class Single(Population):
    needs_whole_sample = True
    _evaluations_told = sys.maxsize

    def divide(self) -> tuple[int, str]:
        kind = "noisy" if self._job.spec.noisy else "finite"
        return 1, f"A {kind} job is steered from one PC, and evaluated on all."

    def sets_outliers_apart(self, count: int) -> bool:
        return False

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        return Origin(self._seed(rank), max(1, self._budget.outlook), self._nodes.slots, sample, {}, True)

    def review(self) -> None:
        super().review()
        self._leave_crowded_pcs()


class Replayed(Single):
    """When it moves it starts over and is answered from the log, which repeats its path exactly."""

    def divide(self) -> tuple[int, str]:
        return 1, "A deterministic job is steered from one PC, and evaluated on all."

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        return replace(super().origin(rank, sample, own, share, node), width=self._job.lockstep_width)

    def review(self) -> None:
        self._place_waiting()

    def share(self, found: Prior | None, but: int | None = None) -> None:
        """It learns only of the points that it asks for."""

    def extend(self, earlier_budget: int | None) -> None:
        if earlier_budget is not None:
            self.layout.earlier_budgets = [*self.layout.earlier_budgets, earlier_budget]
        super().extend(earlier_budget)

    def _start_order(self, member: Subpopulation, placement: Placement) -> StartSearch:
        is_repeatable = not self._job.spec.noisy and member.origin.search_version == SEARCH_VERSION
        placement.replays = is_repeatable and self._log.remembers_all
        if placement.replays:
            return StartSearch(placement.id, self._job.id, member.origin, None, [self._job.prior], None)
        return super()._start_order(member, placement)
