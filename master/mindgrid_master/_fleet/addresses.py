"""The master's own addresses and ports, found without contacting anybody."""

import logging
import re
import socket
import sys
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import psutil

from mindgrid._errors import MindgridError
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._links.network import is_free
from mindgrid_worker._ray.options import LOOPBACK

log = logging.getLogger(__name__)

_RAY_PORT_OFFSET = 1000
_VIRTUAL = ("docker", "br-", "virbr", "veth", "vmnet", "vbox", "virtualbox", "vmware")
_TUNNEL = re.compile(r"^(u?tun|tap|wg|ppp|ipsec|zt)|vpn|wireguard|tailscale|zerotier", re.IGNORECASE)
_ETHERNET_MTU = 1500  # a tunnel's packets are smaller, whatever its adapter is called
_NOWHERE = ("192.0.2.1", 9)  # reserved for documentation


def lan_addresses() -> list[str]:
    """This PC's IPv4 addresses, the likeliest to be on the office's network first."""
    states, preferred = psutil.net_if_stats(), _default_route()
    ranked = [
        (
            ip_address(entry.address).is_link_local,
            bool(_TUNNEL.search(name)),
            name.lower().startswith(_VIRTUAL) and not {name, entry.address} & preferred,
            name in states and 0 < states[name].mtu < _ETHERNET_MTU,
            not {name, entry.address} & preferred,
            entry.address,
        )
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and not ip_address(entry.address).is_loopback
        if name not in states or states[name].isup
    ]
    return [address for *_, address in sorted(ranked)]


def head_address(settings: MasterSettings) -> str:
    """Only the head's own processes dial it. Off loopback Ray listens on every interface."""
    if settings.on_loopback or not (own := lan_addresses()):
        return LOOPBACK
    return (
        next((address for address in (settings.host, settings.advertise) if address in own), None) or own[0]
    )


def has_moved(settings: MasterSettings, address: str) -> bool:
    """Has this PC lost the head's address, or gained its first?"""
    if address == LOOPBACK:
        return head_address(settings) != LOOPBACK
    # An address stays usable within this PC while its cable is out.
    return all(entry.address != address for entries in psutil.net_if_addrs().values() for entry in entries)


def names_for_certificate(settings: MasterSettings) -> list[str]:
    """Every address at which a worker may dial the head."""
    names = [LOOPBACK, *lan_addresses()]
    if settings.advertise:
        with suppress(OSError):
            names += socket.gethostbyname_ex(settings.advertise)[2]
    return names


def ray_port(settings: MasterSettings) -> int:
    """0 lets Ray take any, which cannot collide with another grid on this PC."""
    if settings.ray_port is not None:
        if not is_free(settings.ray_port):
            raise MindgridError(f"Port {settings.ray_port} is in use. Give another --ray-port.")
        return settings.ray_port
    if settings.on_loopback:
        return 0
    usual = settings.port + _RAY_PORT_OFFSET
    if usual < 2**16 and is_free(usual):
        return usual
    log.warning("Ray cannot have port %d and takes any. If there is a firewall, give --ray-port.", usual)
    return 0


def _default_route() -> set[str]:
    """The names or the addresses of the interfaces that have it."""
    with suppress(OSError, IndexError):
        if sys.platform == "linux":
            rows = [line.split() for line in Path("/proc/net/route").read_text().splitlines()]
            return {row[0] for row in rows if row[1] == "00000000"}
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect(_NOWHERE)  # this only chooses a route, and sends nothing
            return {probe.getsockname()[0]}
    return set()
