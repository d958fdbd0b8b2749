"""The master's PCs: it lets them in, carries messages to and from them, and keeps Ray running."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import (
    PROTOCOL,
    Admission,
    Application,
    Findings,
    RayAdmission,
    Release,
    Verdict,
    Visit,
)
from mindgrid_master._data.node_events import NodeEvent
from mindgrid_master._fleet import addresses, certificates, join_lines
from mindgrid_master._fleet.head import Head
from mindgrid_master._fleet.links import HttpsLink, OrderPacker, RayLink
from mindgrid_master._fleet.pipe import Report
from mindgrid_master._fleet.roster import Roster
from mindgrid_master._fleet.way_back import obstacle_on_way_back
from mindgrid_master._fleet.wheel import light_wheel, own_wheel
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._build import mismatches, this_build
from mindgrid_worker._ray.options import HEAD_RESOURCE
from mindgrid_worker._ray.private import require_known_ray

log = logging.getLogger(__name__)

_HEAD_SILENT_SECONDS = 30.0
_HEAD_STARTING_SECONDS = 180.0
_LONGEST_PAUSE = 30.0
_TICK_SECONDS = 0.9


class NotReady(MindgridError):
    """Ray is not up."""

    def __init__(self, trouble: str) -> None:
        super().__init__(f"Ray does not start: {trouble}" if trouble else "Ray is starting.")
        self.soon = not trouble


class Fleet:
    def __init__(self, settings: MasterSettings, post: Callable[[NodeEvent], None]) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self.roster = Roster(lambda event: None if self._stopping.is_set() else post(event))
        self._build = this_build()  # now, in case the files are upgraded while this process runs
        self._lock = threading.Lock()  # held to replace the head, and to admit a PC to it
        self._head: Head | None = None
        self._own_actor: RayLink | None = None  # on the head, for the searches of the PCs that dial out
        self._pack = OrderPacker()
        self._trouble = ""
        self._supervisor = threading.Thread(target=self._supervise, name="fleet", daemon=True)

    def start(self) -> None:
        """Does not wait for Ray. Raises only for what will not mend itself."""
        require_known_ray()
        if self._settings.ray_port is not None:
            addresses.ray_port(self._settings)
        self._supervisor.start()
        threading.Thread(target=self._watch, name="fleet-watch", daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
        self._kill_head("the master was stopped")
        if self._supervisor.is_alive():
            self._supervisor.join()

    @property
    def starting(self) -> bool:
        """Ray is not up, but will be in a moment."""
        return not self._trouble and ((head := self._head) is None or head.port is None)

    def send(self, node: str, messages: list[Any]) -> None:
        """In order and without blocking, from any thread. Dropped if the node is not up."""
        self.roster.send(node, messages)

    def rotate_secret(self) -> None:
        """Start Ray afresh. PCs whose tokens are still good come back with the new secret."""
        self._kill_head("Ray's secret was changed")

    def join_line(self, url: str, token: str) -> str:
        return join_lines.join_line(url, token, self._fingerprint())

    def install_lines(self, url: str, token: str) -> dict[str, str]:
        return join_lines.install_lines(url, token, self._fingerprint())

    def expect_workers_at(self, address: str) -> None:
        """With TLS, Ray must start again to be reached at an address that this PC has gained since."""
        if (
            (head := self._head)
            and head.lacks_certificate_for(address)
            and address in addresses.lan_addresses()
        ):
            head.kill(f"the master has a new address, {address}")

    def check(self, visit: Visit, peer: str) -> Findings:
        """What would keep the PC at `peer` from joining."""
        _, port = self._ready_head()
        found = mismatches(visit.build, self._build)
        return Findings(
            mismatches=found,
            python=self._build.python,
            wheel=own_wheel().path if found else None,
            obstacle=obstacle_on_way_back(visit, peer),
            ray_port=port,
        )

    def join(self, application: Application, peer: str) -> Verdict:
        findings = self.check(application, peer)
        obstacle = findings.obstacle
        if findings.mismatches:
            obstacle = f"It does not run what the master runs: {'; '.join(findings.mismatches[:3])}."
        with self._lock:
            head, findings.ray_port = self._ready_head()
            session = self.roster.admit(application, "ray", partial(RayLink, tell=head.tell), obstacle)
        admission = None
        if obstacle is None:
            credentials = head.credentials([str(application.address)])
            admission = RayAdmission(name=session.node, session=session.id, credentials=credentials)
        return Verdict(**dict(findings), admission=admission)

    def release(self) -> Release:
        wheel = light_wheel()
        return Release(protocol=PROTOCOL, version=wheel.version, wheel=wheel.path)

    def dial_out(self, application: Application) -> Admission:
        """Raises MindgridError if the PC cannot join."""
        obstacle = None
        if application.protocol != PROTOCOL:
            obstacle = f"It speaks protocol {application.protocol}, and the master {PROTOCOL}. Update it."
        with self._lock:
            head, _ = self._ready_head()
            session = self.roster.admit(application, "https", partial(self._open_https_link, head), obstacle)
        if obstacle:
            raise MindgridError(obstacle)
        return Admission(name=session.node, session=session.id)

    def hang_up(self) -> None:
        """Answer the requests that wait for orders, so that the web server can stop."""
        for session in self.roster.https_sessions():
            if isinstance(link := session.link, HttpsLink):
                link.hang_up()

    def _open_https_link(self, head: Head, session: str) -> HttpsLink:
        self._own_actor = self._own_actor or RayLink(HEAD_RESOURCE, head.tell)
        return HttpsLink(session, partial(self.roster.deliver, session), self._own_actor, self._pack)

    def _hear_own_actor(self, report: Report) -> None:
        if report.kind == "down":
            with self._lock:
                for session in self.roster.https_sessions():
                    self.roster.end(session.id, f"the master's actor ended: {report.text}")
                self._own_actor = None
        elif self._own_actor:
            for session_id, messages in self._own_actor.read(report.data):
                if link := self.roster.https_link(session_id):
                    link.router.from_host(messages)

    def _ready_head(self) -> tuple[Head, int]:
        head = self._head
        if head is None or (port := head.port) is None:
            raise NotReady(self._trouble)
        return head, port

    def _fingerprint(self) -> str | None:
        return certificates.ensure(self._settings)[2] if self._settings.tls else None

    def _kill_head(self, reason: str) -> None:
        if head := self._head:
            head.kill(reason)

    def _supervise(self) -> None:
        pause = 0.0
        while True:
            try:
                self._run_head()
                pause = 0.0
            except (MindgridError, OSError) as error:
                self._trouble = str(error)
                pause = min(2 * pause + 1, _LONGEST_PAUSE)
                if not self._stopping.is_set():
                    log.error("Ray does not start: %s", error)
            if self._stopping.wait(pause):
                return

    def _run_head(self) -> None:
        """One life of the head. Raises if it ended by itself before it was ready."""
        with self._lock:
            if self._stopping.is_set():
                return
            head = self._head = Head(self._settings)
        try:
            for report in head.reports():
                if report.kind == "ready":
                    self._trouble = ""
                elif report.session == HEAD_RESOURCE:
                    self._hear_own_actor(report)
                elif report.kind == "data":
                    self.roster.from_actor(report.session, report.data)
                elif report.kind == "down":
                    self.roster.end(report.session, report.text)
        finally:
            with self._lock:
                self._head = self._own_actor = None
            reason = head.bury()
        if not self._stopping.is_set():
            log.warning("Starting Ray again: %s", reason)
            self.roster.end_all(reason)

    def _watch(self) -> None:
        while not self._stopping.wait(_TICK_SECONDS):
            self.roster.end_silent()
            if (head := self._head) is None:
                continue
            head.look_after()
            if head.silence.seconds() > (_HEAD_SILENT_SECONDS if head.port else _HEAD_STARTING_SECONDS):
                head.kill("the master's Ray head went silent")
            elif addresses.has_moved(self._settings, head.address):
                head.kill("the master's address changed")
