"""Which link a PC takes. Ray where that works, since cheap evaluations then stay on the PC."""

import sys
from importlib.util import find_spec
from ipaddress import ip_address

from mindgrid._protocol.joining import PortBlock, Visit
from mindgrid_worker import _build as build
from mindgrid_worker._links import network
from mindgrid_worker._links.requests import Forbidden, MasterRequests


def why_not_ray_here(route: network.Route) -> str | None:
    """What this PC knows without asking the master."""
    if sys.platform in ("win32", "darwin"):
        return "Ray supports no clusters on this system."
    return route.obstacle_to_ray if find_spec("ray") and not build.is_light() else "It has no Ray."


def why_not_ray(master: MasterRequests, route: network.Route, ports: PortBlock | None) -> str | None:
    """Tests both directions, without joining and so without being given Ray's secret."""
    try:
        with network.listening(ports):
            findings = master.check(visit(route, ports))
    except Forbidden:
        return "Its token only lets it dial out."
    if findings.mismatches:
        return f"It does not run what the master runs: {'; '.join(findings.mismatches)}."
    return findings.obstacle or network.obstacle_on_way_out(route, findings.ray_port)


def visit(route: network.Route, ports: PortBlock | None) -> Visit:
    first_port = ports.first if ports else None
    return Visit(build=build.this_build(), address=ip_address(route.here), first_port=first_port)
