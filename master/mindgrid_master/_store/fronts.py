"""The front of a job with several goals, kept up to date as its evaluations are stored."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, insert, select

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._search.front import compromise, hypervolume, nondominated
from mindgrid._search.protocol import INFEASIBLE
from mindgrid_master._data.records import Evaluation, best_view
from mindgrid_master._data.views import FrontPoint, FrontSummary
from mindgrid_master._store import codec, history
from mindgrid_master._store.job_parts import part, put_parts
from mindgrid_master._store.schema import front_steps

_MOST_IN_A_STATUS, _NUMBERS_IN_A_STATUS = 50, 2000
_STEPS_PER_E_FOLD = 64  # of the count of evaluations; the first ones get a step each
_MOST_MEASURED = 3000  # points with four goals, whose hypervolume takes quadratic time


class Front(NamedTuple):
    """A line for each point, in the order of the first goal. An imported one has a negative number."""

    table: Floats

    @property
    def numbers(self) -> list[int]:
        return [*map(int, self.table[:, 0].tolist())]

    @property
    def ids(self) -> set[int]:
        return {*map(int, self.table[:, 1].tolist())}

    @property
    def goals(self) -> Floats:
        """Each to be minimised."""
        return self.table[:, 2:]


class Step(NamedTuple):
    number: int
    elapsed: float
    goals: Floats  # of the points that joined


def start(connection: Connection, job: int, space: Space, prior: Prior | None) -> None:
    """A warm start's results belong to the front until they are beaten."""
    front = load(connection, job, space)
    if prior is not None:
        feasible = prior.take(np.flatnonzero(space.judge(*prior)[0] < INFEASIBLE))
        goals = space.goals(len(feasible.rows), feasible.outputs)
        kept = np.flatnonzero(nondominated(goals))
        put_parts(connection, job, {"imported_front": codec.pack_prior(feasible.take(kept))})
        lines = np.column_stack([-1 - np.arange(len(kept)), np.zeros(len(kept)), goals[kept]])
        front = _merged(connection, job, front, lines, 0, 0.0)
    save(connection, job, space, front)


def load(connection: Connection, job: int, space: Space) -> Front:
    return Front(np.frombuffer(part(connection, job, "front"), "<f8").reshape(-1, 2 + space.problem.goals))


def advanced(
    connection: Connection, job: int, space: Space, front: Front, batch: Sequence[Evaluation]
) -> Front:
    """The same object if none of the batch joins it."""
    feasible = [each for each in batch if each.outcome.status == "ok" and each.violation <= 0]
    goals = space.goals(len(feasible), [each.outcome.outputs for each in feasible])
    lines = np.column_stack([[each.number for each in feasible], [each.id for each in feasible], goals])
    done = 0
    while done < len(feasible):
        end = min(len(feasible), done + 1 + feasible[done].number // _STEPS_PER_E_FOLD)
        last = feasible[end - 1]
        front, done = _merged(connection, job, front, lines[done:end], last.number, last.elapsed), end
    return front


def save(connection: Connection, job: int, space: Space, front: Front) -> None:
    """Its evaluations must be stored already."""
    goals, numbers = front.goals, front.numbers
    ways = {name: "maximize" if sign < 0 else "minimize" for name, sign in space.goal_signs.items()}
    summary = FrontSummary(goals=ways, size=len(goals), hypervolume=share_dominated(goals, goals), items=[])
    fields: dict[str, Any] = {"front": summary}
    if numbers:
        middle = compromise(goals)
        count = max(2, min(_MOST_IN_A_STATUS, _NUMBERS_IN_A_STATUS // len(space.names)))
        chosen = spread(goals, count)
        best, *shown = members(connection, job, [numbers[index] for index in (middle, *chosen)])
        summary["items"] = [_point(each, space) for each in shown]
        fields["best"] = best_view(
            space, best.row, best.outcome.value, 0.0, best.outcome.outputs, best.id or None
        )
    contents = {"front": front.table.astype("<f8").tobytes(), "front_status": codec.to_json(fields).encode()}
    put_parts(connection, job, contents)


def status_fields(connection: Connection, job: int) -> dict[str, Any]:
    """`front`, and the compromise as `best` once there is one. Empty for a job with one objective."""
    return dict(json.loads(part(connection, job, "front_status") or "{}"))


def members(connection: Connection, job: int, numbers: Sequence[int]) -> list[Evaluation]:
    """An imported result has the id 0."""
    found = {each.number: each for each in history.numbered(connection, job, [n for n in numbers if n > 0])}
    if imported := [number for number in numbers if number < 0]:
        prior = codec.unpack_prior(part(connection, job, "imported_front"))
        for number in imported:
            [row], [value], outputs = prior.take(np.array([-1 - number]))
            outcome = Outcome("ok", float(value), 0.0, outputs[0] if outputs else None)
            found[number] = Evaluation(0, number, 0.0, "", None, row, outcome, 0.0, 0.0, False, False)
    return [found[number] for number in numbers]


def steps(connection: Connection, job: int, space: Space) -> Iterator[Step]:
    query = select(front_steps).where(front_steps.c.job == job).order_by(front_steps.c.number)
    for _, number, elapsed, goals in connection.execute(query):
        yield Step(number, elapsed, np.frombuffer(goals, "<f8").reshape(-1, space.problem.goals))


def spread(goals: Floats, count: int) -> list[int]:
    """About `count` of a front's points: the compromise, each goal's best, and others from end to end."""
    if len(goals) <= count:
        return list(range(len(goals)))
    chosen = {compromise(goals), *goals.argmin(axis=0).tolist()}
    if goals.shape[1] == 2:
        way = np.abs(goals - goals[0]) @ (1 / np.ptp(goals, axis=0))
    else:
        way = np.arange(len(goals), dtype=np.float64)
    stops = np.linspace(0, way[-1], max(count - len(chosen), 0) + 2)[1:-1]
    return sorted(chosen | {*np.searchsorted(way, stops).tolist()})


def share_dominated(goals: Floats, front: Floats) -> float:
    stride = 1 + len(goals) // _MOST_MEASURED if goals.shape[1] > 3 else 1
    return hypervolume(goals[::stride], front)


def _merged(
    connection: Connection, job: int, front: Front, lines: Floats, number: int, elapsed: float
) -> Front:
    table = np.vstack([front.table, lines[np.isfinite(lines).all(axis=1)]])
    kept = nondominated(table[:, 2:])
    joined = table[len(front.table) :][kept[len(front.table) :]]
    if not len(joined):
        return front
    step = {"job": job, "number": int(number), "elapsed": elapsed}
    connection.execute(insert(front_steps), step | {"goals": joined[:, 2:].astype("<f8").tobytes()})
    return Front(table[kept][np.argsort(table[kept, 2], kind="stable")])


def _point(evaluation: Evaluation, space: Space) -> FrontPoint:
    outputs = evaluation.outcome.outputs or {}
    return FrontPoint(
        id=evaluation.id or None,
        variables=space.named(evaluation.row),
        outputs={name: outputs[name] for name in space.goal_signs},
    )
