"""What the scheduler hands to the store, and gets back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome, Outputs
from mindgrid._job.prior import Prior
from mindgrid._job.residuals import shortened
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.views import Best, JobDetail, JobStatus


class Evaluation(NamedTuple):
    id: int  # unique in the job; a command sees it as MINDGRID_EVAL_ID
    number: int  # 1, 2, 3, ... in the order of recording
    elapsed: float  # the job's running time when it was recorded
    node: str
    subpopulation: int | None  # None for the sample
    row: Floats
    outcome: Outcome  # without its files; the store does not keep the gradient either
    score: float
    violation: float
    improves_job: bool
    improves_subpopulation: bool


class StoredJob(NamedTuple):
    spec: JobSpec
    prior: Prior | None
    status: JobStatus
    memory: dict[str, Any]
    detail: JobDetail
    checkpoints: dict[int, bytes]


@dataclass
class JobUpdate:
    """All that changed in one job since the last write. None leaves a part as it was."""

    job_id: str
    status: JobStatus
    memory: dict[str, Any]  # strict JSON that the scheduler needs in order to go on after a restart
    detail: JobDetail | None = None
    evaluations: list[Evaluation] = field(default_factory=list)
    checkpoints: dict[int, bytes] = field(default_factory=dict)  # by subpopulation
    best_files: bytes | None = None  # empty if the new best has none
    files: dict[int, bytes] = field(default_factory=dict)  # by id: of failures, or of all if it keeps all
    receipts: list[tuple[str, int]] = field(default_factory=list)  # node and attempt, to tell once written


def best_view(
    space: Space,
    row: Floats,
    value: float | None,
    violation: float,
    outputs: Outputs | None,
    evaluation: int | None,
) -> Best:
    variables = space.named(row)
    return Best(
        value=value,
        x=list(variables.values()),
        variables=dict(variables),
        feasible=violation <= 0,
        violation=violation,
        outputs=shortened(outputs, space.needed_outputs) or {},
        evaluation=evaluation,
    )
