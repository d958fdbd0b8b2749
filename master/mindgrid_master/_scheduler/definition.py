"""All that is fixed when a job is submitted."""

import sys
from dataclasses import dataclass

from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import CommandObjective, JobSpec
from mindgrid._search.registry import algorithm_named


@dataclass
class JobDefinition:
    id: str
    spec: JobSpec
    seed: int
    owner: str
    submitted: float
    prior: Prior | None = None
    max_nodes: int | None = None

    def __post_init__(self) -> None:
        self.space = Space(self.spec)
        self.dim = max(1, self.space.problem.dim)
        self.algorithm = algorithm_named(self.spec.algorithm)
        self.options = self.spec.algorithm_options()
        self.is_command = isinstance(self.spec.objective, CommandObjective)
        self.most_at_once = self.spec.max_parallel or sys.maxsize
        self.lockstep_width = min(self.options.width, self.most_at_once)
        # Batches and leases pay only for quick calls, and would hide how many of them run.
        self.one_by_one = self.is_command or self.spec.max_parallel is not None or self.spec.cores > 1
