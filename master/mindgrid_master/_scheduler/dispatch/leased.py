"""A cheap point would take longer to relay than to evaluate, so its PC gets a lease on some budget."""

import math

from mindgrid._protocol.messages import Lease
from mindgrid_master._scheduler.dispatch.relayed import Relayed
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.subpopulation import Subpopulation


class Leased(Relayed):
    """Relays until evaluations prove to be cheap."""

    _leasing = False
    _relay_until = 0  # evaluations

    @property
    def has_work(self) -> bool:
        return self._leasing or super().has_work

    def review(self) -> None:
        # A lease cannot see what is relayed, so a finite space goes one way or the other.
        shared = (
            self._job.space.size is not None and len(self._nodes.working) > 1 and self._cost.worth_relaying
        )
        # A point that takes its PC down can be found only among relayed ones.
        if self._attempts.lost_leases:
            self._relay_until, self._attempts.lost_leases = self._log.count + self._attempts.lost_leases, 0
        proven = self._log.known_good is not None and self._log.count >= self._relay_until
        self._leasing = proven and self._cost.cheap and not shared
        if self._leasing:
            self._population.leave_excluded_pcs()
        super().review()

    def fill(self, node: Node) -> bool:
        """A lease takes all of the PC's free slots."""
        member = self._lessee(node)
        others_relay = self._relayed_to and node.name not in self._relayed_to and not self._backlog.redo
        if not (member and others_relay) and super().fill(node):
            return True
        if member is not None:
            self._lease(node, member)
        return member is not None

    def _relays_to(self, node: Node) -> bool:
        return not self._leasing or (not self._population.on(node) and self._cost.worth_relaying)

    def _lessee(self, node: Node) -> Subpopulation | None:
        if not self._leasing or not self._budget.unclaimed or (self._job.space.size and len(self._backlog)):
            return None
        hosted = self._population.on(node)
        idle = (each for each in hosted if (at := each.placement) and not at.leased and not at.blocked)
        able = (each for each in idle if self._allowance(each) > 0)
        return min(able, key=lambda member: member.committed / member.planned_share, default=None)

    def _lease(self, node: Node, member: Subpopulation) -> None:
        assert member.placement is not None and self._log.known_good is not None
        count, seconds = self._cost.lease(
            node, self._attempts.usage.elapsed if self._grid.running_jobs == 1 else 0.0
        )
        # Near the end leases shrink, so that the PCs finish together.
        fair = math.ceil(self._budget.unclaimed * self._nodes.capacity_of(node) / self._nodes.capacity)
        count = min(count, fair, self._allowance(member))
        # A lone slot with small batches gains more from fresh points than from a spare.
        spare = self._batch > 1 or node.slots > 1
        terms = Lease(
            attempt=self._grid.new_id(),
            placement=member.placement.id,
            count=count,
            seconds=seconds,
            slots=node.free,
            chunk=self._batch,
            keep_spare=spare,
            width=(node.slots + spare + self._relay_slots // len(self._population.active)) * self._batch,
            remaining=self._remaining(member),
            known_good=self._log.known_good,
        )
        member.placement.leased = True
        self._attempts.lease(node, member, terms)
