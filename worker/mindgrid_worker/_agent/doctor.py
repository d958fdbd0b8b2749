"""Could this PC join, and by which link? Each step of joining, without joining."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple, TypeVar

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import PROTOCOL, PortBlock, Release
from mindgrid_worker import _build as build
from mindgrid_worker._agent import update
from mindgrid_worker._links import choice, network
from mindgrid_worker._links.requests import MasterRequests, Unreachable
from mindgrid_worker._settings import WorkerSettings

_STARTING_SECONDS = 30
_T = TypeVar("_T")


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str


def examine(settings: WorkerSettings) -> Iterator[Check]:
    """Stops at a fault that hides the rest."""
    with closing(MasterRequests(settings)) as master:
        step = "master"
        try:
            route = master.route()
            way = " through a proxy" if route.proxy else ""
            yield Check(step, True, f"{master.url} answers{way}; this PC is {route.here}")
            step = "token"
            checks = _further_checks(settings, master, route)
        except (Unreachable, MindgridError) as error:
            yield Check(step, False, str(error))
            return
    yield Check(step, True, "it may join")
    yield from checks


def _further_checks(settings: WorkerSettings, master: MasterRequests, route: network.Route) -> list[Check]:
    ports = None if route.on_loopback else PortBlock(settings.ray_port or network.USUAL_FIRST_PORT)
    why = "It was asked for." if settings.link == "https" else None
    if settings.link == "auto":
        why = choice.why_not_ray_here(route) or _patiently(lambda: choice.why_not_ray(master, route, ports))
    if why:
        return [_protocol(settings, master.release(), master.url), Check("link", True, f"https. {why}")]
    if route.obstacle_to_ray:
        return [Check("link", False, f"{route.obstacle_to_ray} Leave out --link ray.")]
    with network.listening(ports):
        findings = _patiently(lambda: master.check(choice.visit(route, ports)))
    mismatch = build.remedy(findings, master.url) if findings.mismatches else None
    way_out = network.obstacle_on_way_out(route, findings.ray_port)
    return [
        _check("versions", mismatch, "this PC runs what the master runs"),
        _check("way out", way_out, f"this PC reaches the master's port {findings.ray_port}"),
        _check(
            "way back", findings.obstacle, f"the master reaches ports {ports}" if ports else "the same PC"
        ),
        Check("link", True, "ray"),
    ]


def _protocol(settings: WorkerSettings, release: Release, url: str) -> Check:
    if settings.self_update and update.is_due(release):
        return Check("versions", True, f"this PC will update itself to {release.version}")
    fault = None if release.protocol == PROTOCOL else build.protocol_remedy(release, url)
    return _check("versions", fault, f"both speak protocol {PROTOCOL}")


def _patiently(ask: Callable[[], _T]) -> _T:
    """Waits for a master whose Ray is starting."""
    deadline = time.monotonic() + _STARTING_SECONDS
    while True:
        try:
            return ask()
        except Unreachable as error:
            if not error.starting or time.monotonic() > deadline:
                raise
        time.sleep(0.5)


def _check(name: str, fault: str | None, otherwise: str) -> Check:
    return Check(name, fault is None, fault or otherwise)
