"""Removes the rows of deleted jobs in small steps, so that running jobs never wait long for the store."""

import logging
import threading

from sqlalchemy import Table, delete, select, tuple_

from mindgrid_master._store.database import Database
from mindgrid_master._store.errors import StoreFull
from mindgrid_master._store.schema import checkpoints, evaluations, improvements, jobs, leaders, parts

log = logging.getLogger(__name__)

_ROWS_IN_A_STEP = {evaluations: 2000, improvements: 5000, leaders: 5000, checkpoints: 1, parts: 1}
_PAGES_IN_A_STEP = 500
_PAUSE = 0.005  # lets a waiting writer take the lock


class Sweeper:
    def __init__(self, database: Database) -> None:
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
        while self._work.wait() and not self._closing.is_set():
            self._work.clear()
            try:
                self._sweep()
            except StoreFull:
                self._database.spend_reserve()
                self._closing.wait(1)
                self.wake()
            except Exception:
                log.exception("Could not remove the rows of a deleted job")
            if self._closing.is_set():
                return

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
