"""The PCs that may work on one job, and their speed at it."""

import math
from collections import Counter
from statistics import median

from mindgrid._protocol.messages import CloseJob, OpenJob
from mindgrid_master._scheduler.accounting.speed import SpeedMeter
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid, Node


class JobNodes:
    def __init__(self, grid: Grid, job: JobDefinition) -> None:
        self.meter = SpeedMeter()
        self.excluded: dict[str, str] = {}  # the PCs that are set aside, with their errors
        self.working: dict[str, Node] = {}  # fastest first
        self.speeds: dict[str, float] = {}  # the fastest has 1
        self.held: Counter[Node] = Counter()  # the slots that the job holds
        self.preparing: dict[str, str] = {}  # what each PC's evaluations wait for
        self.usable: dict[str, int] = {}  # evaluations at once on each, if max_parallel goes to the fastest
        self.slots = 0  # evaluations at once on all
        self.capacity = 0.0
        self._grid = grid
        self._job = job
        self._opened: set[Node] = set()

    def refresh(self) -> None:
        """Follow a change in the PCs or in their speeds."""
        able = [n for n in self._grid.nodes.values() if n.presence == "up" and n.name not in self.excluded]
        able = [node for node in able if node.slots >= self._job.spec.cores]
        for node in able:
            self.meter.guess(node.name, node.log_speed)
        log_speeds = self.meter.log_speeds
        # Those at work go before faster newcomers, so that a job held to a few PCs keeps the same ones.
        able.sort(key=lambda node: (node.name not in self.working, -log_speeds[node.name]))
        chosen = sorted(able[: self._job.max_nodes], key=lambda node: -log_speeds[node.name])
        self.working = {node.name: node for node in chosen}
        self.speeds = {name: math.exp(log_speeds[name] - log_speeds[chosen[0].name]) for name in self.working}
        self.usable, self.slots = {}, 0
        for node in chosen:
            self.usable[node.name] = min(self.width_of(node), self._job.most_at_once - self.slots)
            self.slots += self.usable[node.name]
        self.capacity = sum(width * self.speeds[name] for name, width in self.usable.items())

    def width_of(self, node: Node) -> int:
        """The evaluations that the PC can run at once."""
        return min(node.slots // self._job.spec.cores, self._job.most_at_once)

    def free_on(self, node: Node) -> bool:
        return node.free >= self._job.spec.cores

    def capacity_of(self, node: Node) -> float:
        return self.width_of(node) * self.speeds.get(node.name, 0.0)

    def publish_speeds(self) -> None:
        """What one job has measured is the next one's first guess."""
        measured = [node for node in self.working.values() if self.meter.measured(node.name)]
        if measured:
            zero = median(node.log_speed - self.meter.log_speeds[node.name] for node in measured)
            for node in measured:
                node.log_speed, node.measured = self.meter.log_speeds[node.name] + zero, True

    def open_job(self, node: Node) -> None:
        """Send the job's files, unless the PC has them."""
        if node not in self._opened:
            self._opened.add(node)
            self._grid.send(node, OpenJob(self._job.id, self._job.spec))

    def forget(self, node: Node) -> None:
        self._opened.discard(node)
        self.preparing.pop(node.name, None)

    def close_job(self, *nodes: Node) -> None:
        for node in [node for node in nodes if node in self._opened]:
            self.forget(node)
            self._grid.send(node, CloseJob(self._job.id))
