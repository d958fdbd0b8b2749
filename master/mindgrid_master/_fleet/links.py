"""The master's end of each link, for one session of one PC."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from mindgrid._job.outcome import Outcome
from mindgrid._protocol import messages, wire
from mindgrid._protocol.routing import Router, Send
from mindgrid_master._fleet.pipe import Order
from mindgrid_worker._ray import stream

_MAX_WORDS_BYTES = 2**17  # for a report that carries no results
_MAX_ATTEMPTS = 10_000  # that a PC may say it is running


class RayLink:
    """To an actor, by way of the driver. `name` is the resource that places the actor."""

    def __init__(self, name: str, tell: Callable[[Order], None]) -> None:
        self._name = name
        self._tell = tell
        self._incoming = stream.Unpacker()
        tell(Order("open", name))

    def send(self, orders: list[Any]) -> None:
        self._tell(Order("send", self._name, stream.pack(orders)))

    def read(self, piece: bytes) -> list[Any]:
        return self._incoming.feed(piece)

    def close(self) -> None:
        self._tell(Order("close", self._name))


class HttpsLink:
    """To a PC that dials out. It only evaluates: its Host is in the master's own actor."""

    def __init__(
        self, session: str, to_master: Send, own_actor: RayLink, pack: Callable[[Any], bytes]
    ) -> None:
        self.router = Router(to_master, self._queue, lambda batch: own_actor.send([(session, batch)]))
        self.closed = False
        self._leave_actor = partial(own_actor.send, [(session, None)])
        self._pack = pack
        self._lock = threading.Lock()
        self._outbox = wire.Outbox()
        self._inbox = wire.Inbox(wire.MAX_REPORT_BYTES)
        self._wake: Callable[[], object] | None = None
        self._asked: dict[int, tuple[str, tuple[int, ...]]] = {}  # each attempt's job, and its rows' shape
        self._searches: set[str] = set()  # the open jobs whose successes need a value, as a sweep's do not

    def send(self, orders: list[Any]) -> None:
        self.router.from_master(orders)

    def close(self) -> None:
        self._leave_actor()
        self.hang_up()

    def hang_up(self) -> None:
        with self._lock:
            self.closed = True
            self._outbox, self._inbox = wire.Outbox(), wire.Inbox(0)
            self._wake_up()

    def orders(self, offset: int, wake: Callable[[], object] | None = None) -> bytes:
        """If there are none, `wake` is called, from any thread, once there are or the link has closed."""
        with self._lock:
            piece = self._outbox.piece(offset)
            self._wake = None if piece else wake
            if self.closed:
                self._wake_up()
            return piece

    def read(self, offset: int, piece: bytes) -> list[Any]:
        """The reports that this piece completes, checked against what was asked. Raises BadMessage."""
        reports = []
        for body in self._inbox.feed(offset, piece):
            report = wire.unpack(body, messages.AgentReport)
            if len(body) > _MAX_WORDS_BYTES and not isinstance(report, messages.Evaluated | messages.Held):
                if isinstance(report, messages.Running):
                    continue  # it is only for show
                raise wire.BadMessage(f"a {type(report).__name__} has {len(body):,} bytes")
            with self._lock:
                reports += self._checked(report)
        return reports

    def _queue(self, orders: list[Any]) -> None:
        bodies = [self._pack(order) for order in orders]
        with self._lock:
            for order, body in zip(orders, bodies, strict=True) if not self.closed else ():
                self._note(order)
                self._outbox.put(body)
            self._wake_up()

    def _wake_up(self) -> None:
        wake, self._wake = self._wake, None
        if wake:
            wake()

    def _note(self, order: object) -> None:
        match order:
            case messages.Evaluate():
                self._asked[order.attempt] = order.job, order.rows.shape
            case messages.Revoke():
                self._asked.pop(order.attempt, None)
            case messages.OpenJob() if not order.spec.is_sweep:
                self._searches.add(order.job)
            case messages.CloseJob():
                self._searches.discard(order.job)
                self._asked = {key: asked for key, asked in self._asked.items() if asked[0] != order.job}

    def _checked(self, report: Any) -> list[Any]:
        if isinstance(report, messages.Held):
            shape = report.rows.shape
            if report.attempt < 1 or len(shape) != 2 or not shape[0] or len(self._asked) > _MAX_ATTEMPTS:
                raise wire.BadMessage("it holds work that no master gives")
            if report.outcomes is None:
                self._asked[report.attempt] = report.job, shape
                return [report]
        elif isinstance(report, messages.Evaluated):
            job, shape = self._asked.pop(report.attempt, (None, ()))
            if job != report.job:
                return []  # revoked meanwhile
        else:
            return [report]
        assert report.outcomes is not None
        sound = (_is_sound(each, shape[1], report.job in self._searches) for each in report.outcomes)
        if len(report.outcomes) == shape[0] and all(sound):
            return [report]
        return [messages.CannotRun(report.job, "its results do not fit the points that it was given", False)]


def _is_sound(outcome: Outcome, variables: int, needs_value: bool) -> bool:
    fits = outcome.gradient is None or outcome.gradient.shape == (variables,)
    is_ok = outcome.status == "ok"
    return fits and outcome.seconds >= 0 and (not (is_ok and needs_value) if outcome.value is None else is_ok)


class OrderPacker:
    """Packs a job once for all PCs, since it may carry large files."""

    _KEPT_JOBS = 4

    def __init__(self) -> None:
        self._jobs: dict[str, tuple[messages.OpenJob, bytes]] = {}

    def __call__(self, order: Any) -> bytes:
        if not isinstance(order, messages.OpenJob):
            return wire.pack(order)
        known = self._jobs.pop(order.job, None)
        if known is None or known[0].spec is not order.spec:
            known = order, wire.pack(order)
        self._jobs = dict([*self._jobs.items(), (order.job, known)][-self._KEPT_JOBS :])
        return known[1]
