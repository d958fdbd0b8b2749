"""A job as the API shows it."""

from collections import defaultdict
from typing import cast

from mindgrid_master._data.views import (
    Best,
    JobNode,
    JobStatus,
    LandscapeView,
    MemeAccount,
    Plan,
    SubpopulationState,
    SubpopulationView,
)
from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.message import message_of
from mindgrid_master._scheduler.subpopulation import Subpopulation


def status_of(job: Job) -> JobStatus:
    best, (progress, remaining) = _best(job), _progress(job)
    return JobStatus(
        id=job.id,
        name=job.definition.spec.name,
        owner=job.definition.owner,
        submitted=job.definition.submitted,
        algorithm=job.definition.spec.algorithm,
        direction=job.definition.spec.direction,
        seed=job.definition.seed,
        state=job.state,
        stop_reason=job.stop_reason if job.ended else None,
        error=job.error,
        message=message_of(job, best),
        evaluations=job.log.count,
        failed_evaluations=job.log.failed,
        max_evaluations=job.budget.max_evaluations,
        progress=progress,
        elapsed_seconds=job.usage.elapsed,
        remaining_seconds=remaining,
        best=best,
        extra_calls=sum(usage.extra_calls for usage in job.usage.by_node.values()),
        plan=_plan(job),
        nodes=_nodes(job),
        speedup=job.usage.speedup(working=job.working and bool(job.nodes.working)),
        failures=list(job.log.failures),
    )


def memes_of(job: Job) -> list[MemeAccount]:
    totals: dict[str, MemeAccount] = defaultdict(lambda: MemeAccount(name="", evaluations=0, gain=0.0))
    for member in job.population.members:
        for name, account in member.report.get("memes", {}).items():
            total = totals[name]
            total["name"] = name
            total["evaluations"] += account["evaluations"]
            total["gain"] = min(total["gain"] + account["gain"], 1e300)
    return list(totals.values())


def _progress(job: Job) -> tuple[float, float | None]:
    """The part that is done, and the seconds left, by whichever limit is nearer."""
    if job.state == "done":
        return 1.0, 0.0
    done, left = [0.0], []
    if job.budget.max_evaluations is not None:
        done.append(job.log.count / job.budget.max_evaluations)
        if rate := job.usage.evaluation_rate():
            left.append((job.budget.max_evaluations - job.log.count) / rate)
    if job.definition.spec.max_seconds is not None:
        done.append(job.usage.elapsed / job.definition.spec.max_seconds)
        left.append(max(0.0, job.definition.spec.max_seconds - job.usage.elapsed))
    return min(1.0, max(done)), min(left, default=None) if job.working and job.nodes.working else None


def _best(job: Job) -> Best | None:
    answer = job.population.answer
    if answer is not None and (job.log.best is None or (answer.repeats and job.ended)):
        return job.log.view_of(answer)
    return job.log.best


def _plan(job: Job) -> Plan:
    # Points that only filled slots in an outage may still be dropped after the plan is made.
    size = job.log.sampled + job.backlog.sample_pending
    if not job.population.members:
        return Plan(landscape={}, subpopulations=[], sample_size=size, outliers=0, reasons=[])
    layout = job.population.layout
    return Plan(
        landscape=cast(LandscapeView, layout.landscape),
        subpopulations=[_subpopulation(member, job.ended) for member in job.population.members],
        sample_size=size,
        outliers=layout.outliers,
        reasons=[*layout.reasons, *job.population.members[0].report.get("findings", [])],
    )


def _subpopulation(member: Subpopulation, ended: bool) -> SubpopulationView:
    return SubpopulationView(
        id=member.id,
        node=member.home,
        state=_state(member, ended),
        parameters=member.origin.parameters,
        reason=member.reason,
        outliers=member.outliers,
        members=len(member.origin.seeds.rows),
        mean_seconds=member.mean_seconds,
        planned_share=member.planned_share,
        evaluations=member.evaluations,
        best_value=member.best_value,
    )


def _state(member: Subpopulation, ended: bool) -> SubpopulationState:
    if member.state != "active":
        return member.state
    return "stopped" if ended else "running" if member.placement else "waiting"


def _nodes(job: Job) -> list[JobNode]:
    planned = job.population.layout.node_shares
    speeds = job.usage.speeds()
    return [
        JobNode(
            name=name,
            evaluations=usage.evaluations,
            speed=speeds[name],
            busy_seconds=usage.busy,
            planned_share=planned.get(name),
            share=usage.evaluations / max(1, job.log.count),
            excluded=job.nodes.excluded.get(name),
        )
        for name, usage in sorted(job.usage.by_node.items())
    ]
