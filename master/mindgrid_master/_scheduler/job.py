"""One job's life: it starts, takes slots and results, loses PCs, and ends."""

from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid._protocol import messages
from mindgrid_master._data.views import ENDED, JobState
from mindgrid_master._scheduler.absences import Absences
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes, TimeUsage
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.gather import Gatherer
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.planning.planner import plan
from mindgrid_master._scheduler.points import Attempt
from mindgrid_master._scheduler.policies import policies_for

_CLOSING_SECONDS = 10.0


class Job:
    def __init__(self, grid: Grid, definition: JobDefinition) -> None:
        self.id, self.grid, self.definition = definition.id, grid, definition
        self.state: JobState = "queued"
        self.stop_reason: str | None = None
        self.error: str | None = None
        self.recent_slots = 0.0  # those that it has held lately, for sharing the grid
        self.admitted = False
        self._closing_since: float | None = None
        self._clock = grid.now

        self.nodes = nodes = JobNodes(grid, definition)
        self.usage = usage = TimeUsage(nodes, definition.spec.cores)
        self.cost = cost = CostModel(nodes, definition.dim, definition.one_by_one)
        self.log = log = EvaluationLog(definition.space, definition.prior)
        self.backlog = backlog = Backlog(log.repeats)
        self.attempts = attempts = Attempts(grid, definition, nodes, backlog, usage)
        self.budget = Budget(definition.spec.max_evaluations, definition, log, backlog, attempts, usage, cost)
        sample, population, dispatch = policies_for(definition)
        facts = grid, definition, nodes, log, cost, backlog, self.budget
        self.sample, self.population = sample(*facts), population(*facts)
        self.dispatcher = dispatch(*facts, attempts, self.population)
        self._gatherer = Gatherer(
            grid, nodes, log, cost, backlog, attempts, self.population, self.dispatcher, self._elapsed
        )
        self.triage = self._gatherer.triage
        self.absences = Absences(grid, nodes, cost, usage, backlog, attempts, self.triage.convict)

    @property
    def ended(self) -> bool:
        return self.state in ENDED

    @property
    def working(self) -> bool:
        return self.state == "running" and self._closing_since is None and not self.grid.halted

    @property
    def closing(self) -> bool:
        return self._closing_since is not None and not self.ended

    @property
    def slots(self) -> int:
        return self.attempts.running * self.definition.spec.cores

    @property
    def has_work(self) -> bool:
        return self.dispatcher.has_work or self.triage.has_work

    def pass_time(self) -> None:
        """Evaluations that finish after a pause count as work, so their time must count too."""
        seconds, self._clock = self.grid.now - self._clock, self.grid.now
        if self.attempts.running or (self.working and self.nodes.working):
            self.usage.pass_time(seconds, self._clock)

    def review(self) -> None:
        """Follow what changes slowly or rarely: the PCs, their speeds, the subpopulations."""
        if not self.admitted or self.ended:
            return
        if self.nodes.meter.close_round(self.nodes.working):
            self.usage.settle()
        self.nodes.refresh()
        self.nodes.publish_speeds()
        self.usage.mark_timeline(self.grid.nodes.values())
        if self.state == "queued" and self.nodes.working:
            self.state = "running"
        if self.working:
            self.absences.review()
            self.triage.review()
        if self.working and self.nodes.working:
            self.usage.note_progress(self.log.count)
            if self.population.members:
                self.population.review()
                self.dispatcher.review()
            elif not self.sample.drawn:
                self.sample.draw()

    def advance(self) -> None:
        """Take the steps that the latest events allow, before slots are filled."""
        if self.working and (reason := self._reason_to_stop()):
            self._begin_closing(reason)
        if self._closing_since is not None and not self.ended:
            if not self.population.placed or self.grid.now > self._closing_since + _CLOSING_SECONDS:
                self._conclude()
        elif self.working and self.nodes.working and self.sample.drawn and not self.population.members:
            if self.log.known_good is not None or not self._seek_a_success():
                self._plan_if_ready()
        elif self.working and self.log.known_good is None and self.population.members:
            self._outwait_failures()

    def fill(self, node: Node) -> bool:
        """Give a free slot of the PC some work; says whether there was any."""
        if not self.nodes.free_on(node) or not self.attempts.allowed(1):
            return False
        if node.name not in self.nodes.working:
            return self.triage.try_again(node)
        if self.triage.blocks(node):
            return self.triage.check(node)
        if self.dispatcher.fill(node):
            return True
        return bool(self.triage.in_doubt) and not self.expects_points(node) and self.triage.check(node)

    def expects_points(self, node: Node) -> bool:
        """Whether the PC's free slots should be kept: a point is on its way, or needs more of them."""
        if node.name not in self.nodes.working or self.triage.blocks(node) or not self.attempts.allowed(1):
            return False
        return self.dispatcher.expects_points(node) or (
            self.dispatcher.has_work and not self.nodes.free_on(node)
        )

    def receive(self, node: Node, report: messages.JobReport) -> None:
        match report:
            case messages.Evaluated() if attempt := self._attempt(report.attempt, node):
                self._gatherer.take_batch(attempt, report.outcomes)
            case messages.LeaseSpent() if attempt := self._attempt(report.attempt, node):
                self._gatherer.take_lease(attempt, report)
            case messages.Held():
                self._take_back(node, report)
            case messages.Preparing():
                self._note_preparing(node, report.doing)
            case messages.Offer():
                self.dispatcher.accept(report)
            case messages.Checkpoint():
                self.population.keep(report)
            case messages.SearchBroke() if member := self.population.placed.get(report.placement):
                for lease in [each for each in self.attempts.on(node) if each.lessee is member]:
                    self.attempts.close(lease)  # one that came after the fault gets no answer
                if not self.population.recover(member):
                    self.fail(f"The search failed on {node.name}:\n{report.traceback}")
            case messages.CannotRun() if report.everywhere and self.log.known_good is None:
                self.fail(f"The objective cannot be run (tried on {node.name}):\n{report.reason}")
            case messages.CannotRun():
                self._refused(node, report)

    def node_lost(self, node: Node) -> None:
        self.nodes.forget(node)
        self.absences.fell_silent(node)
        self._node_gone(node)

    def node_heard(self, node: Node) -> None:
        """The PC has joined, or its owner has taken it or given it back."""
        self.absences.heard(node)
        if node.presence == "paused":
            for member in list(self.population.on(node)):
                self.population.recall(member)
            self._node_gone(node)

    def pause(self) -> None:
        """Evaluations that are running finish and are recorded."""
        self.pass_time()
        if self._closing_since is None:
            self.state = "paused"

    def resume(self, max_evaluations: int | None) -> None:
        self.pass_time()
        before = self.budget.max_evaluations
        self.budget.max_evaluations = max_evaluations or before
        if self.state != "running":
            self.state, self.stop_reason, self.error, self.admitted = "queued", None, None, False
        if max_evaluations and self.population.members:
            self.population.extend(before)

    def cancel(self) -> None:
        self._end("cancelled", "cancelled")

    def fail(self, error: str) -> None:
        self.error = error
        self._end("failed", "error")

    def _plan_if_ready(self) -> None:
        if self.sample.ready(self.population.needs_whole_sample):
            self.nodes.meter.close_round(self.nodes.working, force=True)
            self.nodes.meter.compare_alike(self.sample.probe_seconds())
            self.usage.settle()
            self.nodes.refresh()
            self.population.layout.sample_size = self.log.count + self.backlog.sample_pending
            self.population.add(plan(self.definition, self.sample, self.nodes, self.population))
            self.dispatcher.review()

    def _seek_a_success(self) -> bool:
        """A sample with no success yet is widened. Says whether there is more to try."""
        if self.backlog.queued or self.backlog.redo:
            more = False
        elif self.triage.in_doubt or self.log.failed:
            more = self.sample.top_up(FAILURES_BEFORE_GIVING_UP - self.log.count - len(self.backlog))
        else:
            more = bool(self.backlog.out) and self.sample.top_up(self.nodes.slots)
        if not more:
            self._outwait_failures()
        return more

    def _outwait_failures(self) -> None:
        """Failures often come back before successes, so all that runs or can run is heard first."""
        sendable = self.backlog.queued and self.budget.room > 0
        if (
            not self.attempts.live
            and not self.backlog.redo
            and (not sendable or self.triage.has_failed_enough)
        ):
            self.triage.outwait()

    def _attempt(self, attempt_id: int, node: Node) -> Attempt | None:
        """A late or repeated message finds none."""
        attempt = self.attempts.live.get(attempt_id)
        return attempt if attempt is not None and attempt.node is node else None

    def _take_back(self, node: Node, held: messages.Held) -> None:
        attempt = self._attempt(held.attempt, node)
        if attempt is not None and len(held.outcomes or held.rows) == max(1, len(attempt.points)):
            self.absences.confirm(attempt, held)
            if held.outcomes is not None:
                self._gatherer.take_batch(attempt, held.outcomes)
        elif held.outcomes is None:
            self.grid.send(node, messages.Revoke(held.attempt))
        elif not any(
            point.answered_by and point.answered_by.id == held.attempt for point in self.backlog.out
        ):
            self.attempts.receipts.append((node.name, held.attempt))

    def _note_preparing(self, node: Node, doing: str | None) -> None:
        if doing is not None:
            self.nodes.preparing[node.name] = doing
        elif self.nodes.preparing.pop(node.name, None):
            for attempt in self.attempts.on(node):
                attempt.started = self.grid.now

    def _elapsed(self) -> float:
        return self.usage.elapsed + (self.grid.now - self._clock if self.working else 0.0)

    def _node_gone(self, node: Node) -> None:
        self.backlog.withdraw(node.name)
        self.population.evacuate(node)

    def _refused(self, node: Node, report: messages.CannotRun) -> None:
        self.pass_time()
        if report.attempt <= 0:  # it is not known which, so all of the job goes from that PC
            self.triage.refused(node, self.attempts.on(node), report.reason)
            self.nodes.close_job(node)
            self._node_gone(node)
        elif attempt := self._attempt(report.attempt, node):
            self.triage.refused(node, [attempt], report.reason)
        present = {each.name for each in self.grid.nodes.values() if each.presence in ("up", "paused")}
        waiting = any(attempt.node.name not in self.nodes.excluded for attempt in self.attempts.live.values())
        if self.log.known_good is None and not waiting and present <= self.nodes.excluded.keys():
            causes = "\n".join(f"{name}: {why}" for name, why in self.nodes.excluded.items())
            self.fail(f"No worker can run this job.\n{causes}")

    def _reason_to_stop(self) -> str | None:
        if reason := self.sample.stop_reason or self.budget.limit_reached():
            return reason
        if self.log.hopeless and self.dispatcher.heard_all:
            return "error"
        if not self.population.members or len(self.backlog) or self.attempts.leased:
            return None
        if self.population.active and (self.budget.max_evaluations is None or not self.dispatcher.spent()):
            return None
        reasons = (member.stop_reason for member in self.population.members if member.stop_reason)
        return next(reasons, "max_evaluations")

    def _begin_closing(self, reason: str) -> None:
        """Stop the work, and collect the last checkpoints so that the job can be extended."""
        self.pass_time()
        self.stop_reason, self._closing_since = reason, self.grid.now
        for attempt in [each for each in self.attempts.live.values() if each.lessee is None]:
            self.attempts.revoke(attempt)
        if self.log.known_good is None:
            self.triage.give_up()
        for member in list(self.population.placed.values()):
            self.population.recall(member)

    def _conclude(self) -> None:
        if self.log.count and not self.log.succeeded:
            last, count = self.log.failures[-1], self.log.count
            which = f"All {count} evaluations failed. The last" if count > 1 else "The only evaluation failed"
            self.fail(f"{which}, on {last['node']}:\n{last['error']}")
        else:
            self._end("done", self.stop_reason)

    def _end(self, state: JobState, reason: str | None) -> None:
        self.pass_time()
        self.state, self.stop_reason = state, reason
        for attempt in list(self.attempts.live.values()):
            self.attempts.revoke(attempt)
        for point in [point for point in self.backlog.out if point.outcome is not None]:
            self.attempts.discard_outcome(point)
        self.nodes.close_job(*self.grid.nodes.values())
        if self.nodes.meter.close_round(self.nodes.working, force=True):
            self.nodes.publish_speeds()
        self.usage.note_progress(self.log.count, last=True)
