"""Ray's driver. It runs in the head's process, since Ray ends a driver whose head has died."""

import os
import queue
import threading
import time
from concurrent.futures import Future
from typing import IO, Any, NoReturn

from mindgrid_master._fleet import pipe
from mindgrid_master._fleet.actor_channel import MAX_CALLS, ActorChannel
from mindgrid_master._fleet.pipe import Order, Report
from mindgrid_worker._ray import keeper, private
from mindgrid_worker._ray.actor import HostActor
from mindgrid_worker._ray.node import Started
from mindgrid_worker._ray.silence import Silence

SILENT_SECONDS = 10.0
STARTING_SECONDS = 180.0
_TICK_SECONDS = 0.5


def drive(node: Started) -> NoReturn:
    private.connect_driver(node.head, node.address, node.folder)
    driver = _Driver(pipe.Writer(os.fdopen(node.to_owner, "wb")))
    driver.run(node.head.rpartition(":")[2], os.fdopen(node.from_owner, "rb"))
    keeper.end_node(node.owner, node.folder)


class _Host:
    """One session's actor. `wake` gets the session's id whenever a call has ended."""

    def __init__(self, actor: Any, session: str, wake: queue.SimpleQueue[Order | str | None]) -> None:
        self.actor = actor
        self.channel = ActorChannel(self._call)
        self.silence = Silence()
        self.up = False
        self._on_done = lambda _: wake.put(session)

    def _call(self, number: int, piece: bytes) -> Future[bytes]:
        future: Future[bytes] = self.actor.exchange.remote(number, piece).future()
        future.add_done_callback(self._on_done)
        return future


class _Driver:
    def __init__(self, master: pipe.Writer) -> None:
        import ray  # only this process may import it

        self._ray = ray
        self._actor_class = ray.remote(HostActor)
        self._master = master
        self._inbox: queue.SimpleQueue[Order | str | None] = queue.SimpleQueue()
        self._hosts: dict[str, _Host] = {}
        self._lingering: dict[str, float] = {}

    def run(self, port: str, from_master: IO[bytes]) -> None:
        """Until the master closes its pipe."""
        threading.Thread(target=self._listen, args=(from_master,), name="pipe-reader", daemon=True).start()
        self._master.put(Report("ready", text=port))
        next_tick = 0.0
        while (touched := self._wait(min([next_tick, *self._lingering.values()]))) is not None:
            now = time.monotonic()
            for session in touched | {session for session, due in self._lingering.items() if due <= now}:
                self._advance(session, now)
            if now >= next_tick:
                self._tick()
                next_tick = now + _TICK_SECONDS

    def _listen(self, from_master: IO[bytes]) -> None:
        for order in pipe.orders(from_master):
            self._inbox.put(order)
        self._inbox.put(None)

    def _wait(self, deadline: float) -> set[str] | None:
        """Take in all that has come. Returns the sessions that it touched, or None at the end."""
        touched: set[str] = set()
        try:
            item = self._inbox.get(timeout=max(0.0, deadline - time.monotonic()))
            while item is not None:
                touched.add(item if isinstance(item, str) else self._obey(item))
                item = self._inbox.get_nowait()
        except queue.Empty:
            return touched
        return None

    def _obey(self, order: Order) -> str:
        if order.kind == "open":
            actor = self._actor_class.options(
                num_cpus=0,
                resources={order.session: 1},
                max_concurrency=MAX_CALLS,
                enable_task_events=False,
            ).remote()
            self._hosts[order.session] = _Host(actor, order.session, self._inbox)
        elif order.kind == "close":
            self._close(order.session)
        elif host := self._hosts.get(order.session):
            host.channel.send(order.data)
        return order.session

    def _advance(self, session: str, now: float) -> None:
        self._lingering.pop(session, None)
        if (host := self._hosts.get(session)) is None:
            return
        try:
            for reply in host.channel.replies(now):
                if reply or not host.up:
                    self._master.put(Report("data", session, reply))
                host.up = True
                host.silence.end()
            host.channel.pump(now)
        except Exception as error:  # Ray's errors have no useful common class
            self._fail(session, _reason(error))
            return
        if host.channel.due is not None:
            self._lingering[session] = host.channel.due

    def _tick(self) -> None:
        self._master.put(Report("alive"))
        for session, host in list(self._hosts.items()):
            limit = SILENT_SECONDS if host.up else STARTING_SECONDS
            if host.silence.seconds() > limit:
                self._fail(session, f"it was silent for {limit:.0f} s")

    def _fail(self, session: str, reason: str) -> None:
        self._master.put(Report("down", session, text=reason))
        self._close(session)

    def _close(self, session: str) -> None:
        if host := self._hosts.pop(session, None):
            self._ray.kill(host.actor)


def _reason(error: Exception) -> str:
    """Ray's own words are for its developers, unless they end in a fault of ours."""
    if not (hasattr(error, "cause") or getattr(error, "actor_init_failed", False)):
        return "its connection was lost"
    return f"its actor failed: {str(error).strip().splitlines()[-1][:300]}"
