"""A job's subpopulations: which PC hosts each, and which are added, moved or retired."""

import math
from collections.abc import Iterable
from dataclasses import replace

from mindgrid._job.outcome import Answer
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Advance, Checkpoint, Share, StartSearch, StopSearch
from mindgrid_master._data.records import Evaluation
from mindgrid_master._data.views import TracePoint
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.ledger import as_prior
from mindgrid_master._scheduler.opening import ISLAND_BUDGET, Layout, seed_for
from mindgrid_master._scheduler.parts import JobParts
from mindgrid_master._scheduler.subpopulation import Stay, Subpopulation

_HEAT = 0.04  # the part of the budget after which the worse half of the racers retires
_SLOTS_PER_LEADER = 128
_EVALUATIONS_A_SECOND_PER_LEADER = 600
_MOST_SUBPOPULATIONS = 1024
_KNOWN_TO_AN_ISLAND = 5000
_SHARE_SECONDS = 1.0
_MOST_TRACE_POINTS = 500
_LATE_ISLAND_BUDGET = 100


class Population:
    def __init__(self, parts: JobParts, layout: Layout, members: list[Subpopulation]) -> None:
        self.layout = layout
        self.members = members
        self.active = [member for member in members if member.state == "active"]
        self.answer: Answer | None = None
        self.trace: list[TracePoint] = []
        self.unsaved = set(members)
        self._parts = parts
        self._seats: dict[int, Subpopulation] = {}
        self._hosted: dict[Node, list[Subpopulation]] = {}
        self._heat_ends = parts.ledger.count + _HEAT * parts.expected_total
        self._shared: Evaluation | None = None
        self._shared_at = -math.inf

    @property
    def seated(self) -> list[Subpopulation]:
        """Those that a PC still holds, the leaving ones too."""
        return list(self._seats.values())

    def at_seat(self, seat: int) -> Subpopulation | None:
        return self._seats.get(seat)

    def on(self, node: Node) -> list[Subpopulation]:
        return self._hosted.get(node, [])

    def tend(self) -> None:
        parts = self._parts
        if self.layout.racing and parts.ledger.count >= self._heat_ends:
            self._end_heat()
        self.seat_waiting()
        if parts.options.balance == "dynamic":
            if not parts.single:
                self._spread()
            if parts.pace.cheap and not parts.spec.deterministic:
                self._leave_crowded_pcs()
        if parts.algorithm.cooperative and len(self.active) > 1:
            self._share_best()

    def seat_waiting(self) -> None:
        nodes = self._parts.crew.nodes
        for member in self.active:
            if member.stay is None and nodes:
                home = nodes.get(member.home or "")
                self._seat(member, home or min(nodes.values(), key=lambda node: len(self.on(node))))

    def share(self, found: Prior | None, but: int | None = None) -> None:
        for member in self.active:
            if found is not None and member.stay is not None and member.id != but:
                self._parts.grid.send(member.stay.node, Share(member.stay.seat, found))

    def stop(self, member: Subpopulation, reason: str) -> None:
        if member.state == "active":
            member.state, member.stop_reason = "stopped", reason
            self._deactivate(member)

    def extend(self, earlier_budget: int | None) -> None:
        """Follow a larger budget. Those that stagnated get a fresh start."""
        if earlier_budget is not None and self._parts.spec.deterministic:
            self.layout.earlier_budgets = [*self.layout.earlier_budgets, earlier_budget]
        for member in self.members:
            if member.stop_reason == "stagnation":
                seed = seed_for(self._parts.seed, member.id, self._parts.ledger.count)
                member.origin = replace(member.origin, seed=seed, budget=max(1, self._parts.outlook))
                member.state, member.stop_reason, member.checkpoint = "active", None, None
                member.checkpoint_at = self._parts.ledger.count
                self.unsaved.add(member)
                self.active.append(member)

    def unseat(self, member: Subpopulation) -> None:
        """Ask for its last checkpoint; it has left once that comes."""
        stay = member.stay
        if stay is not None and not stay.leaving:
            if stay.answers:
                self._parts.grid.send(stay.node, self.advance_order(stay, 0, 0, 0))
            stay.leaving = True
            self._hosted[stay.node].remove(member)
            self._parts.grid.send(stay.node, StopSearch(stay.seat))

    def advance_order(self, stay: Stay, want: int, width: int, remaining: int) -> Advance:
        answers, stay.answers = sorted(stay.answers, key=lambda answer: answer[0]), []
        stay.out -= len(answers)
        stay.told += len(answers)
        stay.asked_at, stay.wanted = self._parts.grid.now, want
        tickets, outcomes = [ticket for ticket, _ in answers], [outcome for _, outcome in answers]
        return Advance(stay.seat, tickets, outcomes, want, width, remaining)

    def evacuate(self, node: Node) -> None:
        """The PC will say no more of them, so they go on elsewhere from their checkpoints."""
        for member in self.seated:
            if member.stay is not None and member.stay.node is node:
                self._vacate(member, member.stay)

    def keep(self, checkpoint: Checkpoint) -> None:
        member = self._seats.get(checkpoint.placement)
        if member is None or member.stay is None:
            return
        member.checkpoint, member.checkpoint_at = checkpoint.data, self._parts.ledger.count
        member.take_report(checkpoint.report)
        answer, held = checkpoint.answer, self.answer
        # Among several subpopulations an answer is a nearest miss, of which the least counts.
        if answer is not None and (held is None or self._parts.single or answer.violation < held.violation):
            self.answer = answer
        self.unsaved.add(member)
        if values := member.report["trace"]:
            self.trace.append(
                TracePoint(subpopulation=member.id, evaluations=member.evaluations, values=values)
            )
            if len(self.trace) > _MOST_TRACE_POINTS:
                self.trace = self.trace[::2]
        if checkpoint.last:
            self._vacate(member, member.stay)

    def recover(self, seat: int) -> bool:
        """Whether the job outlives a fault in this search: it does if a checkpoint may be to blame."""
        member = self._seats.get(seat)
        if member is None or (stay := member.stay) is None:
            return True
        member.checkpoint, member.checkpoint_at = None, 0
        self._parts.attempts.abandon_lease(member)  # one that came after the fault gets no answer
        self._vacate(member, stay)
        return stay.from_checkpoint

    def _vacate(self, member: Subpopulation, stay: Stay) -> None:
        if not stay.leaving:
            self._hosted[stay.node].remove(member)
        del self._seats[stay.seat]
        member.stay = None

    def _seat(self, member: Subpopulation, node: Node) -> None:
        parts = self._parts
        stay = member.stay = Stay(parts.grid.new_id(), node)
        member.home = node.name
        self._seats[stay.seat] = member
        self._hosted.setdefault(node, []).append(member)
        parts.crew.brief(node)
        stay.replays = parts.spec.deterministic and not parts.spec.noisy and parts.ledger.remembers_all
        if stay.replays:
            # It starts over and is answered from the ledger, which repeats its path exactly.
            parts.grid.send(node, StartSearch(stay.seat, parts.id, member.origin, None, [parts.prior], None))
            return
        stay.from_checkpoint = member.checkpoint is not None
        recent = list(parts.ledger.recent)[0 if parts.single else -_KNOWN_TO_AN_ISLAND :]
        missed = [
            each for each in recent if each.number > member.checkpoint_at and each.subpopulation == member.id
        ]
        known = [parts.prior, as_prior(recent)]
        parts.grid.send(
            node, StartSearch(stay.seat, parts.id, member.origin, member.checkpoint, known, as_prior(missed))
        )

    def _deactivate(self, member: Subpopulation) -> None:
        self.active.remove(member)
        self._parts.backlog.withdraw(member)
        self.unseat(member)

    def _leaders_needed(self) -> int:
        crew, seconds = self._parts.crew, self._parts.pace.seconds or math.inf
        by_rate = crew.capacity / seconds / _EVALUATIONS_A_SECOND_PER_LEADER
        return max(1, math.ceil(crew.slots / _SLOTS_PER_LEADER), math.ceil(by_rate))

    def _end_heat(self) -> None:
        """Dissimilation across the grid: the lagging half gives up its budget and its PCs."""
        ranked = sorted(
            self.active, key=lambda member: math.inf if member.best_score is None else member.best_score
        )
        keep = max(self._leaders_needed(), len(ranked) // 2)
        for member in ranked[keep:]:
            member.state = "retired"
            member.reason += f" It lagged, and retired after {member.evaluations} evaluations."
            self._deactivate(member)
        self.layout.racing = keep > self._leaders_needed()
        self._heat_ends += _HEAT * self._parts.expected_total

    def _spread(self) -> None:
        """Give a PC that has come since the plan a subpopulation, if that serves better than lending it."""
        parts = self._parts
        if not self.active or any(member.stay is None or member.stay.leaving for member in self.active):
            return
        lent = parts.algorithm.cooperative and not parts.pace.cheap
        vacant = (node for node in parts.crew.nodes.values() if not self.on(node))
        if not lent or len(self.active) < self._leaders_needed():
            self._settle(vacant, 1 if lent else len(parts.crew.nodes))

    def _leave_crowded_pcs(self) -> None:
        """Cheap evaluations run where their subpopulation is, so it leaves a full PC for an idle one."""
        parts = self._parts
        idle = (node for node in parts.crew.nodes.values() if node.free and not self.on(node))
        full = [node for node in self._hosted if not node.free and node not in parts.attempts.held]
        for member, home in zip([member for node in full for member in self.on(node)], idle, strict=False):
            self.unseat(member)
            member.home = home.name

    def _settle(self, vacant: Iterable[Node], most: int) -> None:
        parts = self._parts
        spare = [member for hosted in self._hosted.values() for member in hosted[1:] if not member.outliers]
        served = {member.home for member in self.members if member.state == "stopped"}
        least = parts.dim * (ISLAND_BUDGET if parts.algorithm.cooperative else _LATE_ISLAND_BUDGET)
        for node, _ in zip((node for node in vacant if node.name not in served), range(most), strict=False):
            budget = parts.outlook // (len(self.active) + 1)
            if spare:
                self.unseat(member := spare.pop())
                member.home = node.name
            elif (
                parts.options.subpopulations is None
                and budget >= least
                and len(self.members) < _MOST_SUBPOPULATIONS
            ):
                self._add(node, budget)

    def _add(self, node: Node, budget: int) -> None:
        parts, first = self._parts, self.members[0]
        origin = replace(
            first.origin, seed=seed_for(parts.seed, len(self.members)), budget=budget, width=node.slots
        )
        share = parts.crew.capacity_of(node) / parts.crew.capacity
        reason = "Added as the job ran, for a PC that had no subpopulation."
        member = Subpopulation(len(self.members), origin, node.name, reason, share)
        self.members.append(member)
        self.active.append(member)
        self.unsaved.add(member)
        self._seat(member, node)

    def _share_best(self) -> None:
        best, now = self._parts.ledger.last_improvement, self._parts.grid.now
        if best is not None and best is not self._shared and now >= self._shared_at + _SHARE_SECONDS:
            self._shared, self._shared_at = best, now
            self.share(as_prior([best]), but=best.subpopulation)
