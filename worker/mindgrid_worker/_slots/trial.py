"""One evaluation of a job, made just as a worker would make it."""

import math
import socket
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.outcome import Outputs
from mindgrid._job.prior import prior_of
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_worker._policy.settings import default_slots
from mindgrid_worker._slots.advice import warnings_for
from mindgrid_worker._slots.messages import Value
from mindgrid_worker._slots.pool import Finished, SlotPool, Unfit


@dataclass
class Trial:
    variables: dict[str, Value] = field(default_factory=dict)
    value: float | None = None
    outputs: Outputs = field(default_factory=dict)
    feasible: bool = False
    seconds: float | None = None
    estimated_seconds: dict[int, float] = field(default_factory=dict)  # of the whole job, by cores
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def try_one_point(spec: JobSpec) -> Trial:
    """The job's first initial point, or else a random one that meets the constraints on variables."""
    space = Space(spec)
    prior_of(spec, space)  # refuses a bad file of earlier results, as the master would
    trial = Trial(warnings=list(warnings_for(spec)))
    rows = sample_rows(spec, space, spec.seed or 0, budget=8, at_least=1)[:1]
    if not len(rows):
        trial.error = "no feasible point was found: the constraints on variables may contradict each other"
        return trial
    trial.variables = space.named(rows[0])
    report = _evaluate(spec, rows)
    if isinstance(report, Unfit):
        trial.error = report.reason
        return trial
    [outcome] = report.outcomes
    trial.seconds, trial.error = outcome.seconds, outcome.error
    if outcome.value is not None:
        trial.value, trial.outputs = outcome.value, outcome.outputs or {}
        trial.feasible = not space.judge(rows, np.array([outcome.value]), [outcome.outputs])[1][0]
        trial.estimated_seconds = _estimates(spec, space, outcome.seconds)
    return trial


def _evaluate(spec: JobSpec, rows: Floats) -> Finished | Unfit:
    with (
        tempfile.TemporaryDirectory(prefix="mindgrid-check-", ignore_cleanup_errors=True) as folder,
        closing(SlotPool(Path(folder), socket.gethostname(), slots=1, low_priority=False)) as pool,
    ):
        pool.open_job("trial", spec)
        pool.start("trial", 0, rows, first_eval_id=1)
        return pool.wait(None)[0]


def _estimates(spec: JobSpec, space: Space, seconds: float) -> dict[int, float]:
    evaluations = min(spec.max_evaluations or math.inf, (not spec.noisy and space.size) or math.inf)
    if evaluations == math.inf and spec.max_seconds is None:
        return {}
    return {
        cores: min(spec.max_seconds or math.inf, max(1, evaluations / cores) * seconds)
        for cores in (1, default_slots())
    }
