"""Records for the store, made without a scheduler."""

import math

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job
from mindgrid_master._data.records import Evaluation, JobUpdate

SPEC = parse_job({"objective": {"builtin": "sphere", "dim": 2}, "max_evaluations": 10**7})


def evaluation(
    number, value, *, row=(1.0, 2.0), violation=0.0, improves=False, subpopulation=None, **outcome
):
    status = "failed" if value is None else "ok"
    score = math.inf if value is None else value
    return Evaluation(
        number + 100,
        number,
        number / 10,
        "pc",
        subpopulation,
        np.array(row, dtype=float),
        Outcome(status, value, 0.5, **outcome),
        score,
        violation,
        improves,
        improves,
    )


def run_of(values, first=1):
    """Evaluations with these values, marked as the scheduler would mark them."""
    best, made = math.inf, []
    for number, value in enumerate(values, first):
        made.append(evaluation(number, value, improves=value < best, subpopulation=0))
        best = min(best, value)
    return made


def update(job_id, evaluations=(), state="running", **parts):
    count = evaluations[-1].number if evaluations else 0
    status = {"id": job_id, "state": state, "message": None, "evaluations": count}
    return JobUpdate(job_id, status, {"count": count}, evaluations=list(evaluations), **parts)


def add(store, job_id="a", evaluations=(), spec=SPEC, prior=None):
    store.add_job(job_id, spec, prior, update(job_id, evaluations))


def exported(store, job_id="a"):
    return [item for page in store.export(job_id, 1000)[1] for item in page]
