"""The named pieces of a job that are too large for its row. `job` is its key in the `jobs` table."""

from collections.abc import Mapping

from sqlalchemy import Connection, insert, select

from mindgrid_master._store.schema import parts


def part(connection: Connection, job: int, name: str) -> bytes:
    """Empty if there is none."""
    return connection.scalar(select(parts.c.content).where(parts.c.job == job, parts.c.name == name)) or b""


def put_parts(connection: Connection, job: int, contents: Mapping[str, bytes]) -> None:
    rows = [{"job": job, "name": name, "content": content} for name, content in contents.items()]
    connection.execute(insert(parts).prefix_with("OR REPLACE"), rows)
