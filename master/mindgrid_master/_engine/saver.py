"""Writes jobs to the store in batches, on a thread of its own so that no slot waits for the disk."""

import logging
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from mindgrid_master._data.records import JobUpdate
from mindgrid_master._data.views import JobStatus
from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.saving import take_update
from mindgrid_master._store import Store, StoreFull

_log = logging.getLogger(__name__)

_RESULTS_SECONDS = 0.5
_STATUS_SECONDS = 1.0
_RETRY_SECONDS = 2.0
_MOST_UNSAVED = 100_000
_MOST_UNSAVED_BYTES = 100_000_000


class _Written(NamedTuple):
    status: JobStatus
    at: float
    detail_at: float


class Saver:
    """A batch that the store refuses is kept and tried again, ahead of anything newer."""

    def __init__(self, store: Store, acknowledge: Callable[[list[tuple[str, int]]], None]) -> None:
        self.trouble: str | None = None
        self._store = store
        self._acknowledge = acknowledge
        self._thread = ThreadPoolExecutor(1, "saver")
        self._batch: list[JobUpdate] = []
        self._writing: Future[None] | None = None
        self._retry_at = -math.inf
        self._written: dict[str, _Written] = {}

    def save_due(self, jobs: Iterable[Job], now: float) -> None:
        jobs = list(jobs)
        behind = sum(len(job.log.unsaved) for job in jobs) > _MOST_UNSAVED
        behind |= sum(job.log.unsaved_bytes for job in jobs) > _MOST_UNSAVED_BYTES
        if self._writing is not None and not self._writing.done() and not behind:
            return
        self._collect(now)
        if not self._batch:
            self._batch = [update for job in jobs if (update := self._update(job, now, force=False))]
        if self._batch and now >= self._retry_at:
            self._writing = self._thread.submit(self._store.write, self._batch)

    def save_now(self, jobs: Iterable[Job], now: float) -> None:
        """Returns once all is on disk; raises StoreFull if it is not."""
        self._collect(now)
        self._batch += [update for job in jobs if (update := self._update(job, now, force=True))]
        self._writing = self._thread.submit(self._store.write, self._batch)
        self._collect(now)
        if self.trouble is not None:
            raise StoreFull(self.trouble)

    def release(self, job: Job) -> bool:
        """Forget a job whose end is on disk; says whether it is."""
        written = self._written.get(job.id)
        if self._batch or written is None or written.status["state"] != job.state:
            return False
        self.forget(job.id)
        return True

    def forget(self, job_id: str) -> None:
        self._written.pop(job_id, None)

    def close(self) -> None:
        self._thread.shutdown()

    def _update(self, job: Job, now: float, force: bool) -> JobUpdate | None:
        last = self._written.get(job.id)
        urgent = force or last is None or last.status["state"] != job.state
        if last is not None and not urgent:
            interval = _RESULTS_SECONDS if job.log.unsaved else _STATUS_SECONDS
            if job.ended or now < last.at + interval:
                return None
        detail_at = (
            now if last is None or urgent or now >= last.detail_at + _STATUS_SECONDS else last.detail_at
        )
        update = take_update(job, with_detail=detail_at == now)
        self._written[job.id] = _Written(update.status, now, detail_at)
        unchanged = (
            last is not None and last.status == update.status and not (update.checkpoints or update.receipts)
        )
        return None if unchanged and not urgent else update

    def _collect(self, now: float) -> None:
        if self._writing is None:
            return
        error, self._writing = self._writing.exception(), None
        if error is None:
            if self.trouble is not None:
                _log.info("The store takes writes again; jobs go on")
            for update in self._batch:
                self._acknowledge(update.receipts)
            self._batch, self.trouble, self._retry_at = [], None, -math.inf
            return
        full = isinstance(error, StoreFull)
        if self.trouble is None:
            _log.error("Jobs are paused: %s", error, exc_info=None if full else error)
        cause = str(error) if full else f"The store cannot be written: {error}."
        self.trouble = f"{cause} Jobs are paused, and go on by themselves once it can be written again."
        self._retry_at = now + _RETRY_SECONDS
