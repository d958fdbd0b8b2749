"""The PCs that may work on one job, and their speed at it."""

import math
from statistics import median

from mindgrid._job.spec import JobSpec
from mindgrid._protocol.messages import CloseJob, OpenJob
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.speed import SpeedMeter


class Crew:
    def __init__(self, grid: Grid, job_id: str, spec: JobSpec, max_nodes: int | None) -> None:
        self.max_nodes = max_nodes
        self.meter = SpeedMeter()
        self.excluded: dict[str, str] = {}
        self.nodes: dict[str, Node] = {}  # fastest first
        self.speeds: dict[str, float] = {}  # the fastest has 1
        self.slots = 0
        self.capacity = 0.0
        self._grid = grid
        self._open_order = OpenJob(job_id, spec)
        self._opened: set[Node] = set()

    def muster(self) -> None:
        """Follow a change in the PCs or in their speeds."""
        able = [n for n in self._grid.nodes.values() if n.presence == "up" and n.name not in self.excluded]
        for node in able:
            self.meter.guess(node.name, node.log_speed)
        log_speeds = self.meter.log_speeds
        # Members stay before faster strangers, so that a job held to a few PCs keeps the same ones.
        able.sort(key=lambda node: (node.name not in self.nodes, -log_speeds[node.name]))
        chosen = sorted(able[: self.max_nodes], key=lambda node: -log_speeds[node.name])
        self.nodes = {node.name: node for node in chosen}
        self.speeds = {name: math.exp(log_speeds[name] - log_speeds[chosen[0].name]) for name in self.nodes}
        self.slots = sum(node.slots for node in chosen)
        self.capacity = sum(map(self.capacity_of, chosen))

    def capacity_of(self, node: Node) -> float:
        return node.slots * self.speeds.get(node.name, 0.0)

    def publish_speeds(self) -> None:
        """What one job has measured is the next one's first guess."""
        measured = [node for node in self.nodes.values() if self.meter.measured(node.name)]
        if measured:
            zero = median(node.log_speed - self.meter.log_speeds[node.name] for node in measured)
            for node in measured:
                node.log_speed, node.measured = self.meter.log_speeds[node.name] + zero, True

    def brief(self, node: Node) -> None:
        """Send the job's files, unless the PC has them."""
        if node not in self._opened:
            self._opened.add(node)
            self._grid.send(node, self._open_order)

    def forget(self, node: Node) -> None:
        self._opened.discard(node)

    def dismiss(self, node: Node) -> None:
        if node in self._opened:
            self._opened.remove(node)
            self._grid.send(node, CloseJob(self._open_order.job))

    def dismiss_all(self) -> None:
        for node in list(self._opened):
            self.dismiss(node)
