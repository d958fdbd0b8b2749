"""Runs a Host against real slots, the owner's policy and the clock."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

from mindgrid._protocol.messages import Order, OwnerSays
from mindgrid_worker._host.config import HostConfig
from mindgrid_worker._host.host import Host
from mindgrid_worker._policy.policy import Policy
from mindgrid_worker._slots.pool import Finished, SlotPool

_log = logging.getLogger(__name__)

_POLICY_SECONDS = 0.5


class HostRunner:
    def __init__(self, config: HostConfig, emit: Callable[[list[Any]], None]) -> None:
        self._emit = emit
        self._inbox: deque[Order | OwnerSays] = deque()
        self._closing = threading.Event()
        self._policy = Policy(config.policy, config.data_dir, config.agent_pid)
        self._pool = SlotPool(
            config.data_dir / "jobs",
            config.node,
            config.slots,
            memory_limit_mb=config.policy.memory_limit_mb,
            disk_limit_mb=config.policy.disk_limit_mb,
            low_priority=config.policy.low_priority,
        )
        self._host = Host(self._pool)
        # The scheduler sends no work before it has heard the owner's word.
        self._owner = self._ask_owner()
        self._inbox.append(self._owner)
        self._threads = [
            threading.Thread(target=self._serve, name="host", daemon=True),
            threading.Thread(target=self._watch_owner, name="policy", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def deliver(self, messages: list[Any]) -> None:
        self._inbox.extend(messages)
        self._pool.wake()

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._pool.wake()
        self._threads[0].join(timeout=10)

    def _serve(self) -> None:
        try:
            # A search's small matrices gain nothing from threads, and the other cores are not ours.
            with threadpool_limits(limits=1):
                while not self._closing.is_set():
                    self._turn()
        except Exception:
            _log.exception("The actor stopped; the master will start another")
        finally:
            self._closing.set()
            self._pool.close()

    def _turn(self) -> None:
        while self._inbox:
            message = self._inbox.popleft()
            if isinstance(message, OwnerSays):
                self._host.owner_says(message.pause_reason, message.notes, time.monotonic())
            else:
                self._host.obey(message, time.monotonic())
        if reports := self._host.step(time.monotonic()):
            self._emit(reports)
        for event in self._pool.wait(1.0):
            if isinstance(event, Finished):
                self._host.finished(event.key, event.outcomes)
            else:
                self._host.unfit(event.key, event.reason, event.everywhere)

    def _watch_owner(self) -> None:
        while not self._closing.wait(_POLICY_SECONDS):
            if (word := self._ask_owner()) != self._owner:
                self._owner = word
                self.deliver([word])

    def _ask_owner(self) -> OwnerSays:
        return OwnerSays(self._policy.reason(), self._policy.notes())
