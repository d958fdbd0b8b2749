"""The socket that the master listens on, and the addresses by which it is reached."""

import ipaddress
import socket
import sys

import psutil

from mindgrid._errors import JobError
from mindgrid_master._settings import MasterSettings

_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_VIRTUAL_INTERFACES = ("docker", "br-", "virbr", "vmnet", "vboxnet", "vEthernet", "VMware", "VirtualBox")


def listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP)
    except (OSError, UnicodeError):
        raise JobError(
            f"--host is {host!r}, which is no known address. Use 0.0.0.0 to serve the LAN."
        ) from None
    family, kind, protocol, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    # With the protocol named, asyncio turns off Nagle's delay on each connection.
    listener = socket.socket(family, kind, protocol)
    try:
        if sys.platform != "win32":  # there it would let two masters share a port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        raise JobError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port or --host."
        ) from None
    return listener


def url_on_this_pc(settings: MasterSettings) -> str:
    return _url(settings, _EVERY_INTERFACE.get(settings.host, settings.host))


def url_for_workers(settings: MasterSettings) -> str:
    everywhere = settings.host in _EVERY_INTERFACE
    return _url(settings, settings.advertise or (_lan_address() if everywhere else settings.host))


def _url(settings: MasterSettings, host: str) -> str:
    return f"{'https' if settings.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{settings.port}"


def _lan_address() -> str:
    """A guess from this PC's own interfaces, which asks no other host. `--advertise` overrules it."""
    up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    candidates = [
        (name.startswith(_VIRTUAL_INTERFACES), ipaddress.IPv4Address(entry.address))
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET
    ]
    usable = [(virtual, ip) for virtual, ip in candidates if not (ip.is_loopback or ip.is_link_local)]
    return str(min(usable, key=lambda pair: pair[0])[1]) if usable else "127.0.0.1"
