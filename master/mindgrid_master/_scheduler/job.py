"""One job's life: it starts, takes slots and results, loses PCs, and ends."""

from mindgrid._protocol import messages
from mindgrid_master._data.views import ENDED, JobState
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes, TimeUsage
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.budget import Budget
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.gather import Gatherer
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.health import failures
from mindgrid_master._scheduler.planning.planner import plan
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
        self.usage = usage = TimeUsage(nodes)
        self.cost = cost = CostModel(nodes, definition.dim, one_by_one=definition.is_command)
        self.log = log = EvaluationLog(definition.space, definition.prior)
        self.backlog = backlog = Backlog(log.repeats)
        self.attempts = attempts = Attempts(grid, self.id, nodes, backlog, usage)
        self.budget = Budget(definition.spec.max_evaluations, definition, log, backlog, attempts, usage, cost)
        sample, population, dispatch = policies_for(definition)
        facts = grid, definition, nodes, log, cost, backlog, self.budget
        self.sample, self.population = sample(*facts), population(*facts)
        self.dispatcher = dispatch(*facts, attempts, self.population)
        self._gatherer = Gatherer(nodes, log, cost, backlog, usage, self.population, self.dispatcher)

    @property
    def ended(self) -> bool:
        return self.state in ENDED

    @property
    def working(self) -> bool:
        return self.state == "running" and self._closing_since is None and not self.grid.halted

    @property
    def closing(self) -> bool:
        return self._closing_since is not None and not self.ended

    def pass_time(self) -> None:
        """Evaluations that finish after a pause count as work, so their time must count too."""
        seconds, self._clock = self.grid.now - self._clock, self.grid.now
        if self.nodes.working if self.working else any(node.presence == "up" for node in self.nodes.held):
            self.usage.pass_time(seconds)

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
            self._plan_if_ready()

    def fill(self, node: Node) -> bool:
        return node.name in self.nodes.working and not self._must_hold() and self.dispatcher.fill(node)

    def expects_points(self, node: Node) -> bool:
        return self.dispatcher.expects_points(node) and not self._must_hold()

    def receive(self, node: Node, report: messages.JobReport) -> None:
        match report:
            case messages.Evaluated() | messages.LeaseSpent():
                self._gather(node, report)
            case messages.Offer():
                self.dispatcher.accept(report)
            case messages.Checkpoint():
                self.population.keep(report)
            case messages.SearchBroke() if member := self.population.placed.get(report.placement):
                self.attempts.abandon_lease(member)  # one that came after the fault gets no answer
                if not self.population.recover(member):
                    self.fail(f"The search failed on {node.name}:\n{report.traceback}")
            case messages.CannotRun() if report.everywhere:
                self.fail(f"The objective cannot be run (tried on {node.name}):\n{report.reason}")
            case messages.CannotRun():
                self._exclude(node, report.reason)

    def node_lost(self, node: Node) -> None:
        self.nodes.forget(node)
        self.attempts.abandon(node)
        self._node_gone(node)

    def node_paused(self, node: Node) -> None:
        self.attempts.suspend(node)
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

    def _gather(self, node: Node, report: messages.Evaluated | messages.LeaseSpent) -> None:
        if (attempt := self.attempts.close(report.attempt, node)) is None:
            return
        elapsed = self.usage.elapsed + (self.grid.now - self._clock if self.working else 0.0)
        if isinstance(report, messages.Evaluated):
            self._gatherer.take_batch(attempt, report, self.grid.now, elapsed)
        else:
            self._gatherer.take_lease(attempt, report, elapsed)
        usage = self.usage.of(node.name)
        if (
            report.outcomes
            and not self.definition.spec.deterministic
            and failures.fails_alone(self.log, usage)
        ):
            last = report.outcomes[-1].error
            self._exclude(node, f"all of its {usage.failures} evaluations failed, the last with:\n{last}")

    def _node_gone(self, node: Node) -> None:
        self.backlog.withdraw(node.name)
        self.population.evacuate(node)

    def _exclude(self, node: Node, reason: str) -> None:
        self.pass_time()
        self.nodes.excluded[node.name] = reason
        self.nodes.close_job(node)
        self.node_lost(node)
        self.review()
        # A PC that has done some of the job may come back, so the job waits for it.
        present = {each.name for each in self.grid.nodes.values() if each.presence in ("up", "paused")}
        proven = {name for name, usage in self.usage.by_node.items() if usage.succeeded}
        if present | proven <= self.nodes.excluded.keys():
            causes = "\n".join(f"{name}: {why}" for name, why in self.nodes.excluded.items())
            self.fail(f"No worker can run this job.\n{causes}")

    def _must_hold(self) -> bool:
        only_failures = self.log.count > 0 and not self.log.succeeded
        return only_failures and failures.sent_enough_to_judge(self.log, self.backlog)

    def _reason_to_stop(self) -> str | None:
        if reason := self.budget.limit_reached():
            return reason
        if failures.hopeless(self.log) and self.dispatcher.heard_all:
            return "error"
        if not self.population.members or len(self.backlog) or self.attempts.slots:
            return None
        if self.population.active and (self.budget.max_evaluations is None or not self.dispatcher.spent()):
            return None
        reasons = (member.stop_reason for member in self.population.members if member.stop_reason)
        return next(reasons, "max_evaluations")

    def _begin_closing(self, reason: str) -> None:
        """Stop the work, and collect the last checkpoints so that the job can be extended."""
        self.pass_time()
        self.stop_reason, self._closing_since = reason, self.grid.now
        self.attempts.revoke_relayed()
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
        self.attempts.abandon_all()
        self.nodes.close_job(*self.grid.nodes.values())
        if self.nodes.meter.close_round(self.nodes.working, force=True):
            self.nodes.publish_speeds()
        self.usage.note_progress(self.log.count, last=True)
