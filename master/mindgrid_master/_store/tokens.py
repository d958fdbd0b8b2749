"""The named tokens, of which only a hash is kept."""

from typing import NamedTuple

from sqlalchemy import delete, insert, select

from mindgrid_master._store.database import Database
from mindgrid_master._store.schema import tokens


class StoredToken(NamedTuple):
    name: str
    role: str
    sha256: str
    created: float


class TokenTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[StoredToken]:
        with self._database.reading() as connection:
            return [StoredToken(*row) for row in connection.execute(select(tokens).order_by(tokens.c.name))]

    def add(self, token: StoredToken) -> None:
        with self._database.writing() as connection:
            connection.execute(insert(tokens).values(token._asdict()))

    def remove(self, name: str) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(tokens).where(tokens.c.name == name))
