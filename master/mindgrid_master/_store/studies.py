"""Scaling studies: the job that each repeats, and a record of its runs."""

import json
from collections.abc import Mapping
from typing import Any

from sqlalchemy import delete, insert, select, update

from mindgrid._job.spec import JobSpec
from mindgrid_master._store.codec import pack_spec, to_json, unpack_spec
from mindgrid_master._store.database import Database
from mindgrid_master._store.schema import studies


class StudyTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def records(self) -> list[Any]:
        """Oldest first."""
        with self._database.reading() as connection:
            stored = connection.scalars(select(studies.c.record).order_by(studies.c.key))
            return [json.loads(record) for record in stored]

    def spec(self, study_id: str) -> JobSpec:
        with self._database.reading() as connection:
            found = connection.execute(select(studies.c.spec).where(studies.c.id == study_id))
            return unpack_spec(found.scalar_one())

    def add(self, study_id: str, record: Mapping[str, Any], spec: JobSpec) -> None:
        with self._database.writing() as connection:
            connection.execute(
                insert(studies).values(id=study_id, record=to_json(record), spec=pack_spec(spec))
            )

    def save(self, study_id: str, record: Mapping[str, Any]) -> None:
        with self._database.writing() as connection:
            connection.execute(update(studies).where(studies.c.id == study_id).values(record=to_json(record)))

    def remove(self, study_id: str) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(studies).where(studies.c.id == study_id))
