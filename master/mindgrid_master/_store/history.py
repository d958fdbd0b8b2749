"""A job's evaluations. `job` is its key in the `jobs` table."""

import heapq
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, Table, delete, func, select, tuple_

from mindgrid._arrays import Floats
from mindgrid_master._data.records import Evaluation
from mindgrid_master._store.codec import evaluation_columns, evaluation_from
from mindgrid_master._store.schema import WHOLE_JOB, evaluations, improvements, leaders

LEADERS = 500  # how many of a job's best evaluations are found without reading them all
_EARLY = 20_000
_AROUND = 5_000
_ROW_OVERHEAD = 100  # bytes for an evaluation's numbers and its entry in the index
_RANK = (leaders.c.violation, leaders.c.score, leaders.c.number)


def append(connection: Connection, job: int, batch: Sequence[Evaluation]) -> int:
    """Store the batch, and return about how many bytes it took."""
    rows = [evaluation_columns(job, evaluation) for evaluation in batch]
    _insert(connection, evaluations, rows)
    _insert(connection, improvements, _steps(job, batch))
    _promote(connection, job, batch)
    return sum(_ROW_OVERHEAD + len(row[6]) + len(row[10] or "") + len(row[11] or "") for row in rows)


def after(connection: Connection, job: int, number: int, limit: int) -> list[Evaluation]:
    later = _of(job).where(evaluations.c.number > number)
    return _fetch(connection, later.order_by(evaluations.c.number).limit(limit))


def latest(connection: Connection, job: int, limit: int) -> list[Evaluation]:
    return _fetch(connection, _of(job).order_by(evaluations.c.number.desc()).limit(limit))[::-1]


def last_number(connection: Connection, job: int) -> int:
    return connection.scalar(select(func.max(evaluations.c.number)).where(evaluations.c.job == job)) or 0


def best(connection: Connection, job: int, limit: int) -> list[Evaluation]:
    """Successful evaluations, best first; a feasible one beats any other."""
    query = _of(job).where(evaluations.c.status == "ok")
    if limit <= LEADERS:
        ranked = select(leaders.c.number).where(leaders.c.job == job).order_by(*_RANK).limit(limit)
        query = query.where(evaluations.c.number.in_(ranked))
    rank = (evaluations.c.violation.nulls_last(), evaluations.c.score.nulls_last(), evaluations.c.number)
    return _fetch(connection, query.order_by(*rank).limit(limit))


def failed(connection: Connection, job: int, limit: int) -> list[Evaluation]:
    query = _of(job).where(evaluations.c.status != "ok")
    return _fetch(connection, query.order_by(evaluations.c.number).limit(limit))


def spread(connection: Connection, job: int, count: int) -> list[Evaluation]:
    """At most `count` evaluations, evenly spaced from the first to the last."""
    last = last_number(connection, job)
    numbers = range(1, last + 1, math.ceil(last / count) or 1)
    return _fetch(connection, _of(job).where(evaluations.c.number.in_(numbers)))


def numbered(connection: Connection, job: int, numbers: Sequence[int]) -> list[Evaluation]:
    """In the order given."""
    found = _fetch(connection, _of(job).where(evaluations.c.number.in_(numbers)))
    by_number = {each.number: each for each in found}
    return [by_number[number] for number in numbers]


def numbers_by_id(connection: Connection, job: int, last: int) -> list[int]:
    query = select(evaluations.c.number).where(evaluations.c.job == job, evaluations.c.number <= last)
    return list(connection.scalars(query.order_by(evaluations.c.id)))


def rows_around_the_best(connection: Connection, job: int) -> tuple[list[int], Floats]:
    """The numbers and the joined rows of the successes from shortly before and after the best one."""
    table, best = evaluations.c, _best_number(connection, job)
    around = table.number.between(best - _AROUND, best + _AROUND)
    query = select(table.number, table.row).where(table.job == job, around, table.status == "ok")
    found = connection.execute(query).all()
    return [each.number for each in found], np.frombuffer(b"".join(each.row for each in found), "<f8")


def early(connection: Connection, job: int, row: Floats) -> Evaluation | None:
    """The evaluation of a row that was among a job's first."""
    same = (evaluations.c.number <= _EARLY) & (evaluations.c.row == row.astype("<f8").tobytes())
    return next(iter(_fetch(connection, _of(job).where(same).order_by(evaluations.c.number).limit(1))), None)


def candidate_rows(connection: Connection, job: int) -> tuple[list[int], Floats]:
    """The numbers and the joined rows of successes: the best, then the first ones and some from all along."""
    table, last = evaluations.c, last_number(connection, job)
    best = _best_number(connection, job)
    numbers = {best, *range(1, 1000), *range(1, last + 1, math.ceil(last / 2000) or 1)}
    query = select(table.number, table.row).where(
        table.job == job, table.number.in_(numbers), table.status == "ok"
    )
    found = sorted(connection.execute(query).all(), key=lambda each: (each.number != best, each.number))
    return [each.number for each in found], np.frombuffer(b"".join(each.row for each in found), "<f8")


def _best_number(connection: Connection, job: int) -> int:
    return (
        connection.scalar(select(leaders.c.number).where(leaders.c.job == job).order_by(*_RANK).limit(1)) or 0
    )


def _of(job: int) -> Select[Any]:
    return select(evaluations).where(evaluations.c.job == job)


def _fetch(connection: Connection, query: Select[Any]) -> list[Evaluation]:
    return [evaluation_from(row) for row in connection.execute(query).all()]


def _insert(connection: Connection, table: Table, rows: list[tuple[Any, ...]]) -> None:
    # Tuples go straight to the driver: several times faster than a dict for each row.
    if rows:
        marks = ", ".join("?" * len(table.columns))
        connection.exec_driver_sql(f"INSERT INTO {table.name} VALUES ({marks})", rows)


def _steps(job: int, batch: Iterable[Evaluation]) -> list[tuple[Any, ...]]:
    steps = []
    for item in batch:
        if (item.improves_job or item.improves_subpopulation) and item.outcome.value is not None:
            point = (int(item.number), item.elapsed, item.outcome.value, int(item.violation <= 0))
            if item.improves_job:
                steps.append((job, WHOLE_JOB, *point))
            if item.improves_subpopulation and item.subpopulation is not None:
                steps.append((job, int(item.subpopulation), *point))
    return steps


def _promote(connection: Connection, job: int, batch: Iterable[Evaluation]) -> None:
    """Keep `leaders` equal to the job's best evaluations."""
    last_place = select(*_RANK).where(leaders.c.job == job).order_by(*_RANK).offset(LEADERS - 1).limit(1)
    bar = tuple(connection.execute(last_place).first() or (math.inf, math.inf, math.inf))
    ranks = (_rank(item) for item in batch if item.outcome.status == "ok")
    entrants = heapq.nsmallest(LEADERS, [rank for rank in ranks if rank < bar])
    if entrants:
        _insert(connection, leaders, [(job, *rank) for rank in entrants])
        if last := connection.execute(last_place).first():
            connection.execute(delete(leaders).where(leaders.c.job == job, tuple_(*_RANK) > tuple(last)))


def _rank(item: Evaluation) -> tuple[float, float, int]:
    violation, score = float(item.violation), float(item.score)
    return (
        math.inf if math.isnan(violation) else violation,
        math.inf if math.isnan(score) else score,
        int(item.number),
    )
