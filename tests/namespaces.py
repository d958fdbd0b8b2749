"""Network namespaces that stand in for PCs. They have no name, so they vanish with the tests' processes."""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

from harness import require

_CLONE_NEWNET = 0x40000000
_THIS_THREADS = "/proc/thread-self/ns/net"


class Namespace:
    """Has only `lo` at first. Sockets and processes that are made inside `with entered()` stay in it."""

    def __init__(self):
        require(sys.platform == "linux" and shutil.which("ip"), "Linux with iproute2")
        with _returning():
            require(ctypes.CDLL(None).unshare(_CLONE_NEWNET) == 0, "the right to make network namespaces")
            self._handle = os.open(_THIS_THREADS, os.O_RDONLY)
        self.run("ip link set lo up")

    def close(self):
        os.close(self._handle)

    @contextmanager
    def entered(self):
        with _returning():
            _enter(self._handle)
            yield

    def run(self, command, text=None):
        with self.entered():
            subprocess.run(command.split(), input=text, text=True, check=True)

    def wire(self, other, link, address, others_address):
        """A cable that is called `link` at both ends."""
        self.run(
            f"ip link add {link} type veth peer name {link} netns /proc/{os.getpid()}/fd/{other._handle}"
        )
        for end, its_address in (self, address), (other, others_address):
            end.run(f"ip address add {its_address}/24 dev {link}")
            end.run(f"ip link set {link} up")

    @contextmanager
    def firewall(self, match, table="test", reject=False):
        """Drops the incoming packets that match, silently unless `reject`."""
        require(shutil.which("nft"), "nftables")
        rule = f"{match} {'reject with tcp reset' if reject else 'drop'}"
        chain = f"chain input {{ type filter hook input priority 0; {rule}; }}"
        self.run("nft -f -", f"table inet {table} {{\n{chain}\n}}\n")
        try:
            yield
        finally:
            self.run(f"nft delete table inet {table}")


@contextmanager
def _returning():
    home = os.open(_THIS_THREADS, os.O_RDONLY)
    try:
        yield
    finally:
        if os.stat(_THIS_THREADS).st_ino != os.fstat(home).st_ino:  # noqa: PTH116
            _enter(home)
        os.close(home)


def _enter(handle):
    if ctypes.CDLL(None, use_errno=True).setns(handle, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns")
