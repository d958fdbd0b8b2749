"""Join the master by one link or the other, and join afresh whenever anything ends."""

import logging
import secrets
import threading
import time
from contextlib import ExitStack, closing
from typing import Protocol

from mindgrid._errors import MindgridError
from mindgrid._logs import hide_from_logs
from mindgrid._protocol.joining import PROTOCOL, STOPPED, Admission, Application, PortBlock, Release
from mindgrid_worker import _build as build
from mindgrid_worker._agent import update
from mindgrid_worker._agent.benchmark import benchmark
from mindgrid_worker._agent.evaluator import Evaluator
from mindgrid_worker._agent.identity import Identity, sole_use
from mindgrid_worker._links import choice, network
from mindgrid_worker._links.https_link import HttpsLink
from mindgrid_worker._links.ray_link import RayLink
from mindgrid_worker._links.requests import MasterRequests, Unreachable
from mindgrid_worker._ray import options
from mindgrid_worker._ray.actor import ABANDONED_SECONDS
from mindgrid_worker._settings import WorkerSettings

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2.0
_JOINING_HEARTBEAT_SECONDS = 0.5
_FIRST_PAUSE = 0.2
_LONGEST_WAIT_FOR_MASTER = 1.0
_LONGEST_WAIT_AFTER_FAILURE = 10.0


class _Link(Protocol):
    def trouble(self) -> str | None: ...
    def close(self) -> None: ...


def run_worker(settings: WorkerSettings, stop: threading.Event) -> bool:
    """Lend this PC until `stop` is set, or until it has updated itself, which returns True.

    Raises MindgridError for what only a person can mend.
    """
    hide_from_logs(settings.token or "")
    with (
        closing(MasterRequests(settings)) as master,
        sole_use(settings.data_dir),
        closing(_Agent(settings, master, stop)) as agent,
    ):
        return agent.run()


class _Agent:
    def __init__(self, settings: WorkerSettings, master: MasterRequests, stop: threading.Event) -> None:
        self._settings = settings
        self._master = master
        self._stop = stop
        self._identity = Identity(settings.data_dir, settings.name)
        self._run_id = secrets.token_hex(8)
        self._benchmark = benchmark()
        self._pause = _FIRST_PAUSE
        self._last_complaint = ""
        self._update_due = self._updated = False
        self._evaluator = Evaluator(settings, master.files)

    def close(self) -> None:
        self._evaluator.close()

    def run(self) -> bool:
        while not (self._stop.is_set() or self._updated):
            if not self._evaluator.alive:
                self._evaluator.close()
                self._evaluator = Evaluator(self._settings, self._master.files)
            try:
                self._complain("Not in the grid", self._attempt())
                longest = _LONGEST_WAIT_AFTER_FAILURE
            except Unreachable as error:
                self._complain("Waiting for the master", str(error))
                longest = _FIRST_PAUSE if error.starting else _LONGEST_WAIT_FOR_MASTER
            self._stop.wait(min(self._pause, longest))
            self._pause = min(1.5 * self._pause, longest)
        return self._updated

    def _attempt(self) -> str:
        """One session. Returns why it ended, or never began."""
        route, wanted = self._master.route(), self._settings.link
        if wanted == "https":
            return self._dial_out(route, "")
        if wanted == "auto" and (why := choice.why_not_ray_here(route)):
            return self._dial_out(route, why)
        if obstacle := route.obstacle_to_ray:
            return obstacle
        with ExitStack() as held:
            ports = None
            if not route.on_loopback:
                ports = held.enter_context(network.reserved_ports(self._settings.ray_port))
            if wanted == "ray" or not (why := choice.why_not_ray(self._master, route, ports)):
                return self._join_ray(route, ports)
        return self._dial_out(route, why)

    def _join_ray(self, route: network.Route, ports: PortBlock | None) -> str:
        with network.listening(ports):
            verdict = self._master.join(self._application(route, ports))
        if verdict.mismatches:
            raise MindgridError(build.remedy(verdict, self._master.url))
        if (admission := verdict.admission) is None:
            return verdict.obstacle or "the master gave no reason"
        hide_from_logs(admission.credentials.secret)
        if obstacle := network.obstacle_on_way_out(route, verdict.ray_port):
            self._master.leave(admission.session, obstacle)
            return obstacle
        self._take_name(admission, keep_spare=True)
        flags = options.worker_flags(f"{route.master}:{verdict.ray_port}", admission.session, ports)
        try:
            link = RayLink(
                route.here, flags, admission.credentials, self._settings.data_dir, self._evaluator.connected
            )
        except OSError as error:
            self._master.leave(admission.session, reason := f"its Ray node could not start: {error}")
            return reason
        return self._serve(link, admission, "ray.")

    def _dial_out(self, route: network.Route, why: str) -> str:
        release = self._master.release()
        self._update_due = self._settings.self_update and update.is_due(release)
        if self._update_due and self._evaluator.idle:
            return self._update(release)
        if self._update_due and release.protocol != PROTOCOL:
            return "it will update itself once its running evaluations have ended"
        try:
            admission = self._master.dial_out(self._application(route, None))
        except MindgridError:
            if release.protocol == PROTOCOL:
                raise
            raise MindgridError(build.protocol_remedy(release, self._master.url)) from None
        self._take_name(admission, keep_spare=False)
        link = HttpsLink(self._master, admission.session, self._evaluator.connected)
        return self._serve(link, admission, f"https. {why}".strip())

    def _update(self, release: Release) -> str:
        try:
            update.install(self._master, release)
        except MindgridError as error:
            return f"it could not update itself: {error}"
        self._updated = True
        return ""

    def _application(self, route: network.Route, ports: PortBlock | None) -> Application:
        return Application(
            **dict(choice.visit(route, ports)),
            protocol=PROTOCOL,
            worker=self._identity.id,
            run=self._run_id,
            name=self._identity.name,
            slots=self._settings.slots,
            benchmark=self._benchmark,
        )

    def _take_name(self, admission: Admission, *, keep_spare: bool) -> None:
        if admission.name != self._identity.name:
            log.warning("Another PC is called %s, so this one is %s.", self._identity.name, admission.name)
            self._identity.rename(admission.name)
        self._evaluator.expect_session(admission.name, keep_spare=keep_spare)

    def _serve(self, link: _Link, admission: Admission, how: str) -> str:
        reason = STOPPED
        try:
            reason = self._watch(link, admission, how)
        finally:
            self._master.leave(admission.session, reason)
            link.close()
        return reason

    def _watch(self, link: _Link, admission: Admission, how: str) -> str:
        up = False
        heard = time.monotonic()
        while not self._stop.wait(_HEARTBEAT_SECONDS if up else _JOINING_HEARTBEAT_SECONDS):
            if trouble := link.trouble() or self._own_trouble():
                return trouble
            try:
                standing = self._master.heartbeat(admission.session)
            except Unreachable as error:
                if error.ended or time.monotonic() - heard > ABANDONED_SECONDS:
                    return str(error)
                continue
            heard = time.monotonic()
            if standing.state == "ended":
                return standing.reason or "the master let go of it"
            if standing.state == "up" and not up:
                up = True
                self._pause, self._last_complaint = _FIRST_PAUSE, ""
                url, slots = self._master.url, self._settings.slots
                log.info("Joined %s as %s; slots: %d; link: %s", url, admission.name, slots, how)
        return STOPPED

    def _own_trouble(self) -> str | None:
        if not self._evaluator.alive:
            return "its slots stopped; see its log"
        return "it is updating itself" if self._update_due and self._evaluator.idle else None

    def _complain(self, state: str, reason: str) -> None:
        if reason and reason != self._last_complaint and not self._stop.is_set():
            log.warning("%s: %s", state, reason)
        self._last_complaint = reason
