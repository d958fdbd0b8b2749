"""Step 5, search: each subpopulation is placed in a PC's actor, and moves with its checkpoint."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from mindgrid._arrays import Ints
from mindgrid._job.outcome import Answer
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Checkpoint, Origin, Share, StartSearch, StopSearch
from mindgrid_master._data.views import TracePoint
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes, as_prior
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.subpopulation import Placement, Subpopulation

_MOST_TRACE_POINTS = 500


@dataclass
class Layout:
    """What the plan says of the job as a whole."""

    landscape: dict[str, Any] = field(default_factory=dict)
    sample_size: int = 0
    outliers: int = 0
    reasons: list[str] = field(default_factory=list)
    node_shares: dict[str, float] = field(default_factory=dict)
    racing: bool = False
    earlier_budgets: list[int] = field(default_factory=list)  # of a deterministic job that was extended


@dataclass
class Population(ABC):
    """A job's subpopulations. Its subclasses are the population policies."""

    shares_results: ClassVar[bool] = True  # so all of them search the same regions
    needs_whole_sample: ClassVar[bool] = False
    _evaluations_told: ClassVar[int] = 5000  # the latest ones, which a subpopulation gets when it is placed

    _grid: Grid
    _job: JobDefinition
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _budget: Budget

    def __post_init__(self) -> None:
        self.layout = Layout()
        self.members: list[Subpopulation] = []  # empty until the plan is made
        self.active: list[Subpopulation] = []
        self.placed: dict[int, Subpopulation] = {}  # by placement, with those that are leaving
        self.answer: Answer | None = None
        self.trace: list[TracePoint] = []
        self.unsaved: set[Subpopulation] = set()
        self._hosted: dict[Node, list[Subpopulation]] = {}

    @abstractmethod
    def divide(self) -> tuple[int, str]:
        """How many subpopulations the job starts with, and why."""

    @abstractmethod
    def sets_outliers_apart(self, count: int) -> bool: ...

    def origin(self, rank: int, sample: Prior, own: Ints, share: float, node: Node) -> Origin:
        """What a subpopulation starts from, before it is tuned. `own` is its slice of the sample."""
        budget = max(1, round(self._budget.outlook * share))
        return Origin(self._seed(rank), budget, self.width_on(node), sample.take(own), {})

    def width_on(self, node: Node) -> int:
        """The points that a subpopulation has out at once, if only this PC works for it."""
        return max(1, min(self._nodes.width_of(node), -(-self._job.most_at_once // max(1, len(self.active)))))

    def budget_each(self) -> int:
        """The evaluations that one subpopulation should plan for."""
        return self._budget.outlook // len(self.active)

    def add(self, members: list[Subpopulation]) -> None:
        self.members += members
        self.active += [member for member in members if member.state == "active"]
        self.unsaved.update(members)
        self._place_waiting()

    def review(self) -> None:
        """Add, move and retire subpopulations."""
        self._place_waiting()

    def on(self, node: Node) -> list[Subpopulation]:
        return self._hosted.get(node, [])

    def share(self, found: Prior | None, but: int | None = None) -> None:
        for member in self.active:
            if found is not None and member.placement is not None and member.id != but:
                self._grid.send(member.placement.node, Share(member.placement.id, found))

    def end(self, member: Subpopulation, reason: str | None) -> None:
        """With a reason its search has stopped by itself; without one it is retired."""
        if member.state == "active":
            member.state, member.stop_reason = "stopped" if reason else "retired", reason
            self.active.remove(member)
            self._backlog.withdraw(member)
            self.recall(member)

    def extend(self, earlier_budget: int | None) -> None:
        """Follow a larger budget. Those that stagnated get a fresh start."""
        for member in self.members:
            if member.stop_reason == "stagnation":
                seed = self._seed(member.id, self._log.count)
                member.origin = replace(member.origin, seed=seed, budget=max(1, self._budget.outlook))
                member.state, member.stop_reason, member.checkpoint = "active", None, None
                member.checkpoint_at = self._log.count
                self.unsaved.add(member)
                self.active.append(member)

    def recall(self, member: Subpopulation) -> None:
        """Ask for its last checkpoint; it has left its PC once that comes."""
        if (placement := member.placement) is not None and not placement.leaving:
            if placement.results:
                self._grid.send(placement.node, placement.advance(self._grid.now, 0, 0, 0))
            placement.leaving = True
            self._hosted[placement.node].remove(member)
            self._grid.send(placement.node, StopSearch(placement.id))

    def leave_excluded_pcs(self) -> None:
        for name in self._nodes.excluded:
            for member in list(self.on(self._grid.nodes[name])):
                self.recall(member)

    def evacuate(self, node: Node) -> None:
        """The PC will say no more of them, so they go on elsewhere from their checkpoints."""
        for member in list(self.placed.values()):
            if member.placement is not None and member.placement.node is node:
                self._unplace(member, member.placement)

    def keep(self, checkpoint: Checkpoint) -> None:
        member = self.placed.get(checkpoint.placement)
        if member is None or member.placement is None:
            return
        member.checkpoint, member.checkpoint_at = checkpoint.data, self._log.count
        member.take_report(checkpoint.report)
        answer, held = checkpoint.answer, self.answer
        # Among several subpopulations an answer is a nearest miss, of which the least counts.
        if answer is not None and (
            held is None or member.origin.whole_job or answer.violation < held.violation
        ):
            self.answer = answer
        self.unsaved.add(member)
        if values := member.report["trace"]:
            self.trace.append(
                TracePoint(subpopulation=member.id, evaluations=member.evaluations, values=values)
            )
            if len(self.trace) > _MOST_TRACE_POINTS:
                self.trace = self.trace[::2]
        if checkpoint.last:
            self._unplace(member, member.placement)

    def recover(self, member: Subpopulation) -> bool:
        """Whether the job outlives a fault in this search: it does if a checkpoint may be to blame."""
        assert member.placement is not None
        member.checkpoint, member.checkpoint_at, placement = None, 0, member.placement
        self._unplace(member, placement)
        return placement.from_checkpoint

    def _seed(self, *path: int) -> int:
        return int(np.random.SeedSequence([self._job.seed, *path]).generate_state(1)[0])

    def _place_waiting(self) -> None:
        nodes = self._nodes.working
        for member in self.active:
            if member.placement is None and nodes:
                node = nodes.get(member.home or "") or min(
                    nodes.values(), key=lambda each: len(self.on(each))
                )
                member.home, member.placement = node.name, Placement(self._grid.new_id(), node)
                self.placed[member.placement.id] = member
                self._hosted.setdefault(node, []).append(member)
                self._nodes.open_job(node)
                self._grid.send(node, self._start_order(member, member.placement))

    def _start_order(self, member: Subpopulation, placement: Placement) -> StartSearch:
        placement.from_checkpoint = member.checkpoint is not None
        recent = list(self._log.recent)[-self._evaluations_told :]
        missed = as_prior(
            [e for e in recent if e.number > member.checkpoint_at and e.subpopulation == member.id]
        )
        known = [self._job.prior, as_prior(recent)]
        return StartSearch(placement.id, self._job.id, member.origin, member.checkpoint, known, missed)

    def _unplace(self, member: Subpopulation, placement: Placement) -> None:
        if not placement.leaving:
            self._hosted[placement.node].remove(member)
        del self.placed[placement.id]
        member.placement = None

    def _leave_crowded_pcs(self) -> None:
        """Cheap evaluations run where their subpopulation is, so it leaves a full PC for an idle one."""
        if self._cost.cheap:
            idle = (node for node in self._nodes.working.values() if node.free and not self.on(node))
            full = [node for node in self._hosted if not node.free and node not in self._nodes.held]
            for member, home in zip(
                [member for node in full for member in self.on(node)], idle, strict=False
            ):
                self.recall(member)
                member.home = home.name
