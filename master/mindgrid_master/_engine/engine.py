"""Runs the scheduler against the clock, the store and the fleet. Only its own thread touches a job."""

import hashlib
import logging
import queue
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from mindgrid._errors import JobError, MindgridError
from mindgrid._job.prior import Prior
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.node_events import NodeEvent
from mindgrid_master._data.views import ENDED, NodeView
from mindgrid_master._engine.running import RunningBoard
from mindgrid_master._engine.saver import Saver
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid
from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.saving import restore, take_update
from mindgrid_master._scheduler.scheduler import TICK_SECONDS, Scheduler
from mindgrid_master._store import Store, StoreFull, UnknownJob

_log = logging.getLogger(__name__)

_T = TypeVar("_T")

# The ends that a larger max_evaluations would only reach again.
_FINAL_ENDS = {
    "target": "it reached its target",
    "max_seconds": "its max_seconds are used up",
    "exhausted": "every possible point has been tried",
    "no_feasible_point": "no point meets its constraints",
}


class Conflict(MindgridError):
    """The request is sound, but not in the present state."""


class _Call(NamedTuple):
    action: Callable[[], Any]
    result: Future[Any]


class Engine:
    def __init__(self, store: Store, send: Callable[[str, list[Any]], None]) -> None:
        self.running = RunningBoard()
        self._store = store
        self._send = send
        self._helper = ThreadPoolExecutor(4, "sample")
        # A random first number keeps this run's attempts apart from those that PCs hold from earlier runs.
        self._scheduler = Scheduler(Grid(1 + secrets.randbits(52), self._helper.submit))
        self._saver = Saver(store, self._scheduler.acknowledge)
        self._inbox: queue.SimpleQueue[NodeEvent | _Call] = queue.SimpleQueue()
        self._stuck: dict[str, str] = {}  # the stored jobs that could not be opened, and why
        self._stopping = False
        self._submitting_once = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="engine", daemon=True)

    @property
    def healthy(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._scheduler.set_clock(time.monotonic())
        for job_id in self._store.unfinished_jobs():
            self._reopen(job_id)
        self._thread.start()

    def stop(self) -> None:
        if self.healthy:
            self._call(lambda: setattr(self, "_stopping", True))
            self._thread.join()
        self._saver.close()
        self._helper.shutdown(wait=False, cancel_futures=True)

    def post(self, event: NodeEvent) -> None:
        self._inbox.put(self.running.sift(event))

    def nodes(self) -> list[NodeView]:
        return self._call(self._scheduler.node_views)

    def remove_node(self, name: str) -> bool:
        """Says whether there was such a PC."""

        def remove() -> bool:
            if (node := self._scheduler.grid.nodes.get(name)) is None:
                return False
            if node.presence not in ("lost", "left"):
                raise Conflict(f"{name} is still in the grid. Stop its worker first.")
            self._scheduler.remove(node)
            return True

        return self._call(remove)

    def unsaved_pause(self, job_id: str) -> str | None:
        return self._saver.trouble if job_id in self._scheduler.jobs else self._stuck.get(job_id)

    def submit_once(self, key: str, spec: JobSpec, owner: str, prior: Prior | None) -> str:
        """The job's id follows from the owner's key, so a retry finds the job, also after a restart."""
        job_id = hashlib.sha256(f"{owner} {key}".encode()).hexdigest()[:16]
        with self._submitting_once:
            try:
                earlier = self._store.load_job(job_id).spec
            except UnknownJob:
                return self.submit(spec, owner, prior, job_id=job_id)
        if earlier.model_dump(mode="json") != spec.model_dump(mode="json"):
            raise Conflict(f"This Idempotency-Key was used for another job, {job_id}. Give each job its own.")
        return job_id

    def submit(
        self,
        spec: JobSpec,
        owner: str,
        prior: Prior | None = None,
        max_nodes: int | None = None,
        job_id: str | None = None,
    ) -> str:
        job_id = job_id or secrets.token_hex(5)
        seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
        job = Job(
            self._scheduler.grid, JobDefinition(job_id, spec, seed, owner, time.time(), prior, max_nodes)
        )
        self._store.add_job(job_id, spec, prior, take_update(job))
        # The job is safe already; this only brings its status up to date.
        with suppress(StoreFull):
            self._call(lambda: self._change(job, lambda _: None))
        _log.info("Job %s was submitted by %s", job_id, owner)
        return job_id

    def cancel(self, job_id: str) -> None:
        """Cancelling a job that has ended changes nothing."""
        self._call(lambda: self._cancel(job_id))

    def pause(self, job_id: str) -> None:
        def pause() -> None:
            if (job := self._live(job_id)) is None:
                raise Conflict(f"Job {job_id} has ended, so it cannot be paused.")
            self._change(job, Job.pause)

        self._call(pause)

    def resume(self, job_id: str, max_evaluations: int | None = None) -> None:
        # A job that is collecting its last checkpoints is resumed from them, a moment later.
        while not self._call(lambda: self._resume(job_id, max_evaluations)):
            time.sleep(TICK_SECONDS)

    def delete(self, job_id: str) -> None:
        def delete() -> None:
            self._store.delete_job(job_id)
            self._saver.forget(job_id)
            self._stuck.pop(job_id, None)
            if (job := self._scheduler.jobs.pop(job_id, None)) is not None:
                job.cancel()

        self._call(delete)

    def _cancel(self, job_id: str) -> None:
        if (job := self._live(job_id)) is None:
            self._save_now(job_id)  # its end may not be on disk yet
        else:
            self._change(job, Job.cancel)

    def _resume(self, job_id: str, max_evaluations: int | None) -> bool:
        job = self._live(job_id)
        if job is not None and job.closing:
            return False
        self._save_now(job_id)
        status = self._store.status(job_id)
        least = status["max_evaluations"] or status["evaluations"] + (job.budget.promised if job else 0)
        if max_evaluations is not None and max_evaluations < least:
            raise JobError(
                f"max_evaluations: {max_evaluations} is below the job's {least}; give a larger number"
            )
        if end := _FINAL_ENDS.get(status["stop_reason"] or ""):
            raise Conflict(
                f"Job {job_id} is done and cannot be extended: {end}. "
                f'Submit a changed job with warm_start "{job_id}" to reuse its evaluations.'
            )
        if status["state"] == "done" and (max_evaluations or 0) <= status["evaluations"]:
            raise Conflict(f"Job {job_id} is done. To extend it, give a max_evaluations above {least}.")
        if status["state"] in ENDED and status["evaluations"] == status["failed_evaluations"] > 0:
            raise Conflict(
                f"Every evaluation of job {job_id} failed. Mend the objective and submit it again."
            )
        self._change(job or self._load(job_id), lambda job: job.resume(max_evaluations))
        return True

    def _live(self, job_id: str) -> Job | None:
        """None for a job that has ended; raises UnknownJob for one that never was."""
        if job_id in self._stuck:
            raise Conflict(self._stuck[job_id])
        job = self._scheduler.jobs.get(job_id)
        if job is None:
            self._store.status(job_id)
        return None if job is None or job.ended else job

    def _change(self, job: Job, change: Callable[[Job], None]) -> None:
        change(job)
        self._scheduler.add(job)
        self._step()
        self._save_now(job.id)

    def _load(self, job_id: str) -> Job:
        saved = self._store.load_job(job_id)
        return restore(self._scheduler.grid, saved, partial(self._store.recent_evaluations, job_id))

    def _reopen(self, job_id: str) -> None:
        try:
            self._scheduler.add(self._load(job_id))
        except Exception as error:
            # Such as a plugin that is no longer installed. The job stays in the store as it is.
            _log.error("Job %s cannot go on: %s", job_id, error)
            self._stuck[job_id] = (
                f"Job {job_id} cannot go on: {error}\nMend that and restart the master, or delete the job."
            )

    def _call(self, action: Callable[[], _T]) -> _T:
        call = _Call(action, Future())
        self._inbox.put(call)
        while self.healthy or call.result.done():
            with suppress(TimeoutError):
                result: _T = call.result.result(timeout=1)
                return result
        raise MindgridError("The master is stopping.")

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._take_events()
                self._step()
                self._save_due()
            with suppress(StoreFull):
                self._save_now(*self._scheduler.jobs)
        except Exception:
            _log.exception("The scheduler stopped; restart the master")

    def _take_events(self) -> None:
        items = []
        with suppress(queue.Empty):
            items.append(self._inbox.get(timeout=TICK_SECONDS))
            items += [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
        self._scheduler.set_clock(time.monotonic())
        for item in items:
            if not isinstance(item, _Call):
                self._scheduler.handle(item)
                continue
            try:
                item.result.set_result(item.action())
            except Exception as error:
                item.result.set_exception(error)

    def _step(self) -> None:
        self._scheduler.grid.halted = self._saver.trouble is not None
        for node, orders in self._scheduler.step().items():
            self._send(node, orders)

    def _save_now(self, *job_ids: str) -> None:
        jobs = self._scheduler.jobs
        self._saver.save_now([jobs[each] for each in job_ids if each in jobs], self._scheduler.grid.now)

    def _save_due(self) -> None:
        jobs = self._scheduler.jobs
        self._saver.save_due(jobs.values(), self._scheduler.grid.now)
        for job in [job for job in jobs.values() if job.ended and self._saver.release(job)]:
            _log.info("Job %s has ended: %s", job.id, job.stop_reason)
            del jobs[job.id]
