"""A job's way into the store, and back out after a restart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mindgrid._errors import MindgridError
from mindgrid._job.outcome import Answer
from mindgrid_master._data.records import Evaluation, JobUpdate, StoredJob
from mindgrid_master._data.views import JobDetail
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.search import Layout
from mindgrid_master._scheduler.status import memes_of, status_of
from mindgrid_master._scheduler.subpopulation import Subpopulation
from mindgrid_master._scheduler.unfinished import dump_unfinished, load_unfinished

_VERSION = 2


def take_update(job: Job, with_detail: bool = True) -> JobUpdate:
    """All that has not been taken before. The caller must keep it until it is stored."""
    log, population = job.log, job.population
    update = JobUpdate(
        job_id=job.id,
        status=status_of(job),
        memory=_memory_of(job),
        detail=_detail_of(job) if with_detail else None,
        evaluations=log.unsaved,
        checkpoints={member.id: member.pack() for member in population.unsaved},
        best_files=log.unsaved_files,
        files=_files_to_keep(job),
        receipts=job.attempts.receipts,
    )
    log.unsaved, log.unsaved_bytes, log.unsaved_files, log.unsaved_zips = [], 0, None, {}
    job.attempts.receipts = []
    population.unsaved.clear()
    return update


def _files_to_keep(job: Job) -> dict[int, bytes]:
    zips = job.log.unsaved_zips
    if not zips or job.definition.spec.keep_files == "all" or job.definition.spec.goals:
        return zips
    return {
        each.id: zips[each.id] for each in job.log.unsaved if each.id in zips and each.outcome.status != "ok"
    }


def restore(grid: Grid, saved: StoredJob, latest: Callable[[int], list[Evaluation]]) -> Job:
    """`latest` reads that many of the job's last evaluations."""
    status, memory = saved.status, saved.memory
    if memory["version"] > _VERSION:
        raise MindgridError(
            f"its record has version {memory['version']}, from a newer release, and this one reads up to "
            f"{_VERSION}. Upgrade mindgrid."
        )
    fixed = status["seed"], status["owner"], status["submitted"], saved.prior, memory["max_nodes"]
    job = Job(grid, JobDefinition(status["id"], saved.spec, *fixed))
    job.budget.max_evaluations = status["max_evaluations"]
    job.log.load(memory["ledger"])
    job.log.remember(latest(memory["ledger"].get("remembered", job.log.recent_limit)))
    job.usage.load(memory["accounts"], saved.detail)
    job.cost.seconds = memory["seconds"]
    job.state, job.stop_reason, job.error = status["state"], status["stop_reason"], status["error"]
    job.sample.size = tuple(size) if (size := memory.get("sample")) else None
    if memory["layout"] is not None:
        population = job.population
        population.layout = Layout(**memory["layout"])
        population.trace = list(saved.detail["trace"])
        if answer := memory["answer"]:
            population.answer = Answer(**answer | {"row": np.array(answer["row"], dtype=np.float64)})
        population.add([Subpopulation.load(e, saved.checkpoints[e["id"]]) for e in memory["subpopulations"]])
    load_unfinished(job, memory.get("unfinished", []))
    job.sample.load(memory.get("sample_state", {}))
    return job


def _memory_of(job: Job) -> dict[str, Any]:
    population, answer = job.population, job.population.answer
    return {
        "version": _VERSION,
        "max_nodes": job.definition.max_nodes,
        "seconds": job.cost.seconds,
        "ledger": job.log.dump(),
        "accounts": job.usage.dump(),
        "sample": job.sample.size,
        "sample_state": job.sample.dump(),
        "unfinished": dump_unfinished(job),
        "layout": vars(population.layout).copy() if population.members else None,
        "subpopulations": [member.dump() for member in population.members],
        "answer": None if answer is None else answer._asdict() | {"row": answer.row.tolist()},
    }


def _detail_of(job: Job) -> JobDetail:
    return JobDetail(
        speedup=list(job.usage.history),
        timeline=[span.copy() for span in job.usage.spans],
        memes=memes_of(job),
        trace=list(job.population.trace),
    )
