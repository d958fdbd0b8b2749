"""This PC's way to the master, and the ports on which the master comes back."""

import socket
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, ip_address

import httpx

from mindgrid._client.local_master import is_loopback
from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import PortBlock
from mindgrid_worker._ray.options import LOOPBACK

USUAL_FIRST_PORT = 9760
_BLOCKS = 24
_CONNECT_SECONDS = 4


@dataclass(frozen=True)
class Route:
    here: str
    master: str  # or the proxy's address
    proxy: str | None = None

    @property
    def on_loopback(self) -> bool:
        return self.master == LOOPBACK and not self.proxy

    @property
    def obstacle_to_ray(self) -> str | None:
        if self.proxy:
            return "It reaches the master only through a proxy."
        return "The master has no IPv4 address." if ":" in self.master else None


def find_route(url: str, source: IPv4Address | None) -> Route:
    """A proxy is the last resort: an office's usually cannot reach its LAN. Raises OSError."""
    try:
        return _direct_route(url, source)
    except OSError:
        if (proxy := _proxy_for(httpx.URL(url))) is None:
            raise
    try:
        return replace(_direct_route(proxy, source), proxy=proxy)
    except OSError as error:
        raise OSError(f"neither it nor this PC's proxy answers ({error.strerror or error})") from None


def _proxy_for(url: httpx.URL) -> str | None:
    """From the environment or, on Windows and macOS, the system's settings."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or is_loopback(url.host) or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    with suppress(httpx.InvalidURL):
        if httpx.URL(proxy).scheme in ("http", "https"):
            return proxy
    return None


def _direct_route(url: str, source: IPv4Address | None) -> Route:
    """The two ends of a real connection, which settles it for PCs with several interfaces."""
    parts = httpx.URL(url)
    port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    found = socket.getaddrinfo(parts.raw_host, port, type=socket.SOCK_STREAM)
    failure = OSError("it has no address")
    for target in sorted((ip_address(entry[4][0]) for entry in found), key=lambda ip: ip.version):
        try:
            with connect(str(target), port, source) as connection:
                here = connection.getsockname()[0]
            return Route(LOOPBACK, LOOPBACK) if target.is_loopback else Route(here, str(target))
        except OSError as error:
            failure = error
    raise failure


def connect(host: str, port: int, source: IPv4Address | None = None) -> socket.socket:
    return socket.create_connection((host, port), _CONNECT_SECONDS, (str(source), 0) if source else None)


def answers(host: str, port: int) -> bool:
    try:
        connect(host, port).close()
    except OSError:
        return False
    return True


def obstacle_on_way_out(route: Route, ray_port: int) -> str | None:
    if answers(route.master, ray_port):
        return None
    return (
        f"{route.here} cannot reach TCP port {ray_port} of the master, {route.master}. "
        "Open it in the master's firewall."
    )


def listener(port: int) -> socket.socket:
    """On every interface, as Ray will be. Raises OSError if the port is taken."""
    return socket.create_server(("0.0.0.0", port))


def is_free(port: int) -> bool:
    try:
        listener(port).close()
    except OSError:
        return False
    return True


@contextmanager
def reserved_ports(first: int | None) -> Iterator[PortBlock]:
    """A block of ports that no other worker on this PC takes meanwhile."""
    usual = range(USUAL_FIRST_PORT, USUAL_FIRST_PORT + _BLOCKS * PortBlock.SIZE, PortBlock.SIZE)
    for block in map(PortBlock, [first] if first else usual):
        with socket.socket() as claim:
            try:
                claim.bind((LOOPBACK, block.first))
            except OSError:
                continue
            if all(map(is_free, block.listening)):
                yield block
                return
    raise MindgridError(
        f"Something else uses ports in {PortBlock(first or USUAL_FIRST_PORT)}. "
        f"Give --ray-port the first of {PortBlock.SIZE} free ports."
    )


@contextmanager
def listening(block: PortBlock | None) -> Iterator[None]:
    """Answer the master's test of the way back. A port that is taken answers for itself."""
    with ExitStack() as listeners:
        for port in block.listening if block else ():
            with suppress(OSError):
                listeners.enter_context(listener(port))
        yield
