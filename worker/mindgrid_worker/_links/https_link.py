"""A PC that only dials out: one request waits for orders, and another takes reports as they come."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from mindgrid._protocol import wire
from mindgrid._protocol.messages import AgentOrder, CannotRun
from mindgrid._protocol.routing import Send
from mindgrid_worker._links.requests import MasterRequests, Unreachable

_RETRY_SECONDS = 0.5
_MAX_ORDER_BYTES = 256 * 2**20  # above any job that a master takes


class HttpsLink:
    """For one session. A request that fails is made again, until the agent gives the session up."""

    def __init__(
        self, master: MasterRequests, session: str, connected: Callable[[Send], AbstractContextManager[Send]]
    ) -> None:
        self._master = master
        self._session = session
        self._inbox = wire.Inbox(_MAX_ORDER_BYTES)
        self._outbox = wire.Outbox()
        self._sent = 0
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._trouble: str | None = None
        self._connection = ExitStack()
        self._deliver = self._connection.enter_context(connected(self._emit))
        for name, step in ("orders", self._fetch_orders), ("reports", self._send_reports):
            threading.Thread(target=self._repeat, args=(step,), name=name, daemon=True).start()

    def trouble(self) -> str | None:
        return self._trouble

    def close(self) -> None:
        self._connection.close()
        self._closed.set()
        with self._changed:
            self._changed.notify()

    def _repeat(self, step: Callable[[], None]) -> None:
        while not self._closed.is_set():
            try:
                step()
            except Unreachable:
                self._closed.wait(_RETRY_SECONDS)
            except Exception as error:  # the agent logs it and joins again
                self._trouble = str(error)
                return

    def _fetch_orders(self) -> None:
        offset = self._inbox.offset
        bodies = self._inbox.feed(offset, self._master.orders(self._session, offset))
        orders = [wire.unpack(body, AgentOrder) for body in bodies]
        self._deliver([order for order in orders if not isinstance(order, CannotRun)])
        if unreadable := [order for order in orders if isinstance(order, CannotRun)]:
            self._emit(unreadable)

    def _send_reports(self) -> None:
        with self._changed:
            while not (piece := self._outbox.piece(self._sent)):
                if self._closed.is_set():
                    return
                self._changed.wait()
        self._master.report(self._session, self._sent, piece)
        self._sent += len(piece)

    def _emit(self, reports: list[Any]) -> None:
        bodies = [_packed(report) for report in reports]
        with self._changed:
            for body in bodies:
                self._outbox.put(body)
            self._changed.notify()


def _packed(report: Any) -> bytes:
    body = wire.pack(report)
    if len(body) <= wire.MAX_REPORT_BYTES:
        return body
    sizes = f"{len(body) >> 20} MB, and a PC that dials out may send {wire.MAX_REPORT_BYTES >> 20}"
    return wire.pack(CannotRun(report.job, f"a result has {sizes}; return fewer outputs", False))
