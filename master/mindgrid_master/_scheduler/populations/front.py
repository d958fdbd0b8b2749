"""The subpopulations of a job with several goals: each tends a stretch of the front, and hears of all."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from mindgrid._arrays import Ints
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Origin
from mindgrid._search.front import nondominated
from mindgrid._search.protocol import INFEASIBLE
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.accounting import as_prior
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.populations.islands import SpreadingIslands
from mindgrid_master._scheduler.subpopulation import Subpopulation

_SHARE_SECONDS = 1.0
_MOST_SHARED = 200


class FrontBuilders(SpreadingIslands):
    """One steers all PCs, unless evaluations are too cheap to relay. None retires: no part is the worse."""

    shares_results = True
    _least_budget = 1000
    _shared_count = 0
    _shared_at = -math.inf

    def sets_outliers_apart(self, count: int) -> bool:
        return False

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        width = max(self.width_on(node), round(self._nodes.slots * share))
        budget, count = max(1, round(self._budget.outlook * share)), self.divide()[0]
        return Origin(self._seed(rank), budget, width, sample, {"part": [rank, count]} if count > 1 else {})

    def add(self, members: list[Subpopulation]) -> None:
        for member in members:
            if self.members:  # it has come since the front was divided
                parameters = {name: each for name, each in member.origin.parameters.items() if name != "part"}
                member.origin = replace(member.origin, parameters=parameters)
            elif part := member.origin.parameters.get("part"):
                member.reason = f"It tends stretch {part[0] + 1} of {part[1]} of the front."
        super().add(members)

    def review(self) -> None:
        super().review()
        if len(self.active) > 1 and self._grid.now >= self._shared_at + _SHARE_SECONDS:
            found = self._new_on_the_front()
            self._shared_count, self._shared_at = self._log.count, self._grid.now
            for source in {each.subpopulation for each in found}:
                self.share(as_prior([each for each in found if each.subpopulation == source]), but=source)

    def _new_on_the_front(self) -> list[Evaluation]:
        new = takewhile(lambda each: each.number > self._shared_count, reversed(self._log.recent))
        feasible = [each for each in new if each.score < INFEASIBLE]
        goals = self._job.space.goals(len(feasible), [each.outcome.outputs for each in feasible])
        kept = np.flatnonzero(nondominated(goals))
        kept = kept[np.argsort(goals[kept, 0], kind="stable")]
        return [feasible[index] for index in kept[:: 1 + len(kept) // _MOST_SHARED]]

    def _usual_count(self) -> tuple[int, str]:
        affordable = self._budget.outlook // (self._least_budget * self._job.dim)
        count = min(len(self._nodes.working), affordable) if self._cost.cheap else 1
        if count <= 1:
            return 1, "One subpopulation builds the whole front, and every PC works for it."
        return count, f"The budget is enough for {count} subpopulations, each with a stretch of the front."

    def _most_new_hosts(self) -> int:
        return super()._most_new_hosts() if self._cost.cheap else 0
