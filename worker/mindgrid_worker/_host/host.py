"""A PC's subpopulations and their leases. The clock is passed in, so it can be simulated."""

import itertools
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid._protocol import messages
from mindgrid_worker._host.search import Chunk, HostedSearch, OpenLease


class Host:
    """`to_agent` starts and cancels the chunks of leases, on the PC's slots."""

    def __init__(
        self, to_agent: Callable[[messages.Evaluate | messages.Revoke], None], clock: Callable[[], float]
    ) -> None:
        self._to_agent = to_agent
        self._clock = clock
        self._jobs: dict[str, tuple[JobSpec, Space]] = {}
        self._searches: dict[int, HostedSearch] = {}
        self._chunks: dict[int, tuple[HostedSearch, OpenLease]] = {}
        self._chunk_keys = itertools.count(-1, -1)
        self._reports: list[messages.Report] = []
        self._paused = False

    def obey(self, order: messages.HostOrder | messages.Evaluated | messages.OwnerSays, now: float) -> None:
        match order:
            case messages.Evaluated():
                self._finish_chunk(order.attempt, order.outcomes)
            case messages.OwnerSays():
                self._owner_says(order, now)
            case messages.OpenJob():
                self._jobs[order.job] = order.spec, Space(order.spec)
            case messages.CloseJob():
                self._close_job(order.job)
            case messages.StartSearch():
                with self._guarding(order.job, order.placement):
                    self._searches[order.placement] = HostedSearch(order, *self._jobs[order.job], now)
            case _ if order.placement in self._searches:
                search = self._searches[order.placement]
                with self._guarding(search.job, search.placement):
                    self._pass_on(order, search, now)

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

    def _finish_chunk(self, key: int, outcomes: list[Outcome]) -> None:
        if key in self._chunks:
            search, lease = self._chunks.pop(key)
            with self._guarding(search.job, search.placement):
                self._judge(search, lease, lease.running.pop(key), outcomes)

    def _judge(self, search: HostedSearch, lease: OpenLease, chunk: Chunk, outcomes: list[Outcome]) -> None:
        """Failures are the points' own if the slot succeeds after them, if need be with a known good row."""
        last = outcomes[-1]
        if last.status != "ok" and chunk.outcomes is None:
            lease.extra_calls += 1
            self._start(search, lease, chunk._replace(outcomes=outcomes))
        elif last.status != "ok":
            lease.extra_calls += len(chunk.rows)
            lease.fault, lease.spare = last.error or last.status, None
        else:
            spare, lease.spare = lease.spare, None
            if spare is not None:
                self._start(search, lease, spare)  # first, so that the slot does not wait for the search
            search.finish_chunk(lease, chunk, chunk.outcomes or outcomes)

    def _owner_says(self, word: messages.OwnerSays, now: float) -> None:
        paused = word.pause_reason is not None
        if paused and not self._paused:
            for search in list(self._searches.values()):
                with self._guarding(search.job, search.placement):
                    self._stop(search, now)
        self._paused = paused
        self._reports.append(word)

    def _pass_on(self, order: messages.HostOrder, search: HostedSearch, now: float) -> None:
        match order:
            case messages.Advance():
                self._reports.append(search.advance(order, self._clock))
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
        rows = chunk.rows if chunk.outcomes is None else lease.terms.known_good[None]
        self._to_agent(messages.Evaluate(key, search.job, 0, rows))

    def _stop(self, search: HostedSearch, now: float) -> None:
        self._drop(search.placement)
        self._reports.append(search.checkpoint(now, last=True))

    def _drop(self, placement: int) -> None:
        leaving = self._searches.pop(placement, None)
        if leaving is not None and leaving.lease is not None:
            self._reports.append(leaving.close_lease(leaving.lease))
        for key in [key for key, (search, _) in self._chunks.items() if search.placement == placement]:
            del self._chunks[key]
            self._to_agent(messages.Revoke(key))

    def _close_job(self, job: str) -> None:
        for search in [search for search in self._searches.values() if search.job == job]:
            self._drop(search.placement)
        self._jobs.pop(job, None)

    @contextmanager
    def _guarding(self, job: str, placement: int) -> Iterator[None]:
        """A fault in a search, which may be a user's plugin, ends its own job and no other."""
        try:
            yield
        except Exception:
            self._drop(placement)
            self._reports.append(messages.SearchBroke(job, placement, traceback.format_exc()))
