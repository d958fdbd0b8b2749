"""Step 6, gather: results are timed, recorded, and passed on to the searches that wait for them."""

from dataclasses import dataclass

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._protocol.messages import Evaluated, LeaseSpent
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes, TimeUsage, as_prior
from mindgrid_master._scheduler.attempts import Attempt
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.dispatch.relayed import Relayed
from mindgrid_master._scheduler.points import Point
from mindgrid_master._scheduler.search import Population


@dataclass
class Gatherer:
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _usage: TimeUsage
    _population: Population
    _dispatcher: Relayed

    def take_batch(self, attempt: Attempt, report: Evaluated, now: float, elapsed: float) -> None:
        self._cost.add_trip(now - attempt.started - sum(each.seconds for each in report.outcomes))
        # Islands search regions of unlike cost, which says nothing of their PCs.
        self._time(
            attempt, report.outcomes, attempt.points[0].source is None or self._population.shares_results
        )
        for point, outcome in zip(attempt.points, report.outcomes, strict=True):
            point.node, point.outcome = attempt.node.name, outcome
            for ready in self._dispatcher.to_record(point):
                self._record(ready, elapsed)

    def take_lease(self, attempt: Attempt, report: LeaseSpent, elapsed: float) -> None:
        member, node, outcomes = attempt.lessee, attempt.node.name, report.outcomes
        assert member is not None
        if outcomes:
            self._time(attempt, outcomes, comparable=True)
            self._log.record(np.concatenate(report.rows), outcomes, node, member, elapsed)
            self._usage.credit(node, outcomes)
        member.committed += len(outcomes)
        if member.placement is not None:
            member.placement.leased, member.placement.blocked = False, not outcomes
        if report.stop_reason is not None:
            self._population.end(member, report.stop_reason)

    def _record(self, point: Point, elapsed: float) -> None:
        assert point.outcome is not None
        self._backlog.close(point)
        self._log.record(point.row[None], [point.outcome], point.node, point.source, elapsed, point.id)
        self._usage.credit(point.node, [point.outcome])
        evaluation = self._log.recent[-1]
        for placement, ticket in point.waiters:
            placement.results[ticket] = evaluation.outcome
        awaited = point.source is not None and any(at is point.source.placement for at, _ in point.waiters)
        if not awaited and self._population.shares_results and self._population.active:
            self._population.share(as_prior([evaluation]))

    def _time(self, attempt: Attempt, outcomes: list[Outcome], comparable: bool) -> None:
        meter = self._nodes.meter
        self._cost.add(attempt.node, [outcome.seconds for outcome in outcomes])
        good = [outcome.seconds for outcome in outcomes if outcome.status == "ok"]
        if good and (comparable or not all(map(meter.measured, self._nodes.working))):
            meter.add(attempt.node.name, sum(good) / len(good))
