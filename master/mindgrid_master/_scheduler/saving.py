"""A job's way into the store, and back out after a restart."""

from typing import Any, Protocol

import numpy as np

from mindgrid._job.outcome import Answer
from mindgrid._job.prior import Prior
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.records import Evaluation, JobUpdate
from mindgrid_master._data.views import JobDetail, JobStatus
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.job import Heading, Job
from mindgrid_master._scheduler.opening import Layout
from mindgrid_master._scheduler.parts import JobParts
from mindgrid_master._scheduler.population import Population
from mindgrid_master._scheduler.status import memes_of, status_of
from mindgrid_master._scheduler.subpopulation import Subpopulation

_VERSION = 1


class Saved(Protocol):
    @property
    def spec(self) -> JobSpec: ...
    @property
    def prior(self) -> Prior | None: ...
    @property
    def status(self) -> JobStatus: ...
    @property
    def memory(self) -> dict[str, Any]: ...
    @property
    def detail(self) -> JobDetail | None: ...
    @property
    def checkpoints(self) -> dict[int, bytes]: ...


def take_update(job: Job, with_detail: bool = True) -> JobUpdate:
    """All that has not been taken before. The caller must keep it until it is stored."""
    ledger, population = job.parts.ledger, job.population
    update = JobUpdate(
        job_id=job.parts.id,
        status=status_of(job),
        memory=_memory_of(job),
        detail=_detail_of(job) if with_detail else None,
        evaluations=ledger.unsaved,
        checkpoints={member.id: member.pack() for member in population.unsaved} if population else {},
        best_files=ledger.unsaved_files,
    )
    ledger.unsaved, ledger.unsaved_files = [], None
    if population is not None:
        population.unsaved.clear()
    return update


def restore(grid: Grid, saved: Saved, recent: list[Evaluation]) -> Job:
    status, memory = saved.status, saved.memory
    parts = JobParts(grid, status["id"], saved.spec, status["seed"], saved.prior, memory["max_nodes"])
    parts.max_evaluations = status["max_evaluations"]
    parts.ledger.load(memory["ledger"])
    parts.ledger.remember(recent)
    parts.accounts.load(memory["accounts"], saved.detail)
    parts.pace.seconds = memory["seconds"]
    job = Job(parts, Heading(status["owner"], status["submitted"]))
    job.state, job.stop_reason, job.error = status["state"], status["stop_reason"], status["error"]
    if memory["layout"] is not None:
        members = [
            Subpopulation.load(each, saved.checkpoints[each["id"]]) for each in memory["subpopulations"]
        ]
        population = Population(parts, Layout(**memory["layout"]), members)
        population.trace = list(saved.detail["trace"]) if saved.detail else []
        if answer := memory["answer"]:
            population.answer = Answer(**answer | {"row": np.array(answer["row"], dtype=np.float64)})
        job.adopt(population)
    return job


def _memory_of(job: Job) -> dict[str, Any]:
    parts, population = job.parts, job.population
    answer = population.answer if population else None
    return {
        "version": _VERSION,
        "max_nodes": parts.crew.max_nodes,
        "seconds": parts.pace.seconds,
        "ledger": parts.ledger.dump(),
        "accounts": parts.accounts.dump(),
        "layout": vars(population.layout).copy() if population else None,
        "subpopulations": [member.dump() for member in population.members] if population else [],
        "answer": None if answer is None else answer._asdict() | {"row": answer.row.tolist()},
    }


def _detail_of(job: Job) -> JobDetail:
    return JobDetail(
        speedup=list(job.parts.accounts.history),
        timeline=[span.copy() for span in job.parts.accounts.spans],
        memes=memes_of(job),
        trace=list(job.population.trace) if job.population else [],
    )
