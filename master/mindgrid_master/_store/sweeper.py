"""Removes what deleted jobs leave, in small steps, so that running jobs never wait long for the store."""

import logging
import threading

from sqlalchemy import Table, delete, select, tuple_

from mindgrid._job.contents import ContentStore
from mindgrid_master._store.codec import unpack_spec
from mindgrid_master._store.database import Database
from mindgrid_master._store.errors import StoreFull
from mindgrid_master._store.schema import (
    checkpoints,
    evaluations,
    front_steps,
    improvements,
    jobs,
    leaders,
    parts,
    series,
    studies,
)

log = logging.getLogger(__name__)

_ROWS_IN_A_STEP = {
    evaluations: 2000,
    improvements: 5000,
    leaders: 5000,
    front_steps: 200,
    series: 10,
    checkpoints: 1,
    parts: 1,
}
UNLISTED_FILE_SECONDS = 3600.0  # a file is sent before the job that lists it
_PAGES_IN_A_STEP = 500
_PAUSE = 0.005  # lets a waiting writer take the lock


class Sweeper:
    def __init__(self, database: Database, contents: ContentStore) -> None:
        self._contents = contents
        self._database = database
        self._work = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="store-sweeper", daemon=True)
        self.wake()  # the last master may have stopped half way
        self._thread.start()

    def wake(self) -> None:
        self._work.set()

    def close(self) -> None:
        self._closing.set()
        self._work.set()
        self._thread.join()

    def _run(self) -> None:
        while True:
            self._work.wait(UNLISTED_FILE_SECONDS)
            if self._closing.is_set():
                return
            self._work.clear()
            try:
                self._sweep_files()
                self._sweep()
            except StoreFull:
                self._database.spend_reserve()
                self._closing.wait(1)
                self.wake()
            except Exception:
                log.exception("Could not remove the rows of a deleted job")
            if self._closing.is_set():
                return

    def _sweep_files(self) -> None:
        if not self._contents.folder.is_dir():
            return
        listed = select(parts.c.content).join(jobs, jobs.c.key == parts.c.job).where(jobs.c.id.is_not(None))
        needed = set()
        with self._database.reading() as connection:
            for hashes in connection.scalars(listed.where(parts.c.name == "contents")):
                needed.update(hashes.decode().split())
            for spec in connection.scalars(select(studies.c.spec)):
                needed.update(file.sha256 for file in unpack_spec(spec).stored_files().values())
        self._contents.trim(needed, spare_seconds=UNLISTED_FILE_SECONDS)

    def _sweep(self) -> None:
        with self._database.reading() as connection:
            deleted = connection.scalars(select(jobs.c.key).where(jobs.c.id.is_(None))).all()
        for job in deleted:
            for table in _ROWS_IN_A_STEP:
                while self._remove_some(table, job):
                    if self._closing.wait(_PAUSE):
                        return
            with self._database.writing() as connection:
                connection.execute(delete(jobs).where(jobs.c.key == job))
        if deleted:
            while self._database.give_back(_PAGES_IN_A_STEP) and not self._closing.wait(_PAUSE):
                pass
            self._database.keep_reserve()

    def _remove_some(self, table: Table, job: int) -> bool:
        rest_of_key = [column for column in table.primary_key if column is not table.c.job]
        some = select(*rest_of_key).where(table.c.job == job).limit(_ROWS_IN_A_STEP[table])
        removal = delete(table).where(table.c.job == job, tuple_(*rest_of_key).in_(some))
        with self._database.writing() as connection:
            return connection.execute(removal).rowcount > 0
