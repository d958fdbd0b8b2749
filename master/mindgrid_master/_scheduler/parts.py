"""The parts of a running job, and the budget that they add up to."""

import sys

from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import CommandObjective, JobSpec
from mindgrid._search.registry import algorithm_named
from mindgrid_master._scheduler.accounts import Accounts
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.crew import Crew
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.ledger import Ledger
from mindgrid_master._scheduler.pace import Pace

_UNTIMED_EVALUATIONS_PER_VARIABLE = 1000


class JobParts:
    def __init__(
        self, grid: Grid, job_id: str, spec: JobSpec, seed: int, prior: Prior | None, max_nodes: int | None
    ) -> None:
        self.grid = grid
        self.id = job_id
        self.spec = spec
        self.seed = seed
        self.prior = prior
        self.max_evaluations = spec.max_evaluations
        self.space = Space(spec)
        self.algorithm = algorithm_named(spec.algorithm)
        self.options = spec.algorithm_options()
        self.is_command = isinstance(spec.objective, CommandObjective)
        # Only one search can know that every point is tried, judge noise, or repeat itself exactly.
        self.single = spec.deterministic or spec.noisy or self.space.size is not None
        self.crew = Crew(grid, job_id, spec, max_nodes)
        self.accounts = Accounts(self.crew)
        self.ledger = Ledger(self.space)
        if prior is not None:
            self.ledger.start_from(prior)
        self.backlog = Backlog(merge_twins=not spec.noisy, in_order=spec.deterministic)
        self.attempts = Attempts(grid, job_id, self.backlog, self.accounts)
        self.pace = Pace(self.crew, self.space.problem.dim, one_by_one=self.is_command)

    @property
    def dim(self) -> int:
        return max(1, self.space.problem.dim)

    @property
    def promised(self) -> int:
        return self.backlog.reserved + self.attempts.leased

    @property
    def room(self) -> int:
        """The evaluations that may still be sent or leased."""
        limit = sys.maxsize if self.max_evaluations is None else self.max_evaluations
        return limit - self.ledger.count - self.promised

    @property
    def unclaimed(self) -> int:
        return max(0, self.room - self.backlog.queued)

    @property
    def outlook(self) -> int:
        """The evaluations that can still be asked for, within both the count and the time."""
        if self.spec.max_seconds is None or self.pace.seconds is None or self.spec.deterministic:
            unbounded = self.max_evaluations is None
            return _UNTIMED_EVALUATIONS_PER_VARIABLE * self.dim if unbounded else self.unclaimed
        seconds = self.spec.max_seconds - self.accounts.elapsed
        rate = self.accounts.evaluation_rate() or self.crew.capacity / self.pace.seconds
        return min(self.unclaimed, max(1, int(seconds * rate)))

    @property
    def expected_total(self) -> int:
        return self.ledger.count + len(self.backlog) + self.attempts.leased + self.outlook
