"""What a person should know of a job: why it waits, and what is wrong with its result."""

from collections.abc import Iterator
from itertools import islice

from mindgrid_master._data.views import Best
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.health.retests import last_line
from mindgrid_master._scheduler.job import Job

_MOST_NOTES = 8
_MANY_FAILURES = 0.2


def message_of(job: Job, best: Best | None) -> str | None:
    return " ".join(islice(_notes(job, best), _MOST_NOTES)) or None


def _notes(job: Job, best: Best | None) -> Iterator[str]:
    log, nodes, going = job.log, job.nodes, job.state in ("queued", "running")
    if going and not nodes.working:
        yield _why_waiting(job)
    if (
        going
        and log.known_good is None
        and (failed := [p for ps in job.triage.in_doubt.values() for p in ps])
    ):
        last = max(failed, key=lambda point: point.failed_at)
        error = _sentence(last.outcome.error if last.outcome else None)
        yield f"No evaluation has succeeded yet. {len(failed)} failed, the last on {last.node} with: {error}"
    if job.ended and log.succeeded and log.failed >= _MANY_FAILURES * log.count:
        error = _sentence(log.failures[-1]["error"])
        yield f"{log.failed:,} of {log.count:,} evaluations failed, the last with: {error}"
    if job.ended and best is not None and not best["feasible"]:
        yield f"There is no feasible point among those tried; the least violation is {best['violation']:.6g}."
    if job.definition.spec.noisy and best is not None and not best.get("repeats"):
        yield "The best value is a single noisy draw, not yet confirmed by repeats."
    yield from job.sample.notes()
    for name, error in nodes.excluded.items():
        yield f"{name} is left out: {_sentence(error)}"
    if going:
        yield from (f"{name} is {doing}." for name, doing in nodes.preparing.items())
        yield from (f"{name} is starved of CPU." for name, node in nodes.working.items() if node.starved)
        absent = {
            each.node.name for each in job.attempts.live.values() if not each.running and not each.overdue
        }
        if absent and nodes.working:
            yield f"Waiting for unfinished evaluations on {', '.join(sorted(absent)[:5])}."


def _why_waiting(job: Job) -> str:
    if not job.admitted and job.grid.running_jobs > 1:
        return "Waiting for one of the running jobs to end."
    nodes, cores = job.grid.nodes.values(), job.definition.spec.cores
    if job.log.known_good is not None and any(
        n.presence == "up" and n.name in job.nodes.excluded for n in nodes
    ):
        return (
            "On hold: points that worked before now fail on every PC. That costs no budget, "
            "and the job goes on by itself when they work again."
        )
    causes = [_absence(node, cores) for node in nodes if node.presence != "up" or node.slots < cores]
    return f"Waiting for a PC: {'; '.join(causes[:5]) or 'add one with `mindgrid worker URL`'}."


def _absence(node: Node, cores: int) -> str:
    if node.presence == "up":
        return f"{node.name} has fewer slots than the job's {cores} cores"
    if node.presence == "left":
        return f"{node.name} has left"
    return f"{node.name} is {node.presence}" + (f" ({node.reason})" if node.reason else "")


def _sentence(error: str | None) -> str:
    return last_line(error).rstrip(".") + "."
