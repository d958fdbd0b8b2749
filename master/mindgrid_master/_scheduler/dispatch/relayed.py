"""The master asks the subpopulations for points as slots fall free, and sends each to any PC."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from mindgrid._protocol.messages import Offer
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.points import Point
from mindgrid_master._scheduler.search import Population
from mindgrid_master._scheduler.subpopulation import Placement, Subpopulation

# A slot is kept for a point that has been asked for: this long, or this part of an evaluation's time.
_OFFER_SECONDS, _OFFER_SHARE = 1.0, 0.02


@dataclass
class Relayed:
    """The other dispatch policies are its subclasses."""

    _grid: Grid
    _job: JobDefinition
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _budget: Budget
    _attempts: Attempts
    _population: Population

    def __post_init__(self) -> None:
        self._batch = 1  # the points that a slot gets at once
        self._relayed_to: set[str] = set()
        self._relay_slots = 0

    @property
    def has_work(self) -> bool:
        return bool(self._backlog.queued or self._backlog.redo)

    @property
    def heard_all(self) -> bool:
        """Whether no running evaluation could change a verdict on those recorded."""
        return not self._attempts.live

    def review(self) -> None:
        """Choose the sizes anew, after the PCs or the cost of an evaluation have changed."""
        # Until the first success, every failure must be seen at once.
        self._batch = self._cost.batch(self._budget.expected_total) if self._log.succeeded else 1
        self._relayed_to = {name for name, node in self._nodes.working.items() if self._relays_to(node)}
        self._relay_slots = sum(self._nodes.usable[name] for name in self._relayed_to)
        for member in self._population.active:
            if member.placement is not None:
                member.placement.blocked = False

    def fill(self, node: Node) -> bool:
        """Give a free slot of the PC some work; says whether there was any."""
        if self._passes_over(node):
            return False
        count, backlog = self._batch_now(), self._backlog
        points = backlog.take_again(count, partial(self._attempts.suits, node)) if backlog.redo else []
        points = points or backlog.take(node.name, self._sources(node), min(count, self._budget.room))
        if points:
            if self._job.is_command and points[0].id is None:
                points[0].id = self._log.new_id()
            self._attempts.send(node, points)
        return bool(points)

    def expects_points(self, node: Node) -> bool:
        """Whether a free slot of this PC would have a point in a moment."""
        offering = (self._will_offer(each.placement) for each in self._population.active if each.placement)
        return node.name in self._relayed_to and any(offering) and not self._passes_over(node)

    def ask(self) -> None:
        """Pass results on to the subpopulations, and ask them for what the slots need."""
        active = self._population.active
        idle = self._budget.idle(node for name, node in self._grid.free.items() if name in self._relayed_to)
        unclaimed = self._budget.unclaimed - sum(each.placement.wanted for each in active if each.placement)
        for member in active:
            if (placement := member.placement) is None or placement.leaving or placement.asked_at is not None:
                continue
            ready, width = self._demand(placement.node, idle)
            want = min(ready - self._backlog.queued_for(member), unclaimed, self._allowance(member))
            want = 0 if placement.blocked and not placement.results else max(0, want)
            if want or placement.results:
                unclaimed -= want
                width = max(width, placement.out - len(placement.results) + want)
                order = placement.advance(self._grid.now, want, width, self._remaining(member))
                self._grid.send(placement.node, order)

    def accept(self, offer: Offer) -> None:
        member = self._population.placed.get(offer.placement)
        placement = member.placement if member else None
        if member is None or placement is None or placement.leaving or placement.asked_at is None:
            return
        placement.blocked = bool(placement.wanted) and not offer.tickets
        placement.asked_at, placement.wanted = None, 0
        placement.out += len(offer.tickets)
        for ticket, row in zip(offer.tickets, offer.rows, strict=True):
            earlier = None if self._job.spec.noisy else self._log.repeats.get(row.tobytes())
            if isinstance(earlier, Evaluation):
                placement.results[ticket] = earlier.outcome
            else:
                (earlier or self._backlog.add(row, member)).waiters.append((placement, ticket))
        if offer.stop_reason is not None and not placement.out:
            self._population.end(member, offer.stop_reason)

    def to_record(self, point: Point) -> Iterable[Point]:
        """The points that can be recorded now that this one has its outcome."""
        return (point,)

    def spent(self) -> bool:
        """Whether no subpopulation can take more of the budget."""
        return all(self._allowance(member) <= 0 for member in self._population.active)

    def _relays_to(self, node: Node) -> bool:
        return True

    def _sources(self, node: Node) -> Iterable[Iterable[Subpopulation]]:
        return self._population.on(node), self._backlog.sources()

    def _batch_now(self) -> int:
        if self._population.members or not self._log.succeeded:
            return self._batch
        # No search waits on the sample, so its batches need only leave some for every slot.
        return max(1, min(self._cost.batch(None), math.ceil(self._backlog.queued / (2 * self._nodes.slots))))

    def _passes_over(self, node: Node) -> bool:
        """Whether faster PCs would end the job sooner. If it holds no slot, other jobs have those PCs."""
        if not self._cost.is_slow(node) or self._backlog.queued_for(node.name) or not self._attempts.running:
            return False
        return self._cost.too_slow(
            node, self._backlog.queued + len(self._backlog.redo) + self._still_to_ask()
        )

    def _still_to_ask(self) -> int:
        return self._budget.outlook

    def _demand(self, host: Node, idle: int) -> tuple[int, int]:
        """The points that a subpopulation should have waiting at the master, and out in all."""
        rivals, own = len(self._population.active), self._population.width_on(host) * self._batch
        relayed_home = host.name in self._relayed_to
        if not self._population.shares_results:
            # An island's own PC should not have to take another's points for want of its own.
            return math.ceil(idle * self._batch / rivals) + own * relayed_home, own
        reserve = self._cost.reserve(self._relay_slots, self._batch)
        relayed = (self._relay_slots * self._batch + reserve) // (rivals * self._grid.running_jobs)
        return math.ceil((idle * self._batch + reserve) / rivals), max(1, relayed + own * (not relayed_home))

    def _will_offer(self, placement: Placement) -> bool:
        if placement.asked_at is not None:
            patience = max(_OFFER_SECONDS, _OFFER_SHARE * (self._cost.seconds or 0.0))
            return self._grid.now - placement.asked_at < patience and placement.wanted > 0
        return self._can_be_asked(placement) and self._budget.unclaimed > 0

    def _can_be_asked(self, placement: Placement) -> bool:
        return (bool(placement.results) or not placement.blocked) and not placement.leaving

    def _allowance(self, member: Subpopulation) -> int:
        return self._budget.unclaimed

    def _remaining(self, member: Subpopulation) -> int:
        return max(1, self._population.budget_each())
