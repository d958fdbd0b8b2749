"""A PC's side of the scheduler's protocol. The clock and the slots are passed in, so it can be simulated."""

import itertools
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid._protocol import messages
from mindgrid_worker._host.search import Chunk, HostedSearch, OpenLease


class Slots(Protocol):
    def open_job(self, job_id: str, spec: JobSpec, /) -> None: ...
    def close_job(self, job_id: str, /) -> None: ...
    def start(self, job_id: str, key: int, rows: Floats, first_eval_id: int, /) -> None: ...
    def cancel(self, key: int, /) -> None: ...
    def suspend(self) -> None: ...
    def resume(self) -> None: ...


class Host:
    """The scheduler counts this PC's slots, so whatever it sends can start at once."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self._jobs: dict[str, tuple[JobSpec, Space]] = {}
        self._searches: dict[int, HostedSearch] = {}
        # Keys of the slots' batches: a relayed one has its attempt, a lease's chunk a negative number.
        self._relayed: dict[int, str] = {}
        self._chunks: dict[int, tuple[HostedSearch, OpenLease]] = {}
        self._chunk_keys = itertools.count(-1, -1)
        self._reports: list[messages.Report] = []
        self._paused = False

    def obey(self, order: messages.Order, now: float) -> None:
        match order:
            case messages.Evaluate():
                self._relayed[order.attempt] = order.job
                self._slots.start(order.job, order.attempt, order.rows, order.first_id)
            case messages.Revoke():
                if self._relayed.pop(order.attempt, None) is not None:
                    self._slots.cancel(order.attempt)
            case messages.OpenJob():
                self._jobs[order.job] = order.spec, Space(order.spec)
                self._slots.open_job(order.job, order.spec)
            case messages.CloseJob():
                self._close_job(order.job)
            case messages.StartSearch():
                with self._guarding(order.job, order.placement):
                    self._searches[order.placement] = HostedSearch(order, *self._jobs[order.job], now)
            case _ if order.placement in self._searches:
                search = self._searches[order.placement]
                with self._guarding(search.job, search.placement):
                    self._pass_on(order, search, now)

    def finished(self, key: int, outcomes: list[Outcome]) -> None:
        if key in self._relayed:
            self._reports.append(messages.Evaluated(self._relayed.pop(key), key, outcomes))
        elif key in self._chunks:
            search, lease = self._chunks.pop(key)
            with self._guarding(search.job, search.placement):
                done, spare, lease.spare = lease.running.pop(key), lease.spare, None
                if spare is not None:
                    self._start(search, lease, spare)  # first, so that the slot does not wait for the search
                search.finish_chunk(lease, done, outcomes)

    def unfit(self, key: int, reason: str, everywhere: bool) -> None:
        job = self._chunks[key][0].job if key in self._chunks else self._relayed.get(key)
        if job is not None:
            self._reports.append(messages.CannotRun(job, reason, everywhere))

    def owner_says(self, pause_reason: str | None, notes: list[str], now: float) -> None:
        paused = pause_reason is not None
        if paused and not self._paused:
            self._slots.suspend()
            for search in list(self._searches.values()):
                with self._guarding(search.job, search.placement):
                    self._stop(search, now)
        elif self._paused and not paused:
            self._slots.resume()
        self._paused = paused
        self._reports.append(messages.OwnerSays(pause_reason, notes))

    def step(self, now: float) -> list[messages.Report]:
        """Keep the leased slots busy, and hand over what the scheduler should hear."""
        for search in list(self._searches.values()):
            with self._guarding(search.job, search.placement):
                if search.lease is not None:
                    self._spend(search, search.lease, now)
                if search.checkpoint_due(now):
                    self._reports.append(search.checkpoint(now))
        reports, self._reports = self._reports, []
        return reports

    def _pass_on(self, order: messages.Order, search: HostedSearch, now: float) -> None:
        match order:
            case messages.Advance():
                self._reports.append(search.advance(order))
            case messages.Lease():
                search.open_lease(order, now)
            case messages.Share():
                search.explorer.observe(order.found)
            case messages.StopSearch():
                self._stop(search, now)

    def _spend(self, search: HostedSearch, lease: OpenLease, now: float) -> None:
        while len(lease.running) < lease.terms.slots and (chunk := search.next_chunk(lease, now)):
            self._start(search, lease, chunk)
        if not lease.running:
            self._reports.append(search.close_lease(lease))
        elif lease.terms.keep_spare and lease.spare is None:
            lease.spare = search.next_chunk(lease, now)

    def _start(self, search: HostedSearch, lease: OpenLease, chunk: Chunk) -> None:
        key = next(self._chunk_keys)
        self._chunks[key], lease.running[key] = (search, lease), chunk
        self._slots.start(search.job, key, chunk.rows, 0)

    def _stop(self, search: HostedSearch, now: float) -> None:
        self._drop(search.placement)
        self._reports.append(search.checkpoint(now, last=True))

    def _drop(self, placement: int) -> None:
        leaving = self._searches.pop(placement, None)
        if leaving is not None and leaving.lease is not None:
            self._reports.append(leaving.close_lease(leaving.lease))
        for key in [key for key, (search, _) in self._chunks.items() if search.placement == placement]:
            del self._chunks[key]
            self._slots.cancel(key)

    def _close_job(self, job: str) -> None:
        for search in [search for search in self._searches.values() if search.job == job]:
            self._drop(search.placement)
        self._relayed = {key: owner for key, owner in self._relayed.items() if owner != job}
        if self._jobs.pop(job, None) is not None:
            self._slots.close_job(job)

    @contextmanager
    def _guarding(self, job: str, placement: int) -> Iterator[None]:
        """A fault in a search, which may be a user's plugin, ends its own job and no other."""
        try:
            yield
        except Exception:
            self._drop(placement)
            self._reports.append(messages.SearchBroke(job, placement, traceback.format_exc()))
