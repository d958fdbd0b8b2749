"""One job's life: it starts, takes slots and results, loses PCs, and ends."""

import math
from dataclasses import dataclass

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._protocol import messages
from mindgrid_master._data.views import ENDED, JobState
from mindgrid_master._scheduler import failures
from mindgrid_master._scheduler.backlog import Task
from mindgrid_master._scheduler.flow import Flow
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.ledger import as_prior
from mindgrid_master._scheduler.opening import Opening
from mindgrid_master._scheduler.parts import JobParts
from mindgrid_master._scheduler.population import Population

_CLOSING_SECONDS = 10.0


@dataclass(frozen=True)
class Heading:
    owner: str
    submitted: float


class Job:
    def __init__(self, parts: JobParts, heading: Heading) -> None:
        self.parts = parts
        self.heading = heading
        self.state: JobState = "queued"
        self.stop_reason: str | None = None
        self.error: str | None = None
        self.population: Population | None = None
        self.usage = 0.0  # the slots that it has held lately, for sharing the grid
        self.admitted = False
        self._opening: Opening | None = None
        self._flow: Flow | None = None
        self._closing_since: float | None = None
        self._clock = parts.grid.now

    @property
    def ended(self) -> bool:
        return self.state in ENDED

    @property
    def working(self) -> bool:
        return self.state == "running" and self._closing_since is None and not self.parts.grid.halted

    @property
    def closing(self) -> bool:
        return self._closing_since is not None and not self.ended

    @property
    def has_work(self) -> bool:
        backlog = self.parts.backlog
        return bool(backlog.queued or backlog.redo or (self._flow is not None and self._flow.leasing))

    def adopt(self, population: Population) -> None:
        self.population, self._opening = population, None
        population.seat_waiting()
        self._flow = Flow(self.parts, population)

    def pass_time(self) -> None:
        parts = self.parts
        seconds, self._clock = parts.grid.now - self._clock, parts.grid.now
        if self._clock_runs():
            parts.accounts.pass_time(seconds, parts.attempts.held)

    def review(self) -> None:
        """Follow what has changed slowly or rarely: the PCs, their speeds, the subpopulations."""
        parts = self.parts
        if not self.admitted or self.ended:
            return
        if parts.crew.meter.close_round(parts.crew.nodes):
            parts.accounts.settle()
        parts.crew.muster()
        parts.crew.publish_speeds()
        self._mark_timeline()
        if self.state == "queued" and parts.crew.nodes:
            self.state = "running"
        if self.working and parts.crew.nodes:
            parts.accounts.note_progress(parts.ledger.count)
            if self.population is not None and self._flow is not None:
                self.population.tend()
                self._flow.review()
            elif self._opening is None:
                self._opening = Opening(parts)

    def advance(self) -> None:
        """Take the steps that the latest events allow, before slots are filled."""
        if self.working and (reason := self._limit_reached()):
            self._begin_closing(reason)
        if self._closing_since is not None and not self.ended:
            waiting = self.population is not None and self.population.seated
            if not waiting or self.parts.grid.now > self._closing_since + _CLOSING_SECONDS:
                self._conclude()
        elif self.working and self.parts.crew.nodes and self._opening is not None and self._opening.ready():
            self.adopt(Population(self.parts, *self._opening.plan()))

    def fill(self, node: Node) -> bool:
        """Give one free slot of the PC, or all of them, some work; says whether there was any."""
        parts = self.parts
        if node.name not in parts.crew.nodes or self._must_hold(node):
            return False
        if self._flow is not None:
            tasks = self._flow.take(node)
        else:
            fair = math.ceil(parts.backlog.queued / (2 * parts.crew.slots))
            count = max(1, min(parts.pace.chunk(None), fair)) if parts.ledger.succeeded else 1
            tasks = parts.backlog.take(node.name, (), count, parts.room, lend=False)
        if not tasks:
            return self._flow is not None and self._flow.lease(node)
        if parts.is_command and tasks[0].id is None:
            tasks[0].id = parts.ledger.new_id()
        parts.crew.brief(node)
        parts.attempts.send(node, tasks)
        return True

    def expects_points(self, node: Node) -> bool:
        return self._flow is not None and self._flow.expects_points(node) and not self._must_hold(node)

    def ask(self) -> None:
        if self._flow is not None:
            self._flow.ask()

    def receive(self, node: Node, report: messages.JobReport) -> None:
        match report:
            case messages.Evaluated():
                self._evaluated(node, report)
            case messages.LeaseSpent():
                self._lease_spent(node, report)
            case messages.Offer() if self._flow is not None:
                self._flow.accept(report)
            case messages.Checkpoint() if self.population is not None:
                self.population.keep(report)
            case messages.SearchBroke() if self.population and not self.population.recover(report.placement):
                self.fail(f"The search failed on {node.name}:\n{report.traceback}")
            case messages.CannotRun() if report.everywhere:
                self.fail(f"The objective cannot be run (tried on {node.name}):\n{report.reason}")
            case messages.CannotRun():
                self._leave_out(node, report.reason)

    def node_lost(self, node: Node) -> None:
        self.parts.crew.forget(node)
        self.parts.attempts.abandon(node)
        self._node_gone(node)

    def node_paused(self, node: Node) -> None:
        self.parts.attempts.suspend(node)
        if self.population is not None:
            for member in list(self.population.on(node)):
                self.population.unseat(member)
        self._node_gone(node)

    def pause(self) -> None:
        """Evaluations that are running finish and are recorded."""
        self.pass_time()
        if self._closing_since is None:
            self.state = "paused"

    def resume(self, max_evaluations: int | None) -> None:
        self.pass_time()
        before = self.parts.max_evaluations
        self.parts.max_evaluations = max_evaluations or before
        if self.state != "running":
            self.state, self.stop_reason, self.error, self.admitted = "queued", None, None, False
        if max_evaluations and self.population is not None:
            self.population.extend(before)

    def cancel(self) -> None:
        self._end("cancelled", "cancelled")

    def fail(self, error: str) -> None:
        self.error = error
        self._end("failed", "error")

    def _node_gone(self, node: Node) -> None:
        self.parts.backlog.withdraw(node.name)
        if self.population is not None:
            self.population.evacuate(node)

    def _leave_out(self, node: Node, reason: str) -> None:
        crew = self.parts.crew
        self.pass_time()
        crew.excluded[node.name] = reason
        crew.dismiss(node)
        self.node_lost(node)
        self.review()
        if failures.nobody_can_run(self.parts):
            causes = "\n".join(f"{name}: {why}" for name, why in crew.excluded.items())
            self.fail(f"No worker can run this job.\n{causes}")

    def _must_hold(self, node: Node) -> bool:
        parts = self.parts
        if not parts.ledger.succeeded and parts.ledger.count:
            return failures.sent_enough_to_judge(parts)
        if parts.options.balance != "dynamic" or parts.pace.cheap or parts.pace.seconds is None:
            return False
        # If the job holds no slot, the faster PCs are taken by other jobs, for who knows how long.
        if parts.backlog.queued_for(node.name) or not parts.attempts.slots:
            return False
        waiting = parts.backlog.queued + len(parts.backlog.redo)
        return parts.pace.too_slow(node, waiting if parts.spec.deterministic else waiting + parts.outlook)

    def _evaluated(self, node: Node, report: messages.Evaluated) -> None:
        parts = self.parts
        attempt = parts.attempts.close(report.attempt, node)
        if attempt is None:
            return
        parts.pace.add_trip(parts.grid.now - attempt.started - sum(each.seconds for each in report.outcomes))
        self._time(node, report.outcomes, shared=attempt.tasks[0].source is None)
        for task, outcome in zip(attempt.tasks, report.outcomes, strict=True):
            for done in parts.backlog.finish(task, node.name, outcome):
                # A deterministic job's last evaluation must not depend on what else was running.
                if not (parts.spec.deterministic and self._limit_reached()):
                    self._record(done)
        self._watch_failures(node, report.outcomes[-1])

    def _record(self, task: Task) -> None:
        parts = self.parts
        assert task.result is not None
        node, outcome = task.result
        parts.backlog.close(task)
        parts.ledger.record(
            task.row[None],
            [outcome],
            node=node,
            source=task.source,
            elapsed=self._elapsed(),
            given_id=task.id,
        )
        parts.accounts.credit(node, 1, outcome.status != "ok", outcome.seconds)
        if self._flow is not None and self.population is not None:
            self._flow.answer(task, outcome)
            orphaned = task.source is not None and all(
                stay is not task.source.stay for stay, _ in task.waiters
            )
            if not parts.spec.deterministic and (task.source is None or orphaned):
                late = as_prior([parts.ledger.recent[-1]])
                self.population.share(late if parts.algorithm.cooperative or parts.single else None)

    def _lease_spent(self, node: Node, report: messages.LeaseSpent) -> None:
        parts = self.parts
        attempt = parts.attempts.close(report.attempt, node)
        if attempt is None or attempt.lessee is None or self._flow is None:
            return
        if outcomes := report.outcomes:
            self._time(node, outcomes, shared=True)
            rows = np.concatenate(report.rows)
            parts.ledger.record(
                rows, outcomes, node=node.name, source=attempt.lessee, elapsed=self._elapsed()
            )
            failed = sum(outcome.status != "ok" for outcome in outcomes)
            parts.accounts.credit(node.name, len(outcomes), failed, sum(each.seconds for each in outcomes))
        self._flow.lease_spent(attempt.lessee, report)
        if outcomes:
            self._watch_failures(node, outcomes[-1])

    def _time(self, node: Node, outcomes: list[Outcome], shared: bool) -> None:
        parts, meter = self.parts, self.parts.crew.meter
        parts.pace.add(node, [outcome.seconds for outcome in outcomes])
        good = [outcome.seconds for outcome in outcomes if outcome.status == "ok"]
        # Islands search regions of unlike cost, which says nothing of their PCs.
        alike = shared or parts.single or parts.algorithm.cooperative
        if good and (alike or not all(map(meter.measured, parts.crew.nodes))):
            meter.add(node.name, sum(good) / len(good))

    def _watch_failures(self, node: Node, last: Outcome) -> None:
        if failures.fails_alone(self.parts, node):
            count = self.parts.accounts.tally(node.name).failures
            self._leave_out(node, f"all of its {count} evaluations failed, the last with:\n{last.error}")

    def _clock_runs(self) -> bool:
        """Evaluations that finish after a pause count as work, so their time must count too."""
        if self.working:
            return bool(self.parts.crew.nodes)
        return any(node.presence == "up" for node in self.parts.attempts.held)

    def _elapsed(self) -> float:
        running = self.parts.grid.now - self._clock if self.working else 0.0
        return self.parts.accounts.elapsed + running

    def _limit_reached(self) -> str | None:
        parts, ledger = self.parts, self.parts.ledger
        if parts.space.target_score is not None and ledger.best_score <= parts.space.target_score:
            return "target"
        if parts.max_evaluations is not None and ledger.count >= parts.max_evaluations:
            return "max_evaluations"
        if parts.spec.max_seconds is not None and parts.accounts.elapsed >= parts.spec.max_seconds:
            return "max_seconds"
        if failures.hopeless(parts):
            return "error"
        if self.population is None or self._flow is None or len(parts.backlog) or parts.attempts.slots:
            return None
        if self.population.active and (parts.max_evaluations is None or not self._flow.spent()):
            return None
        reasons = (member.stop_reason for member in self.population.members if member.stop_reason)
        return next(reasons, "max_evaluations")

    def _begin_closing(self, reason: str) -> None:
        """Stop the work, and collect the last checkpoints so that the job can be extended."""
        self.pass_time()
        self.stop_reason, self._closing_since = reason, self.parts.grid.now
        self.parts.attempts.revoke_relayed()
        if self.population is not None:
            for member in self.population.seated:
                self.population.unseat(member)

    def _conclude(self) -> None:
        ledger = self.parts.ledger
        if ledger.count and not ledger.succeeded:
            last = ledger.failures[-1]
            which = (
                f"All {ledger.count} evaluations failed. The last"
                if ledger.count > 1
                else "The only evaluation failed"
            )
            self.fail(f"{which}, on {last['node']}:\n{last['error']}")
        else:
            self._end("done", self.stop_reason)

    def _end(self, state: JobState, reason: str | None) -> None:
        parts = self.parts
        self.pass_time()
        self.state, self.stop_reason = state, reason
        parts.attempts.abandon_all()
        parts.crew.dismiss_all()
        if parts.crew.meter.close_round(parts.crew.nodes, force=True):
            parts.crew.publish_speeds()
        parts.accounts.note_progress(parts.ledger.count, last=True)

    def _mark_timeline(self) -> None:
        parts = self.parts
        for node in parts.grid.nodes.values():
            if node.name in parts.crew.nodes:
                parts.accounts.mark(node.name, "working", None)
            elif node.name in parts.crew.excluded:
                parts.accounts.mark(node.name, "excluded", "left out")
            else:
                parts.accounts.mark(node.name, "paused" if node.presence == "paused" else None, node.reason)
