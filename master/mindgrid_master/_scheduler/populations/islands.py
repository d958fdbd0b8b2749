"""Independent subpopulations, one on each PC, as in the papers."""

from dataclasses import replace
from itertools import islice

from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.search import Population
from mindgrid_master._scheduler.subpopulation import Subpopulation

_MOST_SUBPOPULATIONS = 1024


class Islands(Population):
    """They stay as planned, except that one moves when its PC is lost."""

    shares_results = False

    def divide(self) -> tuple[int, str]:
        if self._job.options.subpopulations is not None:
            return self._job.options.subpopulations, "The job's options set the number of subpopulations."
        return self._usual_count()

    def sets_outliers_apart(self, count: int) -> bool:
        return True

    def _usual_count(self) -> tuple[int, str]:
        if self._job.most_at_once < len(self._nodes.working):
            return self._job.most_at_once, "There is one subpopulation for each evaluation of max_parallel."
        return len(self._nodes.working), "Each PC gets a subpopulation of its own."


class SpreadingIslands(Islands):
    """A PC that has come since the plan gets one too."""

    _least_budget = 100  # evaluations for each variable that make one more worth starting

    def review(self) -> None:
        super().review()
        if self.active and all(each.placement and not each.placement.leaving for each in self.active):
            self._spread()
        self._leave_crowded_pcs()

    def _most_new_hosts(self) -> int:
        return len(self._nodes.working)

    def _spread(self) -> None:
        spare = [member for hosted in self._hosted.values() for member in hosted[1:] if not member.outliers]
        served = {member.home for member in self.members if member.state == "stopped"}
        vacant = (
            node for node in self._nodes.working.values() if not self.on(node) and node.name not in served
        )
        for node in islice(vacant, self._most_new_hosts()):
            budget = self._budget.outlook // (len(self.active) + 1)
            may_add = self._job.options.subpopulations is None and len(self.members) < _MOST_SUBPOPULATIONS
            if spare:
                self.recall(member := spare.pop())
                member.home = node.name
            elif (
                may_add
                and len(self.active) < self._job.most_at_once
                and budget >= self._job.dim * self._least_budget
            ):
                self._add_for(node, budget)

    def _add_for(self, node: Node, budget: int) -> None:
        rank, share = len(self.members), self._nodes.capacity_of(node) / self._nodes.capacity
        origin = replace(
            self.members[0].origin, seed=self._seed(rank), budget=budget, width=self.width_on(node)
        )
        reason = "Added as the job ran, for a PC that had no subpopulation."
        self.add([Subpopulation(rank, origin, node.name, reason, share)])
