"""Join the master, keep a Ray node running, and start afresh whenever anything ends."""

import logging
import os
import secrets
import threading
import time
from contextlib import ExitStack, closing
from functools import partial
from ipaddress import IPv4Address

from mindgrid._errors import MindgridError
from mindgrid._logs import hide_from_logs
from mindgrid._protocol.joining import STOPPED, Admission, Application, PortBlock, Verdict
from mindgrid_worker._agent import build, network
from mindgrid_worker._agent.benchmark import benchmark
from mindgrid_worker._agent.hosting import open_runner
from mindgrid_worker._agent.identity import Identity, sole_use
from mindgrid_worker._agent.link import MasterLink, Unreachable
from mindgrid_worker._agent.settings import WorkerSettings
from mindgrid_worker._host.config import HostConfig
from mindgrid_worker._ray import options
from mindgrid_worker._ray.actor import ABANDONED_SECONDS
from mindgrid_worker._ray.node import RayNode, stand_by

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2.0
_JOINING_HEARTBEAT_SECONDS = 0.5
_FIRST_PAUSE = 0.2
_LONGEST_WAIT_FOR_MASTER = 1.0
_LONGEST_WAIT_AFTER_FAILURE = 10.0
_TIDYING_SECONDS = 3.0


def run_worker(settings: WorkerSettings, stop: threading.Event) -> None:
    """Lend this PC until `stop` is set. Raises MindgridError for what only a person can mend."""
    hide_from_logs(settings.token or "")
    with closing(MasterLink(settings)) as master, sole_use(settings.data_dir):
        _Agent(settings, master, stop).run()


class _Agent:
    def __init__(self, settings: WorkerSettings, master: MasterLink, stop: threading.Event) -> None:
        self._settings = settings
        self._master = master
        self._stop = stop
        self._identity = Identity(settings.data_dir, settings.name)
        self._run_id = secrets.token_hex(8)
        self._benchmark = benchmark()
        self._pause = _FIRST_PAUSE
        self._last_complaint = ""

    def run(self) -> None:
        while not self._stop.is_set():
            try:
                self._complain("Not in the grid", self._attempt())
                longest = _LONGEST_WAIT_AFTER_FAILURE
            except Unreachable as error:
                self._complain("Waiting for the master", str(error))
                longest = _FIRST_PAUSE if error.starting else _LONGEST_WAIT_FOR_MASTER
            self._stop.wait(min(self._pause, longest))
            self._pause = min(1.5 * self._pause, longest)

    def _attempt(self) -> str:
        """One stay in the grid. Returns why it ended, or never began."""
        route = self._master.route()
        with ExitStack() as held:
            ports = None
            if not route.on_loopback:
                ports = held.enter_context(network.reserved_ports(self._settings.ray_port))
            verdict = self._apply(route, ports)
            if verdict.admission is None:
                return verdict.obstacle or "the master gave no reason"
            if obstacle := network.obstacle_on_way_out(route, verdict.ray_port):
                self._master.leave(verdict.admission.session, obstacle)
                return obstacle
            flags = options.worker_flags(
                f"{route.master}:{verdict.ray_port}", verdict.admission.session, ports
            )
            return self._serve(verdict.admission, route.here, flags)

    def _apply(self, route: network.Route, ports: PortBlock | None) -> Verdict:
        application = Application(
            build=build.this_build(),
            address=IPv4Address(route.here),
            first_port=ports.first if ports else None,
            worker=self._identity.id,
            run=self._run_id,
            name=self._identity.name,
            slots=self._settings.slots,
            benchmark=self._benchmark,
        )
        with network.listening(ports):
            verdict = self._master.join(application)
        if verdict.mismatches:
            raise MindgridError(build.remedy(verdict, self._master.url))
        return verdict

    def _serve(self, admission: Admission, address: str, flags: list[str]) -> str:
        hide_from_logs(admission.credentials.secret)
        if admission.name != self._identity.name:
            log.warning("Another PC is called %s, so this one is %s.", self._identity.name, admission.name)
            self._identity.rename(admission.name)
        settings = self._settings
        config = HostConfig(admission.name, settings.slots, settings.data_dir, os.getpid(), settings.policy)
        try:
            node = RayNode(address, flags, admission.credentials, stand_by, partial(open_runner, config))
        except OSError as error:
            self._master.leave(admission.session, reason := f"its Ray node could not start: {error}")
            return reason
        reason = STOPPED
        try:
            reason = self._watch(node, admission)
        finally:
            self._master.leave(admission.session, reason)
            node.stop(patience=_TIDYING_SECONDS)
        return reason

    def _watch(self, node: RayNode, admission: Admission) -> str:
        up = False
        heard = time.monotonic()
        while not self._stop.wait(_HEARTBEAT_SECONDS if up else _JOINING_HEARTBEAT_SECONDS):
            if not node.alive:
                return f"its Ray node ended: {node.last_words()}"
            node.look_after()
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
                log.info(
                    "Joined %s as %s; slots: %d.", self._master.url, admission.name, self._settings.slots
                )
        return STOPPED

    def _complain(self, state: str, reason: str) -> None:
        if reason != self._last_complaint and not self._stop.is_set():
            log.warning("%s: %s", state, reason)
        self._last_complaint = reason
