"""The SQLite file: its lock, its transactions, and what happens when the disk is full."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import DBAPIError

from mindgrid._errors import MindgridError
from mindgrid._private_files import private_folder, touch_private
from mindgrid_master._store.errors import StoreFull
from mindgrid_master._store.upgrade import upgrade

FILE_NAME = "mindgrid.db"
CONTENTS_FOLDER = "files"
_OLDEST_SQLITE = (3, 30)  # for NULLS LAST
RESERVE_BYTES = 8 << 20
_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",  # a commit is on the disk before any reader sees it
    "fullfsync = ON",  # macOS needs this for the same promise
    "journal_size_limit = 8388608",
    "temp_store = MEMORY",
)


class Database:
    def __init__(self, data_dir: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise MindgridError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and a master needs 3.30. Use a newer one."
            )
        self.path = private_folder(data_dir) / FILE_NAME
        self._reserve = data_dir / "reserve"
        self._folder_lock = _lock(data_dir)
        self._one_writer = threading.Lock()
        self._engine = create_engine(
            URL.create("sqlite", database=str(self.path)),
            connect_args={"timeout": 30, "isolation_level": None},
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(self._engine, "connect", _configure)
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()
        self._folder_lock.release()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One snapshot, which no write waits for."""
        with self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it reaches the disk, or none."""
        with self._one_writer, self._noticing_a_full_disk(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def give_back(self, pages: int) -> bool:
        """Return some of the file's unused pages to the disk; say whether any are left."""
        with self._one_writer, self._noticing_a_full_disk(), self._engine.connect() as connection:
            driver = connection.connection.driver_connection
            assert isinstance(driver, sqlite3.Connection)
            before = driver.execute("PRAGMA freelist_count").fetchone()[0]
            driver.executescript(f"PRAGMA incremental_vacuum({pages}); PRAGMA wal_checkpoint(PASSIVE);")
            return bool(0 < driver.execute("PRAGMA freelist_count").fetchone()[0] < before)

    def keep_reserve(self) -> None:
        """Hold some disk space, because even deleting a job has to write."""
        if not self._reserve.exists():
            try:
                # Random, so that a file system which compresses cannot shrink it.
                self._reserve.write_bytes(os.urandom(RESERVE_BYTES))
            except OSError:
                self._reserve.unlink(missing_ok=True)

    def spend_reserve(self) -> None:
        with self._one_writer, suppress(DBAPIError):
            self._reserve.unlink(missing_ok=True)
            with self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def _open(self) -> None:
        try:
            touch_private(self.path)
            try:
                self._upgrade()
            except StoreFull:
                self.spend_reserve()
                self._upgrade()
        except (DBAPIError, OSError) as error:
            raise MindgridError(
                f"Cannot open {self.path}: {getattr(error, 'orig', error)}. "
                "Start from a backup, or choose another --data-dir."
            ) from None
        self.keep_reserve()

    def _upgrade(self) -> None:
        with self.writing() as connection:
            upgrade(connection, self.path)

    @contextmanager
    def _noticing_a_full_disk(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error) as error:
            cause = getattr(error, "orig", error)
            # SQLite reports a quota or a limit on file size as an I/O error.
            if getattr(cause, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise StoreFull(
                    f"The master's disk is full, or refuses to write to {self.path} ({cause}). "
                    "Free some space there, or delete old jobs."
                ) from None
            raise


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # Only a new file takes this setting, and asking for it again would wait for the write lock.
    if connection.execute("PRAGMA page_count").fetchone()[0] == 0:
        connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
    for pragma in _PRAGMAS:
        connection.execute(f"PRAGMA {pragma}").close()


def _lock(data_dir: Path) -> FileLock:
    lock = FileLock(data_dir / "master.lock", thread_local=False, mode=0o600)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise MindgridError(
            f"Another master is using {data_dir}. Stop it, or give this one its own --data-dir."
        ) from None
    except OSError as error:
        raise MindgridError(
            f"Cannot write to {data_dir}: {error.strerror}. Choose another --data-dir."
        ) from None
    return lock
