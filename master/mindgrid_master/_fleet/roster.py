"""Which PCs are in the grid, under what names. Every event about a PC comes from here, in order."""

import logging
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import MAX_NAME_LENGTH, STOPPED, Application, Link, Standing
from mindgrid._protocol.wire import BadMessage
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeEvent, NodeJoining, NodeUp
from mindgrid_master._fleet.driver import SILENT_SECONDS
from mindgrid_master._fleet.links import HttpsLink, RayLink
from mindgrid_worker._ray.silence import Silence

log = logging.getLogger(__name__)

# Until its link is up, only its agent's requests show that a PC is still there.
JOINING_SILENT_SECONDS = 30.0
MAX_NAMES = 5000


@dataclass
class Session:
    """The time from one joining of a PC until its link ends."""

    node: str
    application: Application
    kind: Link
    standing: Standing
    link: RayLink | HttpsLink | None = None
    id: str = field(default_factory=lambda: f"session-{secrets.token_hex(16)}")
    silence: Silence = field(default_factory=Silence)


class Roster:
    def __init__(self, post: Callable[[NodeEvent], None]) -> None:
        self._post = post
        self._lock = threading.RLock()
        self._by_name: dict[str, Session] = {}  # the latest of each, even if it has ended
        self._by_id: dict[str, Session] = {}

    def admit(
        self,
        application: Application,
        kind: Link,
        open_link: Callable[[str], RayLink | HttpsLink],
        obstacle: str | None,
    ) -> Session:
        """With an obstacle the PC is only shown, with that reason. `open_link` gets the session's id."""
        with self._lock:
            name = self._name_for(application)
            session = Session(name, application, kind, Standing(state="joining", reason=obstacle))
            earlier = self._by_name.get(name)
            if earlier is None and len(self._by_name) >= MAX_NAMES:
                raise MindgridError(
                    f"The master knows {MAX_NAMES} PCs already. Restart it to forget old ones."
                )
            if obstacle and not (earlier and earlier.standing == session.standing):
                log.warning("%s cannot join: %s", name, obstacle)
            if earlier:
                self._replace(earlier)
            self._by_name[name] = self._by_id[session.id] = session
            self._post(NodeJoining(name, application.slots, obstacle, kind))
            if obstacle is None:
                session.link = open_link(session.id)
            return session

    def standing(self, session_id: str) -> Standing:
        if (session := self._by_id.get(session_id)) is None:
            return Standing(state="ended", reason="the master has started again")
        session.silence.end()
        return session.standing

    def https_link(self, session_id: str) -> HttpsLink | None:
        session = self._by_id.get(session_id)
        return session.link if session and isinstance(session.link, HttpsLink) else None

    def https_sessions(self) -> list[Session]:
        with self._lock:
            return [session for session in self._by_id.values() if isinstance(session.link, HttpsLink)]

    def send(self, node: str, messages: list[Any]) -> None:
        # No lock: the scheduler may call this while `post` waits for the scheduler.
        session = self._by_name.get(node)
        if session and session.standing.state == "up" and (link := session.link):
            link.send(messages)

    def from_actor(self, session_id: str, piece: bytes) -> None:
        """Only Ray's driver calls this: what comes here is unpickled."""
        session = self._by_id.get(session_id)
        if session and isinstance(link := session.link, RayLink):
            try:
                self.deliver(session_id, link.read(piece))
            except Exception as error:  # unpickling can raise anything
                self.end(session_id, f"it sent what the master cannot read: {error!r}")

    def from_pc(self, session_id: str, offset: int, piece: bytes) -> None:
        """What a PC that dials out has posted."""
        if link := self.https_link(session_id):
            try:
                reports = link.read(offset, piece)
            except BadMessage as error:
                self.end(session_id, f"it sent what the master cannot read: {error}")
                return
            self.deliver(session_id, [])
            link.router.from_agent(reports)

    def deliver(self, session_id: str, messages: list[Any]) -> None:
        """The first call says that the PC is up."""
        with self._lock:
            session = self._by_id.get(session_id)
            if session is None or session.standing.state == "ended":
                return
            node, application = session.node, session.application
            if session.standing.state == "joining":
                session.standing = Standing(state="up")
                log.info("%s has joined from %s, by %s.", node, application.address, session.kind)
                self._post(NodeUp(node, application.slots, application.benchmark))
            if messages:
                self._post(Delivery(node, messages))

    def end(self, session_id: str, reason: str) -> None:
        with self._lock:
            session = self._by_id.get(session_id)
            if session and session.standing.state != "ended":
                session.standing = Standing(state="ended", reason=reason)
                _close_link(session)
                left = reason == STOPPED
                log.log(logging.INFO if left else logging.WARNING, "%s has left: %s", session.node, reason)
                self._post(NodeDown(session.node, reason, left))

    def end_all(self, reason: str) -> None:
        with self._lock:
            for session_id in self._by_id:
                self.end(session_id, reason)

    def end_silent(self) -> None:
        """The driver does this for a Ray node that is up."""
        with self._lock:
            for session in self._by_id.values():
                state = session.standing.state
                if state == "joining" and session.silence.seconds() > JOINING_SILENT_SECONDS:
                    self.end(session.id, session.standing.reason or "it went silent while joining")
                elif (state, session.kind) == ("up", "https") and session.silence.seconds() > SILENT_SECONDS:
                    self.end(session.id, f"it was silent for {SILENT_SECONDS:.0f} s")

    def _replace(self, earlier: Session) -> None:
        if earlier.standing.state == "up":
            self.end(earlier.id, "its worker started again")
        _close_link(earlier)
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


def _close_link(session: Session) -> None:
    link, session.link = session.link, None
    if link:
        link.close()
