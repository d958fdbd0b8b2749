"""Subpopulations that share their best points, and that race for the budget."""

import math
from dataclasses import replace

from mindgrid._arrays import Ints
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Origin
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.accounting import as_prior
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.populations.islands import Islands, SpreadingIslands
from mindgrid_master._scheduler.subpopulation import Subpopulation

_SHARE_SECONDS = 1.0
_ROUND = 0.04  # the part of the budget after which the worse half retires
_MOST_RACERS = 16
_RACER_BUDGET = 250  # evaluations for each variable; less than an island's, as it retires or gets the rest
_SLOTS_PER_LEADER = 128
_EVALUATIONS_A_SECOND_PER_LEADER = 600


class CooperatingIslands(Islands):
    shares_results = True
    _shared: Evaluation | None = None
    _shared_at = -math.inf

    def sets_outliers_apart(self, count: int) -> bool:
        return count > 1

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        """The most promising one learns from the whole sample."""
        origin = super().origin(rank, sample, own, share, node)
        return origin if rank else replace(origin, seeds=sample)

    def review(self) -> None:
        super().review()
        best, due = self._log.last_improvement, self._grid.now >= self._shared_at + _SHARE_SECONDS
        if len(self.active) > 1 and best is not None and best is not self._shared and due:
            self._shared, self._shared_at = best, self._grid.now
            self.share(as_prior([best]), but=best.subpopulation)


class Racing(CooperatingIslands, SpreadingIslands):
    """Lagging ones retire and their PCs work for the leaders, unless evaluations are too cheap to relay."""

    _least_budget = 2000
    _round_ends: float | None = None

    def divide(self) -> tuple[int, str]:
        self.layout.racing = not self._cost.cheap
        return super().divide()

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        if self.layout.racing:
            return replace(super().origin(rank, sample, own, 1.0, node), width=self._nodes.slots)
        return super().origin(rank, sample, own, share, node)

    def budget_each(self) -> int:
        """A racer plans for the budget that it would have as a leader."""
        return self._budget.outlook if self.layout.racing else super().budget_each()

    def add(self, members: list[Subpopulation]) -> None:
        self._round_ends = self._round_ends or self._log.count + _ROUND * self._budget.expected_total
        super().add(members)

    def review(self) -> None:
        if self.layout.racing and self._round_ends is not None and self._log.count >= self._round_ends:
            self._retire_worse_half()
            self._round_ends += _ROUND * self._budget.expected_total
        super().review()

    def _usual_count(self) -> tuple[int, str]:
        nodes, racing = len(self._nodes.working), self.layout.racing
        each, most = (_RACER_BUDGET, _MOST_RACERS) if racing else (self._least_budget, nodes)
        count = max(1, min(nodes, most, self._nodes.slots, self._budget.outlook // (each * self._job.dim)))
        if count == 1:
            helpers = ", and every PC works for it" if nodes > 1 else ""
            return 1, f"One subpopulation has the whole budget{helpers}."
        fate = " Lagging ones will retire, and their PCs work for the leaders." if racing else ""
        return count, f"The budget is enough for {count} subpopulations.{fate}"

    def _most_new_hosts(self) -> int:
        return (
            super()._most_new_hosts() if self._cost.cheap else int(len(self.active) < self._leaders_needed())
        )

    def _leaders_needed(self) -> int:
        by_rate = self._cost.best_rate / _EVALUATIONS_A_SECOND_PER_LEADER
        return max(1, math.ceil(self._nodes.slots / _SLOTS_PER_LEADER), math.ceil(by_rate))

    def _retire_worse_half(self) -> None:
        """This is the paper's dissimilation, across the grid."""
        ranked = sorted(
            self.active, key=lambda each: math.inf if each.best_score is None else each.best_score
        )
        keep = max(self._leaders_needed(), len(ranked) // 2)
        for member in ranked[keep:]:
            member.reason += f" It lagged, and retired after {member.evaluations} evaluations."
            self.end(member, None)
        self.layout.racing = keep > self._leaders_needed()
