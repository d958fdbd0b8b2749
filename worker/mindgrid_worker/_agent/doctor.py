"""Could this PC join? Each step of joining, without joining."""

import time
from collections.abc import Iterator
from contextlib import closing
from ipaddress import IPv4Address
from typing import NamedTuple

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import Findings, PortBlock, Visit
from mindgrid_worker._agent import build, network
from mindgrid_worker._agent.link import MasterLink, Unreachable
from mindgrid_worker._agent.settings import WorkerSettings

_STARTING_SECONDS = 30


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str


def examine(settings: WorkerSettings) -> Iterator[Check]:
    """Stops at a fault that hides the rest."""
    with closing(MasterLink(settings)) as master:
        step = "master"
        try:
            route = master.route()
            yield Check(step, True, f"{master.url} answers; this PC is {route.here}")
            step = "token"
            ports = None if route.on_loopback else PortBlock(settings.ray_port or network.USUAL_FIRST_PORT)
            findings = _visit(master, route, ports)
        except (Unreachable, MindgridError) as error:
            yield Check(step, False, str(error))
            return
    yield Check(step, True, "it may join")
    mismatch = build.remedy(findings, master.url) if findings.mismatches else None
    yield _check("versions", mismatch, "this PC runs what the master runs")
    way_out = network.obstacle_on_way_out(route, findings.ray_port)
    yield _check("way out", way_out, f"this PC reaches the master's port {findings.ray_port}")
    yield _check(
        "way back", findings.obstacle, f"the master reaches ports {ports}" if ports else "the same PC"
    )


def _visit(master: MasterLink, route: network.Route, ports: PortBlock | None) -> Findings:
    visit = Visit(
        build=build.this_build(), address=IPv4Address(route.here), first_port=ports.first if ports else None
    )
    deadline = time.monotonic() + _STARTING_SECONDS
    while True:
        try:
            with network.listening(ports):
                return master.check(visit)
        except Unreachable as error:
            if not error.starting or time.monotonic() > deadline:
                raise
        time.sleep(0.5)


def _check(name: str, fault: str | None, otherwise: str) -> Check:
    return Check(name, fault is None, fault or otherwise)
