"""All jobs on all PCs."""

import math
import traceback
from operator import attrgetter
from typing import NamedTuple

from mindgrid._protocol.messages import CloseJob, Held, Order, OwnerSays
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeEvent, NodeJoining, NodeUp
from mindgrid_master._data.views import NodeView
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.job import Job

TICK_SECONDS = 0.25
# Each running job has processes of its own on every PC, so more than this would mostly start and stop them.
_MOST_RUNNING_JOBS = 16
_USAGE_MEMORY_SECONDS = 3.0
_RECEIPTS_SECONDS = 2.0  # receipts go with other orders, or alone after this long

_has_work = attrgetter("has_work")


class Scheduler:
    """Call `set_clock`, then `handle` each event or change a job, then `step`; at least once a tick."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.jobs: dict[str, Job] = {}
        self._next_review = self._next_receipts = -math.inf
        self._usage_memory = _USAGE_MEMORY_SECONDS
        self._first_benchmark: float | None = None

    def set_clock(self, now: float) -> None:
        seconds, self.grid.now = now - self.grid.now, now
        kept = math.exp(-seconds / self._usage_memory) if seconds > 0 else 1.0
        for job in self.jobs.values():
            job.recent_slots = kept * job.recent_slots + (1 - kept) * job.slots

    def add(self, job: Job) -> None:
        self.jobs[job.id] = job
        self.review_soon()

    def review_soon(self) -> None:
        self._next_review = -math.inf

    def handle(self, event: NodeEvent) -> None:
        node = self.grid.nodes.get(event.node)
        if isinstance(event, Delivery):
            if node is not None and node.presence not in ("lost", "left"):
                self._deliver(node, event)
            return
        node = self.grid.expect(event.node)
        self._lose(node)
        match event:
            case NodeDown():
                node.presence, node.reason = "left" if event.left else "lost", event.reason
                for job in self._unfinished() if event.left else ():
                    job.absences.gone(node)
            case NodeJoining():
                node.slots, node.reason, node.link = event.slots, event.reason, event.link
            case NodeUp():
                self._welcome(node, event)

    def acknowledge(self, receipts: list[tuple[str, int]]) -> None:
        """These results are in the store, so their PCs need keep them no longer."""
        for name, attempt in receipts:
            if node := self.grid.nodes.get(name):
                node.receipts.append(attempt)

    def remove(self, node: Node) -> None:
        """Forget a PC that is away, and wait no longer for its evaluations."""
        for job in self._unfinished():
            job.absences.gone(node)
            job.triage.set_aside.take_back(node.name)
        self.grid.forget_orders(node)
        del self.grid.nodes[node.name]

    def step(self) -> dict[str, list[Order]]:
        """Move every job on, fill the free slots, and return the orders for each PC."""
        if self.grid.now >= self._next_review:
            self._review()
        for job in self.jobs.values():
            with _Guard(job):
                job.advance()
        working = [job for job in self.jobs.values() if job.working and job.admitted]
        self.grid.running_jobs = max(1, len(working))
        self._fill_slots(working)
        for job in working:
            with _Guard(job):
                if job.working:
                    job.dispatcher.ask()
        return self.grid.take_orders()

    def node_views(self) -> list[NodeView]:
        nodes = sorted(self.grid.nodes.values(), key=lambda node: node.name)
        present = [node for node in nodes if node.presence in ("up", "paused")] or nodes
        fastest = max((node.log_speed for node in present), default=0.0)
        return [self._view(node, fastest, alone=present == [node]) for node in nodes]

    def _view(self, node: Node, fastest: float, alone: bool) -> NodeView:
        # A PC between two short batches is as busy as one in the middle of a batch.
        jobs = [job.id for job in self.jobs.values() if job.working and node.name in job.nodes.working]
        return NodeView(
            name=node.name,
            state=("busy" if jobs or node.busy else "ready") if node.presence == "up" else node.presence,
            link=node.link,
            slots=node.slots,
            busy_slots=node.busy if node.presence == "up" else 0,
            speed=min(1.0, math.exp(node.log_speed - fastest)),
            measured=node.measured or alone,
            reason=node.reason,
            notes=node.notes,
            jobs=jobs,
        )

    def _fill_slots(self, working: list[Job]) -> None:
        if any(map(_has_work, working)):
            for node in sorted(self.grid.free.values(), key=attrgetter("log_speed"), reverse=True):
                while node.free > 0 and self._fill(node, working):
                    if not any(map(_has_work, working)):
                        return

    def _fill(self, node: Node, working: list[Job]) -> bool:
        """The job that has had the least gets the slot, or has it kept while its next point is on the way."""
        if len(working) > 1:
            working = sorted(working, key=lambda job: job.recent_slots + job.slots)
        for job in working:
            with _Guard(job):
                if job.working and job.fill(node):
                    return True
                if len(working) > 1 and job.working and job.expects_points(node):
                    return False
        return False

    def _review(self) -> None:
        self._next_review = self.grid.now + TICK_SECONDS
        longest = max((job.cost.seconds or 0.0 for job in self.jobs.values()), default=0.0)
        self._usage_memory = _USAGE_MEMORY_SECONDS + 2 * longest
        if self.grid.now >= self._next_receipts:
            self._next_receipts = self.grid.now + _RECEIPTS_SECONDS
            for node in self.grid.nodes.values():
                self.grid.send_receipts(node)
        unfinished = [job for job in self.jobs.values() if job.state in ("queued", "running")]
        room = _MOST_RUNNING_JOBS - sum(job.admitted for job in unfinished)
        for job in [job for job in unfinished if not job.admitted][: max(0, room)]:
            job.admitted = True
        for job in self.jobs.values():
            with _Guard(job):
                job.pass_time()
                job.review()

    def _deliver(self, node: Node, event: Delivery) -> None:
        for report in event.messages:
            if isinstance(report, OwnerSays):
                self._owner_says(node, report)
            elif (job := self.jobs.get(report.job)) is not None and not job.ended:
                with _Guard(job):
                    job.receive(node, report)
            elif isinstance(report, Held):
                self.grid.send(node, CloseJob(report.job))

    def _owner_says(self, node: Node, word: OwnerSays) -> None:
        before = node.presence
        node.presence = "up" if word.pause_reason is None else "paused"
        node.reason, node.notes = word.pause_reason, word.notes
        self.grid.refile(node)
        self.review_soon()
        for job in self._unfinished() if node.presence != before else ():
            with _Guard(job):
                job.node_heard(node)

    def _welcome(self, node: Node, event: NodeUp) -> None:
        """It stays `joining` until its owner's policy has been heard."""
        node.slots = event.slots
        self._first_benchmark = self._first_benchmark or event.benchmark
        if not node.measured:
            node.log_speed = math.log(event.benchmark / self._first_benchmark)
        for job in self._unfinished():
            job.triage.set_aside.take_back(node.name)  # what it lacked may have been installed since

    def _lose(self, node: Node) -> None:
        for job in self._unfinished():
            job.node_lost(node)
        node.presence, node.reason = "joining", None
        self.grid.refile(node)
        self.grid.forget_orders(node)
        self.review_soon()

    def _unfinished(self) -> list[Job]:
        return [job for job in self.jobs.values() if not job.ended]


class _Guard(NamedTuple):
    """A fault in one job, such as in a user's algorithm, must not stop the others."""

    job: Job

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, Exception):
            self.job.fail(f"The master could not go on with this job:\n{traceback.format_exc()}")
        return isinstance(error, Exception)
