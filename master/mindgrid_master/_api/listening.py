"""The socket that the master listens on, and the addresses by which it is reached."""

import socket
import sys

from mindgrid._errors import JobError
from mindgrid_master._fleet.addresses import lan_addresses
from mindgrid_master._settings import MasterSettings

_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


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
    host = settings.host
    if host in _EVERY_INTERFACE:
        host = next(iter(lan_addresses()), _EVERY_INTERFACE[host])
    return _url(settings, settings.advertise or host)


def _url(settings: MasterSettings, host: str) -> str:
    return f"{'https' if settings.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{settings.port}"
