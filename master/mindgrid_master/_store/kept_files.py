"""The zipped files of evaluations other than the best, as parts of their job."""

from collections.abc import Mapping

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from mindgrid_master._store.schema import parts

LAST_FAILURES = 20
MOST_BYTES = 1000 * 2**20  # for a job that keeps all
_PREFIX = "files/"


def add(connection: Connection, job: int, zips: Mapping[int, bytes], *, keep_all: bool) -> None:
    """`zips` are by evaluation id. The oldest make way once the job is over its bound."""
    rows = [{"job": job, "name": part_name(id_), "content": content} for id_, content in zips.items()]
    connection.execute(insert(parts).prefix_with("OR REPLACE"), rows)
    newest_first = (
        select(parts.c.name, func.length(parts.c.content)).where(_of(job)).order_by(parts.c.name.desc())
    )
    total = 0
    for count, (name, size) in enumerate(connection.execute(newest_first).all(), 1):
        total += max(size, 2**15)  # which also bounds their number
        if total > MOST_BYTES or (count > LAST_FAILURES and not keep_all):
            connection.execute(delete(parts).where(_of(job), parts.c.name <= name))
            return


def ids(connection: Connection, job: int) -> list[int]:
    names = connection.scalars(select(parts.c.name).where(_of(job)).order_by(parts.c.name))
    return [int(name.removeprefix(_PREFIX)) for name in names]


def part_name(evaluation_id: int) -> str:
    return f"{_PREFIX}{evaluation_id:015d}"


def _of(job: int) -> ColumnElement[bool]:
    return (parts.c.job == job) & parts.c.name.between(_PREFIX, f"{_PREFIX}~")
