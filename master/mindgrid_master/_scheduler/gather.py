"""Step 6, gather: results are timed, recorded, and passed on to the searches that wait for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.residuals import numbers_in
from mindgrid._protocol.messages import LeaseSpent
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes, as_prior
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.dispatch.relayed import Relayed
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.health.triage import Triage
from mindgrid_master._scheduler.points import Attempt, Point
from mindgrid_master._scheduler.search import Population


@dataclass
class Gatherer:
    _grid: Grid
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _attempts: Attempts
    _population: Population
    _dispatcher: Relayed
    _elapsed: Callable[[], float]

    def __post_init__(self) -> None:
        self._usage = self._attempts.usage
        parts = self._grid, self._nodes, self._log, self._cost, self._backlog, self._attempts
        self.triage = Triage(*parts, self._accept)

    def take_batch(self, attempt: Attempt, outcomes: list[Outcome]) -> None:
        if attempt.is_check:
            self._attempts.close(attempt)
            self._attempts.receipts.append((attempt.node.name, attempt.id))
            self._usage.discard(attempt.node.name, 1, outcomes[0].seconds)
            self.triage.judge_check(attempt, outcomes[0])
            return
        if attempt.running:
            self._cost.add_trip(attempt.age(self._grid.now) - sum(each.seconds for each in outcomes))
        # Islands search regions of unlike cost, which says nothing of their PCs.
        self._time(attempt, outcomes, attempt.points[0].source is None or self._population.shares_results)
        self.triage.judge(attempt, self._attempts.deliver(attempt, outcomes))

    def take_lease(self, attempt: Attempt, report: LeaseSpent) -> None:
        member, node, outcomes = attempt.lessee, attempt.node, report.outcomes
        assert member is not None
        self._attempts.close(attempt)
        self._usage.discard(node.name, report.extra_calls, 0.0)
        if outcomes:
            self._time(attempt, outcomes, comparable=True)
            self._log.record(np.concatenate(report.rows), outcomes, node.name, member, self._elapsed())
            self._usage.credit(node.name, outcomes)
            self.triage.vouch(attempt)
        member.committed += len(outcomes)
        if member.placement is not None:
            member.placement.leased, member.placement.blocked = False, not outcomes
        if report.fault is not None:
            self.triage.blame_pc(node, report.fault, 0.0)
            self._population.recall(member)  # its search would wait for ever for the points that were dropped
        elif report.stop_reason is not None:
            self._population.end(member, report.stop_reason)

    def _accept(self, point: Point) -> None:
        for ready in self._dispatcher.to_record(point):
            self._record(ready)

    def _record(self, point: Point) -> None:
        outcome, node = point.outcome, point.node
        assert outcome is not None
        self._backlog.close(point)
        self._log.record(point.row[None], [outcome], node, point.source, self._elapsed(), point.id)
        self._usage.credit(node, [outcome])
        self._attempts.acknowledge(point)
        # Failures count for the cost only now, or an outage would make a slow job look cheap.
        if outcome.status != "ok" and outcome.seconds and self._cost.seconds is not None:
            self._cost.add(node, [outcome.seconds])
        evaluation, awaited = self._log.recent[-1], False
        for placement, ticket in point.waiters:
            placement.results[ticket] = evaluation.outcome
            awaited |= point.source is not None and placement is point.source.placement
        if not awaited and self._population.shares_results and self._population.active:
            self._population.share(as_prior([evaluation]))

    def _time(self, attempt: Attempt, outcomes: list[Outcome], comparable: bool) -> None:
        meter, node = self._nodes.meter, attempt.node.name
        if good := [outcome.seconds for outcome in outcomes if outcome.status == "ok"]:
            self._cost.add(node, good)
            self._cost.add_size(numbers_in(next(each.outputs for each in outcomes if each.status == "ok")))
            if comparable or not all(map(meter.measured, self._nodes.working)):
                meter.add(node, sum(good) / len(good))
