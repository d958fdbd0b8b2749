"""The zipped files of evaluations other than the best, as parts of their job."""

from collections.abc import Container, Mapping

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from mindgrid_master._store.schema import parts

LAST_FAILURES = 20
MOST_BYTES = 1000 * 2**20  # for a job that keeps all
_PREFIX = "files/"


def add(
    connection: Connection, job: int, zips: Mapping[int, bytes], *, keep_all: bool, spared: Container[int]
) -> None:
    """`zips` are by evaluation id. The oldest make way; the `spared` only once the job is over its bytes."""
    if not zips:
        return
    rows = [{"job": job, "name": part_name(id_), "content": content} for id_, content in zips.items()]
    connection.execute(insert(parts).prefix_with("OR REPLACE"), rows)
    newest_first = (
        select(parts.c.name, func.length(parts.c.content)).where(_of(job)).order_by(parts.c.name.desc())
    )
    total, failures, surplus = 0, 0, set()
    for name, size in connection.execute(newest_first).all():
        id_ = int(name.removeprefix(_PREFIX))
        is_a_failure = not keep_all and id_ not in spared
        total += max(size, 2**15)  # which also bounds their number
        failures += is_a_failure
        if total > MOST_BYTES or (is_a_failure and failures > LAST_FAILURES):
            surplus.add(id_)
    remove(connection, job, surplus)


def remove(connection: Connection, job: int, evaluation_ids: set[int]) -> None:
    for id_ in evaluation_ids.intersection(ids(connection, job)) if evaluation_ids else ():
        connection.execute(delete(parts).where(parts.c.job == job, parts.c.name == part_name(id_)))


def ids(connection: Connection, job: int) -> list[int]:
    names = connection.scalars(select(parts.c.name).where(_of(job)).order_by(parts.c.name))
    return [int(name.removeprefix(_PREFIX)) for name in names]


def part_name(evaluation_id: int) -> str:
    return f"{_PREFIX}{evaluation_id:015d}"


def _of(job: int) -> ColumnElement[bool]:
    return (parts.c.job == job) & parts.c.name.between(_PREFIX, f"{_PREFIX}~")
