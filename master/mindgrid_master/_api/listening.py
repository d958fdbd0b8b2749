"""The socket that the master listens on, and the addresses by which it is reached."""

import asyncio
import socket
import sys
from typing import Any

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


if sys.platform == "win32":

    class _SteadyProactor(asyncio.IocpProactor):
        """Python's own closes the listening socket when one client hangs up while it is being accepted."""

        def accept(self, listener: socket.socket) -> "asyncio.Future[Any]":
            return asyncio.ensure_future(self._accept(listener))

        async def _accept(self, listener: socket.socket) -> Any:
            while True:
                try:
                    return await super().accept(listener)
                except OSError:
                    if listener.fileno() == -1:
                        raise
                await asyncio.sleep(0.01)

    def new_event_loop() -> asyncio.AbstractEventLoop:
        # The selector loop has no such fault, but takes only 512 sockets here.
        return asyncio.ProactorEventLoop(_SteadyProactor())

else:
    new_event_loop = asyncio.new_event_loop


def url_on_this_pc(settings: MasterSettings) -> str:
    return _url(settings, _EVERY_INTERFACE.get(settings.host, settings.host))


def url_for_workers(settings: MasterSettings) -> str:
    host = settings.host
    if host in _EVERY_INTERFACE:
        host = next(iter(lan_addresses()), _EVERY_INTERFACE[host])
    return _url(settings, settings.advertise or host)


def _url(settings: MasterSettings, host: str) -> str:
    return f"{'https' if settings.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{settings.port}"
