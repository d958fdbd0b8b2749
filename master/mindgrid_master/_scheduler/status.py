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
from mindgrid_master._scheduler.subpopulation import Subpopulation


def status_of(job: Job) -> JobStatus:
    parts, ledger = job.parts, job.parts.ledger
    progress, remaining = _progress(job)
    return JobStatus(
        id=parts.id,
        name=parts.spec.name,
        owner=job.heading.owner,
        submitted=job.heading.submitted,
        algorithm=parts.spec.algorithm,
        direction=parts.spec.direction,
        seed=parts.seed,
        state=job.state,
        stop_reason=job.stop_reason if job.ended else None,
        error=job.error,
        message=_message(job),
        evaluations=ledger.count,
        failed_evaluations=ledger.failed,
        max_evaluations=parts.max_evaluations,
        progress=progress,
        elapsed_seconds=parts.accounts.elapsed,
        remaining_seconds=remaining,
        best=_best(job),
        plan=_plan(job),
        nodes=_nodes(job),
        speedup=parts.accounts.speedup(running=job.working and bool(parts.crew.nodes)),
        failures=list(ledger.failures),
    )


def memes_of(job: Job) -> list[MemeAccount]:
    totals: dict[str, MemeAccount] = defaultdict(lambda: MemeAccount(name="", evaluations=0, gain=0.0))
    for member in job.population.members if job.population else ():
        for name, account in member.report.get("memes", {}).items():
            total = totals[name]
            total["name"] = name
            total["evaluations"] += account["evaluations"]
            total["gain"] = min(total["gain"] + account["gain"], 1e300)
    return list(totals.values())


def _progress(job: Job) -> tuple[float, float | None]:
    """The part that is done, and the seconds left, by whichever limit is nearer."""
    parts = job.parts
    if job.state == "done":
        return 1.0, 0.0
    done, left = [0.0], []
    if parts.max_evaluations is not None:
        done.append(parts.ledger.count / parts.max_evaluations)
        if rate := parts.accounts.evaluation_rate():
            left.append((parts.max_evaluations - parts.ledger.count) / rate)
    if parts.spec.max_seconds is not None:
        done.append(parts.accounts.elapsed / parts.spec.max_seconds)
        left.append(max(0.0, parts.spec.max_seconds - parts.accounts.elapsed))
    return min(1.0, max(done)), min(left, default=None) if job.working and parts.crew.nodes else None


def _best(job: Job) -> Best | None:
    ledger, answer = job.parts.ledger, job.population.answer if job.population else None
    if answer is not None and (ledger.best is None or (answer.repeats and job.ended)):
        return ledger.view_of(answer)
    return ledger.best


def _message(job: Job) -> str | None:
    parts = job.parts
    notes = []
    if job.state in ("queued", "running") and not parts.crew.nodes:
        notes.append(_why_waiting(job))
    best = _best(job)
    if job.ended and best is not None and not best["feasible"]:
        notes.append(
            f"There is no feasible point among those tried; the least violation is {best['violation']:.6g}."
        )
    if parts.spec.noisy and best is not None and not best.get("repeats"):
        notes.append("The best value is a single noisy draw, not yet confirmed by repeats.")
    notes += [
        f"{name} is left out: {why.strip().splitlines()[-1]}" for name, why in parts.crew.excluded.items()
    ]
    return " ".join(notes[:8]) or None


def _why_waiting(job: Job) -> str:
    if not job.admitted and job.parts.grid.running_jobs > 1:
        return "Waiting for one of the running jobs to end."
    nodes = [node for node in job.parts.grid.nodes.values() if node.presence != "up"]
    causes = [
        f"{node.name} is {node.presence}" + (f" ({node.reason})" if node.reason else "") for node in nodes[:5]
    ]
    if not causes:
        return "Waiting for a worker: start one with `mindgrid worker URL`."
    return f"Waiting for a worker: {'; '.join(causes)}."


def _plan(job: Job) -> Plan:
    if job.population is None:
        size = job.parts.ledger.count + job.parts.backlog.sample_pending
        return Plan(landscape={}, subpopulations=[], sample_size=size, outliers=0, reasons=[])
    layout = job.population.layout
    return Plan(
        landscape=cast(LandscapeView, layout.landscape),
        subpopulations=[_subpopulation(member, job.ended) for member in job.population.members],
        sample_size=layout.sample_size,
        outliers=layout.outliers,
        reasons=layout.reasons,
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
    return "stopped" if ended else "running" if member.stay else "waiting"


def _nodes(job: Job) -> list[JobNode]:
    parts = job.parts
    planned = job.population.layout.node_shares if job.population else {}
    speeds = parts.accounts.speeds()
    return [
        JobNode(
            name=name,
            evaluations=tally.evaluations,
            speed=speeds[name],
            busy_seconds=tally.busy,
            planned_share=planned.get(name),
            share=tally.evaluations / max(1, parts.ledger.count),
            excluded=parts.crew.excluded.get(name),
        )
        for name, tally in sorted(parts.accounts.tallies.items())
    ]
