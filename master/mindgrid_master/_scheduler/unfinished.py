"""The points that are out, as the store keeps them, so that their runs are taken back after a restart."""

from typing import Any

import numpy as np

from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.points import Attempt, Point

_WORTH_KEEPING_SECONDS = 1.0


def dump_unfinished(job: Job) -> list[dict[str, Any]]:
    """All or none, and in the order of asking, on which a deterministic job depends."""
    now, seconds = job.grid.now, job.cost.seconds
    longest = max((attempt.age(now) for attempt in job.attempts.live.values()), default=0.0)
    lost_before = any(point.losses for point in job.backlog.redo)
    if job.ended or (
        seconds is not None and max(seconds, longest) < _WORTH_KEEPING_SECONDS and not lost_before
    ):
        return []
    return [_dump(point, now) for point in sorted(job.backlog.out, key=lambda point: point.number)]


def load_unfinished(job: Job, points: list[dict[str, Any]]) -> None:
    grid = job.grid
    for saved in points:
        source = None if saved["source"] is None else job.population.members[saved["source"]]
        point = job.backlog.restore(np.array(saved["row"], dtype=np.float64), source)
        point.id, point.losses, point.optional = saved["id"], saved["losses"], saved["optional"]
        job.log.skip_ids_to(point.id or 0)
        for run in saved["runs"]:
            started = grid.now - run["seconds"]
            attempt = Attempt(run["id"], grid.expect(run["node"]), started, started, [point])
            attempt.unclocked = run["unclocked"]
            job.absences.restore(attempt, run["overdue"])
        job.attempts.requeue(point)


def _dump(point: Point, now: float) -> dict[str, Any]:
    # A result that is not yet recorded is still on its PC, which sends it again.
    runs = [point.answered_by] if point.answered_by else point.attempts
    return {
        "row": point.row.tolist(),
        "source": None if point.source is None else point.source.id,
        "id": point.id,
        "losses": point.losses,
        "optional": point.optional,
        "runs": [
            {
                "id": run.id,
                "node": run.node.name,
                "seconds": run.age(now),
                "unclocked": run.unclocked,
                "overdue": run.overdue and run is not point.answered_by,
            }
            for run in runs
            if len(run.points) == 1
        ],
    }
