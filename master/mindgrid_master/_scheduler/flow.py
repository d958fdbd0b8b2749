"""How points get from a job's subpopulations to slots, and their results back.

A slow evaluation is relayed: the master asks a subpopulation for points as slots fall free, and sends each to
any PC. A cheap one would spend longer on that way than it takes, so its PC gets a lease on some budget.
"""

import math

from mindgrid._job.outcome import Outcome
from mindgrid._protocol.messages import Lease, LeaseSpent, Offer
from mindgrid_master._scheduler.backlog import Task
from mindgrid_master._scheduler.failures import FAILURES_BEFORE_LEAVING_OUT
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.parts import JobParts
from mindgrid_master._scheduler.population import Population
from mindgrid_master._scheduler.subpopulation import Stay, Subpopulation

_PATIENCE_SECONDS = 1.0


class Flow:
    def __init__(self, parts: JobParts, population: Population) -> None:
        self._parts = parts
        self._population = population
        self._lending = parts.options.balance == "dynamic" or parts.single
        self.review()

    def review(self) -> None:
        """Choose the route and the sizes anew, after the PCs or the cost of an evaluation have changed."""
        parts = self._parts
        proven = parts.ledger.succeeded > 0  # until then, every failure must be seen at once
        self._chunk = parts.pace.chunk(parts.expected_total) if proven else 1
        self.leasing = proven and parts.pace.cheap and not parts.spec.deterministic
        # A lease cannot see what is relayed, so a finite space goes one way or the other.
        if parts.space.size is not None and len(parts.crew.nodes) > 1 and parts.pace.worth_lending:
            self.leasing = False
        lent = not self.leasing or (self._lending and parts.pace.worth_lending)
        self._relayed_to = {
            name
            for name, node in parts.crew.nodes.items()
            if (not self.leasing if self._population.on(node) else lent and self._lending)
        }
        self._relay_slots = sum(parts.crew.nodes[name].slots for name in self._relayed_to)
        for member in self._population.active:
            if member.stay is not None:
                member.stay.blocked = False

    def take(self, node: Node) -> list[Task]:
        parts, own = self._parts, self._population.on(node)
        if (
            node.name not in self._relayed_to
            and self._relayed_to
            and not parts.backlog.redo
            and self._lessee(node)
        ):
            return []
        return parts.backlog.take(node.name, own, self._chunk, parts.room, self._lending)

    def lease(self, node: Node) -> bool:
        parts, member = self._parts, self._lessee(node)
        if member is None or member.stay is None:
            return False
        age = parts.accounts.elapsed if parts.grid.running_jobs == 1 else 0.0
        count, seconds = parts.pace.lease(node, age)
        # Near the end leases shrink, so that the PCs finish together.
        fair = math.ceil(parts.unclaimed * parts.crew.capacity_of(node) / parts.crew.capacity)
        count = min(count, fair, self._allowance(member))
        if not parts.accounts.tally(node.name).succeeded:
            count = min(count, FAILURES_BEFORE_LEAVING_OUT)
        # A lone slot with small batches gains more from fresh points than from a spare.
        spare = self._chunk > 1 or node.slots > 1
        terms = Lease(
            attempt=parts.grid.new_id(),
            placement=member.stay.seat,
            count=count,
            seconds=seconds,
            slots=node.free,
            chunk=self._chunk,
            keep_spare=spare,
            width=(node.slots + spare + self._relay_slots // len(self._population.active)) * self._chunk,
            remaining=self._remaining(member),
        )
        member.stay.leased = True
        parts.attempts.lease(node, member, terms)
        return True

    def lease_spent(self, member: Subpopulation, report: LeaseSpent) -> None:
        member.committed += len(report.outcomes)
        if member.stay is not None:
            member.stay.leased, member.stay.blocked = False, not report.outcomes
        if report.stop_reason is not None:
            self._population.stop(member, report.stop_reason)

    def expects_points(self, node: Node) -> bool:
        """Whether a free slot of this PC would have a point in a moment."""
        if node.name not in self._relayed_to or not self._lending:
            return False
        return any(self._will_offer(member.stay) for member in self._population.active if member.stay)

    def ask(self) -> None:
        """Pass results on to the subpopulations, and ask them for what the slots need."""
        parts = self._parts
        idle = sum(node.free for name, node in parts.grid.free.items() if name in self._relayed_to)
        unclaimed = parts.unclaimed - sum(m.stay.wanted for m in self._population.active if m.stay)
        for member in self._population.active:
            stay = member.stay
            if stay is None or stay.leaving or stay.asked_at is not None:
                continue
            if parts.spec.deterministic:
                self._ask_in_lockstep(member, stay)
                continue
            ready, width = self._demand(member, stay, idle)
            want = min(ready - parts.backlog.queued_for(member), unclaimed, self._allowance(member))
            want = 0 if stay.blocked and not stay.answers else max(0, want)
            if want or stay.answers:
                unclaimed -= want
                width = max(width, stay.out - len(stay.answers) + want)
                order = self._population.advance_order(stay, want, width, self._remaining(member))
                parts.grid.send(stay.node, order)

    def accept(self, offer: Offer) -> None:
        parts, member = self._parts, self._population.at_seat(offer.placement)
        if member is None or (stay := member.stay) is None or stay.leaving or stay.asked_at is None:
            return
        stay.blocked = bool(stay.wanted) and not offer.tickets
        stay.asked_at, stay.wanted = None, 0
        stay.out += len(offer.tickets)
        for ticket, row in zip(offer.tickets, offer.rows, strict=True):
            paid = None if parts.spec.noisy else parts.ledger.find(row)
            if paid is None:
                parts.backlog.add(row, member).waiters.append((stay, ticket))
            else:
                stay.answers.append((ticket, paid))
        if offer.stop_reason is not None and not stay.out:
            self._population.stop(member, offer.stop_reason)

    def answer(self, task: Task, outcome: Outcome) -> None:
        for stay, ticket in task.waiters:
            stay.answers.append((ticket, outcome if outcome.files is None else outcome._replace(files=None)))

    def spent(self) -> bool:
        """Whether no subpopulation can take more of the budget."""
        return all(self._allowance(member) <= 0 for member in self._population.active)

    def _ask_in_lockstep(self, member: Subpopulation, stay: Stay) -> None:
        """Nothing here may depend on the PCs or on time."""
        parts = self._parts
        if len(stay.answers) < stay.out or stay.blocked:
            return
        remaining = parts.outlook
        if stay.replays and parts.max_evaluations is not None:
            layout = self._population.layout
            spent = layout.sample_size + stay.told + len(stay.answers)
            # The search plans by its budget, so it repeats its path only under the budget that it had then.
            earlier = (budget - spent for budget in layout.earlier_budgets if budget > spent)
            remaining = next(earlier, max(parts.max_evaluations - spent, remaining))
        width = parts.options.width
        if remaining or stay.answers:
            parts.grid.send(
                stay.node, self._population.advance_order(stay, min(width, remaining), width, remaining)
            )

    def _demand(self, member: Subpopulation, stay: Stay, idle: int) -> tuple[int, int]:
        """The points that it should have waiting at the master, and how many it has out as a rule."""
        parts, chunk, rivals = self._parts, self._chunk, len(self._population.active)
        own = stay.node.slots * chunk
        if parts.algorithm.cooperative or parts.single:
            reserve = parts.pace.reserve(self._relay_slots, chunk)
            relayed = (self._relay_slots * chunk + reserve) // (rivals * parts.grid.running_jobs)
            if self._lending:
                return math.ceil((idle * chunk + reserve) / rivals), max(1, relayed + own * self.leasing)
        # An island's own PC should not have to take another's points for want of its own.
        lent = math.ceil(idle * chunk / rivals) if self._lending else 0
        return lent + own * (stay.node.name in self._relayed_to), own

    def _will_offer(self, stay: Stay) -> bool:
        if stay.asked_at is not None:
            return self._parts.grid.now - stay.asked_at < _PATIENCE_SECONDS and stay.wanted > 0
        if self._parts.spec.deterministic:
            return len(stay.answers) == stay.out and self._parts.unclaimed > 0
        return (bool(stay.answers) or not stay.blocked) and not stay.leaving and self._parts.unclaimed > 0

    def _lessee(self, node: Node) -> Subpopulation | None:
        parts = self._parts
        if not self.leasing or not parts.unclaimed or (parts.space.size is not None and len(parts.backlog)):
            return None
        able = [
            member
            for member in self._population.on(node)
            if member.stay
            and not member.stay.leased
            and not member.stay.blocked
            and self._allowance(member) > 0
        ]
        return min(able, key=lambda member: member.committed / member.planned_share, default=None)

    def _allowance(self, member: Subpopulation) -> int:
        parts = self._parts
        if self._lending or parts.max_evaluations is None:
            return parts.unclaimed
        shared = parts.max_evaluations - parts.ledger.sampled - parts.backlog.sample_pending
        return math.ceil(member.planned_share * shared) - member.committed

    def _remaining(self, member: Subpopulation) -> int:
        """A racer plans for the budget that it would have as a leader."""
        outlook = self._parts.outlook
        if not self._lending:
            return max(1, min(outlook, self._allowance(member)))
        return max(1, outlook if self._population.layout.racing else outlook // len(self._population.active))
