"""Which PCs are in the grid, under what names. Every event about a PC comes from here, in order."""

import logging
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, count

from mindgrid._protocol.joining import MAX_NAME_LENGTH, STOPPED, Application, Standing
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeEvent, NodeJoining, NodeUp
from mindgrid_master._fleet.pipe import Order
from mindgrid_worker._ray import stream
from mindgrid_worker._ray.silence import Silence

log = logging.getLogger(__name__)

# Until its actor is up, only its agent's requests show that a PC is still there.
JOINING_SILENT_SECONDS = 30.0


@dataclass
class Session:
    """One stay of a PC in the grid, with one Ray node and one actor."""

    node: str
    application: Application
    tell: Callable[[Order], None]
    standing: Standing
    id: str = field(default_factory=lambda: f"session-{secrets.token_hex(8)}")
    silence: Silence = field(default_factory=Silence)
    incoming: stream.Unpacker = field(default_factory=stream.Unpacker)


class Roster:
    def __init__(self, post: Callable[[NodeEvent], None]) -> None:
        self._post = post
        self._lock = threading.RLock()
        self._by_name: dict[str, Session] = {}  # the latest of each, even if it has ended
        self._by_id: dict[str, Session] = {}

    def admit(self, application: Application, tell: Callable[[Order], None], obstacle: str | None) -> Session:
        """With an obstacle the PC is only shown, with that as the reason, and gets no actor."""
        with self._lock:
            session = Session(
                self._name_for(application), application, tell, Standing(state="joining", reason=obstacle)
            )
            earlier = self._by_name.get(session.node)
            if obstacle and not (earlier and earlier.standing == session.standing):
                log.warning("%s cannot join: %s", session.node, obstacle)
            if earlier:
                self._replace(earlier)
            self._by_name[session.node] = self._by_id[session.id] = session
            self._post(NodeJoining(session.node, application.slots, obstacle))
            if obstacle is None:
                tell(Order("open", session.id))
            return session

    def standing(self, session_id: str) -> Standing:
        if (session := self._by_id.get(session_id)) is None:
            return Standing(state="ended", reason="the master has started again")
        session.silence.end()
        return session.standing

    def send(self, node: str, messages: list[object]) -> None:
        # No lock: the scheduler may call this while `post` waits for the scheduler.
        session = self._by_name.get(node)
        if session and session.standing.state == "up":
            session.tell(Order("send", session.id, stream.pack(messages)))

    def receive(self, session_id: str, piece: bytes) -> None:
        with self._lock:
            session = self._by_id.get(session_id)
            if session is None or session.standing.state == "ended":
                return
            if session.standing.state == "joining":
                session.standing = Standing(state="up")
                log.info("%s has joined from %s.", session.node, session.application.address)
                self._post(NodeUp(session.node, session.application.slots, session.application.benchmark))
            try:
                messages = session.incoming.feed(piece)
            except Exception as error:  # unpickling can raise anything
                self.end(session_id, f"it sent what the master cannot read: {error!r}")
                return
            if messages:
                self._post(Delivery(session.node, messages))

    def end(self, session_id: str, reason: str) -> None:
        with self._lock:
            session = self._by_id.get(session_id)
            if session and session.standing.state != "ended":
                session.standing = Standing(state="ended", reason=reason)
                session.tell(Order("close", session.id))
                log.log(
                    logging.INFO if reason == STOPPED else logging.WARNING,
                    "%s has left: %s",
                    session.node,
                    reason,
                )
                self._post(NodeDown(session.node, reason))

    def end_all(self, reason: str) -> None:
        with self._lock:
            for session_id in self._by_id:
                self.end(session_id, reason)

    def end_abandoned(self) -> None:
        with self._lock:
            for session in self._by_id.values():
                if session.standing.state == "joining" and session.silence.seconds() > JOINING_SILENT_SECONDS:
                    self.end(session.id, session.standing.reason or "it went silent while joining")

    def _replace(self, earlier: Session) -> None:
        if earlier.standing.state == "up":
            self.end(earlier.id, "its worker started again")
        else:
            earlier.tell(Order("close", earlier.id))
        del self._by_id[earlier.id]

    def _name_for(self, application: Application) -> str:
        tagged = f"{application.name[: MAX_NAME_LENGTH - 10]}-{application.worker[:4]}"
        names = chain([application.name, tagged], (f"{tagged}-{number}" for number in count(2)))
        return next(name for name in names if not self._is_anothers(name, application))

    def _is_anothers(self, name: str, newcomer: Application) -> bool:
        session = self._by_name.get(name)
        if session is None or session.standing.state == "ended":
            return False
        holder = session.application
        if holder.worker != newcomer.worker:
            return True
        # PCs made from one disk image share an id.
        return holder.run != newcomer.run and holder.address != newcomer.address
