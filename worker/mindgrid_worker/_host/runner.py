"""Runs Hosts in a Ray actor, against the clock."""

import logging
import queue
import threading
import time
from contextlib import suppress
from typing import Any

from threadpoolctl import threadpool_limits

from mindgrid._protocol.routing import Router, Send
from mindgrid_worker._host.host import Host
from mindgrid_worker._ray.agent_socket import AgentSocket

_log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5


class HostsRunner:
    """A Host for each PC. Messages go in and out as (PC, list), and (PC, None) says that the PC has gone."""

    def __init__(self, emit: Send) -> None:
        self._emit = emit
        self._hosts: dict[str, Host] = {}
        self._inbox: queue.SimpleQueue[tuple[str, list[Any] | None]] = queue.SimpleQueue()
        self._next_round = 0.0
        self._thread = threading.Thread(target=self._serve, name="hosts", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def deliver(self, messages: list[Any]) -> None:
        for message in messages:
            self._inbox.put(message)

    def _serve(self) -> None:
        try:
            # A search's small matrices gain nothing from threads, and the other cores are not ours.
            with threadpool_limits(limits=1):
                while True:
                    self._turn()
        except Exception:
            _log.exception("The actor stopped; the master will start another")

    def _turn(self) -> None:
        touched = set()
        with suppress(queue.Empty):
            touched.add(self._obey(*self._inbox.get(timeout=_ROUND_SECONDS)))
            touched.update([self._obey(*self._inbox.get_nowait()) for _ in range(self._inbox.qsize())])
        if time.monotonic() >= self._next_round:  # a checkpoint may fall due with no message
            touched, self._next_round = set(self._hosts), time.monotonic() + _ROUND_SECONDS
        for pc in touched:
            if (host := self._hosts.get(pc)) and (reports := host.step(time.monotonic())):
                self._emit([(pc, reports)])

    def _obey(self, pc: str, messages: list[Any] | None) -> str:
        if messages is None:
            self._hosts.pop(pc, None)
        elif pc not in self._hosts:
            self._hosts[pc] = Host(lambda order: self._emit([(pc, [order])]), time.monotonic)
        for message in messages or ():
            self._hosts[pc].obey(message, time.monotonic())
        return pc


class PcRunner:
    """The actor of a PC that is a Ray node. It has that PC's Host, and carries its agent's messages."""

    def __init__(self, agent: AgentSocket, emit: Send) -> None:
        self._hosts = HostsRunner(lambda batch: self._router.from_host(batch[0][1]))
        self._router: Router = Router(
            emit, agent.send, lambda messages: self._hosts.deliver([("", messages)])
        )
        self._reader = threading.Thread(target=agent.listen, args=(self._router.from_agent,), daemon=True)
        self._reader.start()

    @property
    def alive(self) -> bool:
        return self._hosts.alive and self._reader.is_alive()

    def deliver(self, messages: list[Any]) -> None:
        self._router.from_master(messages)
