"""A PC's evaluations. They outlive the link, the actor and the master. The clock and slots are passed in."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import JobSpec
from mindgrid._protocol import messages

ALONE_SECONDS = 7 * 86_400.0  # without a master, running evaluations and results are kept for this long
_WORTH_WRITING_SECONDS = 1.0  # a quicker result stays in memory: repeating it costs less than the disk
_REOPENING_SECONDS = 60.0  # a job's warm processes wait this long for the master to open it again


class Slots(Protocol):
    def open_job(self, job_id: str, spec: JobSpec, /) -> None: ...
    def close_job(self, job_id: str, /) -> None: ...
    def start(self, job_id: str, key: int, rows: Floats, first_eval_id: int, /) -> None: ...
    def cancel(self, key: int, /) -> None: ...
    def suspend(self) -> None: ...
    def resume(self) -> None: ...


class Shelf(Protocol):
    """Where results outlive the agent itself."""

    def load(self) -> Iterable[messages.Held]: ...
    def put(self, result: messages.Held, /) -> None: ...
    def remove(self, attempt: int, /) -> None: ...


@dataclass
class _Run:
    order: messages.Evaluate
    started: float  # moved on by each pause


class Evaluations:
    """The scheduler counts this PC's slots, so whatever it sends can start at once."""

    def __init__(self, slots: Slots, shelf: Shelf | None = None) -> None:
        self._slots = slots
        self._shelf = shelf
        self._jobs: dict[str, str | None] = {}  # with what each is waiting for
        self._unconfirmed: set[str] = set()  # the jobs of an earlier session
        self._running: dict[int, _Run] = {}
        self._results = {result.attempt: result for result in shelf.load()} if shelf else {}
        self._reports: list[messages.AgentReport] = []
        self._owner = messages.OwnerSays(None, [])
        self._paused_at = math.inf
        self._connected = False
        self._link_changed = math.inf

    @property
    def idle(self) -> bool:
        return not self._running

    @property
    def running(self) -> int:
        """Without those that are frozen, or whose job is being prepared. For any thread."""
        runs = list(self._running.values()) if self._paused_at == math.inf else []
        return sum(not self._jobs.get(run.order.job) for run in runs)

    def connect(self, now: float) -> None:
        """A new session begins."""
        self.disconnect(now)
        self._connected = True
        self._reports = [self._held(run, None, now) for run in self._running.values()]
        self._reports += [*self._results.values(), self._owner]

    def disconnect(self, now: float) -> None:
        """Chunks end here, with the leases that they belong to."""
        self._connected, self._link_changed = False, now
        self._unconfirmed = set(self._jobs)
        self._drop([attempt for attempt in self._running if attempt < 0])

    def obey(self, order: messages.AgentOrder, now: float) -> None:
        match order:
            case messages.Evaluate() if order.job in self._jobs:  # a chunk may follow the end of its job
                self._drop([order.attempt])
                self._running[order.attempt] = _Run(order, min(now, self._paused_at))
                self._slots.start(order.job, order.attempt, order.rows, order.first_id)
            case messages.Revoke():
                self._drop([order.attempt])
            case messages.Stored():
                self._drop([attempt for attempt in order.attempts if attempt in self._results])
            case messages.OpenJob():
                self._open(order)
            case messages.CloseJob():
                self._drop([attempt for attempt, held in self._results.items() if held.job == order.job])
                self._close(order.job)

    def finished(self, key: int, outcomes: list[Outcome], now: float) -> None:
        if (run := self._running.pop(key, None)) is None:
            return
        self._reports.append(messages.Evaluated(run.order.job, key, outcomes))
        if key > 0:
            result = self._results[key] = self._held(run, outcomes, now)
            if self._shelf and result.seconds >= _WORTH_WRITING_SECONDS:
                self._shelf.put(result)

    def unfit(self, key: int, reason: str, everywhere: bool) -> None:
        if run := self._running.pop(key, None):
            self._reports.append(messages.CannotRun(run.order.job, reason, everywhere, key))

    def preparing(self, job: str, doing: str | None) -> None:
        if job in self._jobs:
            self._jobs[job] = doing
            self._reports.append(messages.Preparing(job, doing))

    def owner_says(self, pause_reason: str | None, notes: list[str], now: float) -> None:
        if pause_reason is not None and self._paused_at == math.inf:
            self._slots.suspend()
            self._paused_at = now
        elif pause_reason is None and self._paused_at < math.inf:
            self._slots.resume()
            for run in self._running.values():
                run.started += now - self._paused_at
            self._paused_at = math.inf
        self._owner = messages.OwnerSays(pause_reason, notes)
        self._reports.append(self._owner)

    def step(self, now: float) -> list[messages.AgentReport]:
        """What the master should hear. With no master there is nothing: `connect` says it all later."""
        waited = now - self._link_changed
        if not self._connected and waited > ALONE_SECONDS:
            self._drop([*self._running, *self._results])
        if self._unconfirmed and waited > _REOPENING_SECONDS:
            for job in self._unconfirmed - {run.order.job for run in self._running.values()}:
                self._close(job)
        reports, self._reports = self._reports, []
        return reports if self._connected else []

    def _open(self, order: messages.OpenJob) -> None:
        self._unconfirmed.discard(order.job)
        if order.job not in self._jobs:
            self._jobs[order.job] = None
            self._slots.open_job(order.job, order.spec)
        elif doing := self._jobs[order.job]:
            self.preparing(order.job, doing)

    def _close(self, job: str) -> None:
        self._unconfirmed.discard(job)
        self._running = {attempt: run for attempt, run in self._running.items() if run.order.job != job}
        if job in self._jobs:
            del self._jobs[job]
            self._slots.close_job(job)

    def _drop(self, attempts: list[int]) -> None:
        for attempt in attempts:
            if self._running.pop(attempt, None):
                self._slots.cancel(attempt)
            result = self._results.pop(attempt, None)
            if self._shelf and result and result.seconds >= _WORTH_WRITING_SECONDS:
                self._shelf.remove(attempt)

    def _held(self, run: _Run, outcomes: list[Outcome] | None, now: float) -> messages.Held:
        order, seconds = run.order, max(0.0, min(now, self._paused_at) - run.started)
        return messages.Held(order.job, order.attempt, order.first_id, order.rows, seconds, outcomes)
