"""The paper's static plan: a PC works only for its own subpopulations, and each keeps its share."""

import math
from collections.abc import Iterable

from mindgrid_master._scheduler.dispatch.leased import Leased
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.subpopulation import Subpopulation


class FixedShares(Leased):
    def review(self) -> None:
        self._population.leave_excluded_pcs()
        super().review()

    def expects_points(self, node: Node) -> bool:
        own = (each.placement for each in self._population.on(node) if self._allowance(each) > 0)
        return node.name in self._relayed_to and any(self._will_offer(each) for each in own if each)

    def _relays_to(self, node: Node) -> bool:
        return not self._leasing and bool(self._population.on(node))

    def _sources(self, node: Node) -> Iterable[Iterable[Subpopulation]]:
        return self._population.on(node), (each for each in self._backlog.sources() if each.placement is None)

    def _passes_over(self, node: Node) -> bool:
        return False

    def _demand(self, host: Node, idle: int) -> tuple[int, int]:
        own = self._population.width_on(host) * self._batch
        return own * (host.name in self._relayed_to), own

    def _allowance(self, member: Subpopulation) -> int:
        if self._budget.max_evaluations is None:
            return self._budget.unclaimed
        shared = self._budget.max_evaluations - self._log.sampled - self._backlog.sample_pending
        return math.ceil(member.planned_share * shared) - member.committed

    def _remaining(self, member: Subpopulation) -> int:
        return max(1, min(self._budget.outlook, self._allowance(member)))
