"""Runs a PC's evaluations against real slots, the owner's policy and the clock, whatever its link does."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mindgrid._protocol.messages import STARVED, Running
from mindgrid._protocol.routing import Send
from mindgrid_worker._agent.evaluations import Evaluations
from mindgrid_worker._agent.result_files import ResultFiles
from mindgrid_worker._policy.policy import Policy
from mindgrid_worker._policy.starvation import Starvation
from mindgrid_worker._settings import WorkerSettings
from mindgrid_worker._slots.pool import Finished, Preparing, SlotPool
from mindgrid_worker._slots.supplies import Download, Supplies

log = logging.getLogger(__name__)

_POLICY_SECONDS = 0.5
_TELLING_SECONDS = 2.0


class Evaluator:
    """Only its own thread touches the slots."""

    def __init__(self, settings: WorkerSettings, download: Download) -> None:
        self._inbox: deque[Callable[[], None]] = deque()
        self._closing = threading.Event()
        self._emit: Send | None = None
        self._told, self._telling_due = 0, 0.0
        self._policy = Policy(settings.policy, settings.data_dir, os.getpid())
        self._results = ResultFiles(settings.data_dir / "results")
        self._pool = SlotPool(
            settings.data_dir / "jobs",
            settings.name,
            settings.slots,
            memory_limit_mb=settings.memory_limit_mb,
            disk_limit_mb=settings.disk_limit_mb,
            low_priority=settings.low_priority,
            keep_spare=False,
            supplies=Supplies(settings.data_dir / "cache", download, spare_mb=settings.disk_limit_mb // 2),
        )
        self._evaluations = Evaluations(self._pool, self._results)
        self._starvation = Starvation()
        self._owner = self._ask_owner()
        self._evaluations.owner_says(*self._owner, time.monotonic())
        self._threads = [
            threading.Thread(target=self._serve, name="evaluator", daemon=True),
            threading.Thread(target=self._watch_owner, name="policy", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    @property
    def idle(self) -> bool:
        return self._evaluations.idle

    def expect_session(self, node: str, *, keep_spare: bool) -> None:
        self._pool.node, self._pool.keep_spare = node, keep_spare
        self._pool.wake()

    @contextmanager
    def connected(self, emit: Send) -> Iterator[Send]:
        """For one session: `emit` gets the reports, and what is yielded takes the orders."""
        self._post(self._connect, emit)
        try:
            yield partial(self._post, self._obey, emit)
        finally:
            self._post(self._disconnect, emit)

    def close(self) -> None:
        self._closing.set()
        self._pool.wake()
        self._threads[0].join(timeout=30)

    def _post(self, action: Callable[..., None], *arguments: Any) -> None:
        self._inbox.append(partial(action, *arguments))
        self._pool.wake()

    def _connect(self, emit: Send) -> None:
        self._emit = emit
        self._evaluations.connect(time.monotonic())

    def _disconnect(self, emit: Send) -> None:
        if emit is self._emit:
            self._emit = None
            self._evaluations.disconnect(time.monotonic())

    def _obey(self, emit: Send, orders: list[Any]) -> None:
        for order in orders if emit is self._emit else ():
            self._evaluations.obey(order, time.monotonic())

    def _serve(self) -> None:
        try:
            while not self._closing.is_set():
                self._turn()
        except Exception:
            log.exception("The slots stopped, and will be started again")
        finally:
            self._closing.set()
            self._results.close()
            self._pool.close()

    def _turn(self) -> None:
        while self._inbox:
            self._inbox.popleft()()
        if (reports := self._evaluations.step(time.monotonic())) and self._emit:
            self._emit(reports)
        self._tell_what_runs()
        for event in self._pool.wait(1.0):
            if isinstance(event, Finished):
                self._evaluations.finished(event.key, event.outcomes, time.monotonic())
            elif isinstance(event, Preparing):
                self._evaluations.preparing(event.job, event.doing)
            else:
                self._evaluations.unfit(event.key, event.reason, event.everywhere)

    def _tell_what_runs(self) -> None:
        """At once when one of them ends, so that it is not shown both as running and as done."""
        calls = self._pool.long_calls() if self._told or time.monotonic() >= self._telling_due else []
        has_shrunk = len(calls) < self._told
        if self._emit and (has_shrunk or time.monotonic() >= self._telling_due):
            if calls or self._told:
                self._emit([Running(calls)])
            self._told, self._telling_due = len(calls), time.monotonic() + _TELLING_SECONDS

    def _watch_owner(self) -> None:
        while not self._closing.wait(_POLICY_SECONDS):
            if (word := self._ask_owner()) != self._owner:
                self._owner = word
                self._post(self._evaluations.owner_says, *word, time.monotonic())

    def _ask_owner(self) -> tuple[str | None, list[str]]:
        starved = self._starvation.starved(self._evaluations.running, time.monotonic())
        return self._policy.reason(), self._policy.notes() + [STARVED] * starved
