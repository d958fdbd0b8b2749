"""One life of the Ray head and its driver, seen from the master."""

import secrets
from collections.abc import Iterator
from functools import partial

from mindgrid._errors import MindgridError
from mindgrid._logs import hide_from_logs
from mindgrid._protocol.joining import Credentials
from mindgrid_master._fleet import addresses, pipe
from mindgrid_master._fleet.certificates import Authority
from mindgrid_master._fleet.driver import drive
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._host.opening import open_hosts_runner
from mindgrid_worker._ray import keeper, options
from mindgrid_worker._ray.node import RayNode
from mindgrid_worker._ray.silence import Silence


class Head:
    """Starts at once, with a secret of its own that is never stored."""

    def __init__(self, settings: MasterSettings) -> None:
        self.address = addresses.head_address(settings)
        self.port: int | None = None  # once it is ready
        self.silence = Silence()
        self._ended_because: str | None = None
        self._was_ready = False
        self._secret = secrets.token_hex(32)
        self._authority = Authority() if settings.tls else None
        hide_from_logs(self._secret)
        flags = options.head_flags(addresses.ray_port(settings))
        self._names = addresses.names_for_certificate(settings) if settings.tls else []
        runner = partial(open_hosts_runner, settings.data_dir)
        self._node = RayNode(self.address, flags, self.credentials(self._names), drive, runner)
        self._writer = pipe.Writer(self._node.process.stdin)

    def credentials(self, names: list[str]) -> Credentials:
        """For a node with these addresses."""
        if self._authority is None:
            return Credentials(self._secret)
        issued = self._authority.issue([*names, options.LOOPBACK, "localhost"])
        return Credentials(self._secret, self._authority.certificate, *issued)

    def lacks_certificate_for(self, address: str) -> bool:
        return self._authority is not None and address not in self._names

    def tell(self, order: pipe.Order) -> None:
        self._writer.put(order)

    def reports(self) -> Iterator[pipe.Report]:
        """Until the head ends."""
        for report in pipe.reports(self._node.process.stdout):
            self.silence.end()
            if report.kind == "ready":
                self.port = int(report.text)
                self._was_ready = True
            yield report

    def look_after(self) -> None:
        self._node.look_after()

    def kill(self, reason: str) -> None:
        """From any thread."""
        self._ended_because = self._ended_because or reason
        self.port = None
        keeper.kill_all([self._node.process])

    def bury(self) -> str:
        """Clear up after it. Returns why it ended, or raises MindgridError if it failed to start."""
        self.port = None
        try:
            if not (self._was_ready or self._ended_because):
                raise MindgridError(self._node.last_words())
            return self._ended_because or "the master's Ray head ended"
        finally:
            self._writer.close()
            self._node.stop()
