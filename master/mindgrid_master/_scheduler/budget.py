"""How much a job may still evaluate, by its count and by its time."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass

from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, TimeUsage
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Node

_UNTIMED_EVALUATIONS_PER_VARIABLE = 1000


@dataclass
class Budget:
    max_evaluations: int | None
    _job: JobDefinition
    _log: EvaluationLog
    _backlog: Backlog
    _attempts: Attempts
    _usage: TimeUsage
    _cost: CostModel

    @property
    def promised(self) -> int:
        return len(self._backlog.out) + self._attempts.leased

    @property
    def room(self) -> int:
        """The evaluations that may still be sent or leased."""
        return (self.max_evaluations or sys.maxsize) - self._log.count - self.promised

    @property
    def unclaimed(self) -> int:
        return max(0, self.room - self._backlog.queued)

    @property
    def outlook(self) -> int:
        """The evaluations that can still be asked for, within both the count and the time."""
        spec = self._job.spec
        if spec.max_seconds is None or self._cost.seconds is None or spec.deterministic:
            unbounded = self.max_evaluations is None
            return _UNTIMED_EVALUATIONS_PER_VARIABLE * self._job.dim if unbounded else self.unclaimed
        rate = self._usage.evaluation_rate() or self._cost.best_rate
        return min(self.unclaimed, max(1, int((spec.max_seconds - self._usage.elapsed) * rate)))

    @property
    def expected_total(self) -> int:
        return self._log.count + len(self._backlog) + self._attempts.leased + self.outlook

    def idle(self, nodes: Iterable[Node]) -> int:
        """The evaluations that could start on these PCs at once."""
        return self._attempts.allowed(sum(node.free // self._job.spec.cores for node in nodes))

    def time_used(self) -> float:
        """The part of max_seconds that is over."""
        return self._usage.elapsed / (self._job.spec.max_seconds or float("inf"))

    def limit_reached(self) -> str | None:
        target = self._job.space.target_score
        if target is not None and self._log.best_score <= target:
            return "target"
        if self.max_evaluations is not None and self._log.count >= self.max_evaluations:
            return "max_evaluations"
        return "max_seconds" if self.time_used() >= 1 else None
