"""Convergence curves of bounded size, read by index however long the job is."""

import json
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select
from typing_extensions import TypedDict

from mindgrid_master._store.schema import WHOLE_JOB, improvements

JOB_POINTS = 4000
SUBPOPULATION_POINTS = 6000  # for all of them together
MAX_SUBPOPULATIONS = 32


class Step(TypedDict):
    evaluation: int
    elapsed: float
    value: float
    feasible: bool


class Curve(TypedDict):
    subpopulation: int | None  # null for the whole job
    points: list[Step]


def convergence(connection: Connection, job: int) -> list[Curve]:
    curves = [Curve(subpopulation=None, points=whole_job(connection, job))]
    subpopulations = _subpopulations(connection, job)
    for subpopulation in subpopulations:
        limit = min(SUBPOPULATION_POINTS // len(subpopulations), JOB_POINTS // 2)
        curves.append(
            Curve(subpopulation=subpopulation, points=_thinned(connection, job, subpopulation, limit))
        )
    return curves


def whole_job(connection: Connection, job: int) -> list[Step]:
    return _thinned(connection, job, WHOLE_JOB, JOB_POINTS)


def _subpopulations(connection: Connection, job: int) -> list[int]:
    """The first few, which began with the best points."""
    found = [WHOLE_JOB]
    lowest = select(func.min(improvements.c.curve)).where(improvements.c.job == job)
    while len(found) <= MAX_SUBPOPULATIONS:
        following = connection.scalar(lowest.where(improvements.c.curve > found[-1]))
        if following is None:
            break
        found.append(following)
    return found[1:]


def _thinned(connection: Connection, job: int, curve: int, limit: int) -> list[Step]:
    """Every step, or else the last one in each pixel column of a chart.

    The curve only falls, so that draws the same picture on any scale of values. There are three sets
    of columns: evaluations on a linear and on a logarithmic axis, and time.
    """
    table = improvements.c
    on_curve = (table.job == job) & (table.curve == curve)
    steps = select(table.number, table.elapsed, table.value, table.feasible).where(on_curve)
    rows = connection.execute(steps.order_by(table.number).limit(limit + 1)).all()
    if len(rows) > limit:
        first, last = rows[0], connection.execute(steps.order_by(table.number.desc()).limit(1)).one()
        columns = (limit - 2) // 3
        by_number = np.r_[
            np.linspace(first.number, last.number, columns), np.geomspace(first.number, last.number, columns)
        ]
        by_time = np.linspace(first.elapsed, last.elapsed, columns)
        kept = {first.number, last.number}
        kept |= _last_up_to(connection, on_curve, table.number, by_number.round().astype(int).tolist())
        kept |= _last_up_to(connection, on_curve, table.elapsed, by_time.tolist())
        wanted = select(_each(sorted(kept)))
        rows = connection.execute(steps.where(table.number.in_(wanted)).order_by(table.number)).all()
    return [Step(evaluation=n, elapsed=t, value=value, feasible=feasible) for n, t, value, feasible in rows]


def _last_up_to(
    connection: Connection, on_curve: ColumnElement[bool], axis: ColumnElement[Any], edges: list[float]
) -> set[int]:
    edge = _each(edges)
    number = improvements.c.number
    last = select(number).where(on_curve, axis <= edge).order_by(axis.desc(), number.desc()).limit(1)
    found = connection.scalars(select(last.scalar_subquery()).select_from(edge.table))
    return {number for number in found if number is not None}


def _each(values: list[Any]) -> ColumnElement[Any]:
    """The values as a column, in one parameter."""
    return func.json_each(json.dumps(values)).table_valued("value").c.value
