"""The slots that one job holds, and what was sent to them."""

from dataclasses import dataclass, field

import numpy as np

from mindgrid._protocol.messages import Evaluate, Lease, Revoke
from mindgrid_master._scheduler.accounting import JobNodes, TimeUsage
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.points import Point
from mindgrid_master._scheduler.subpopulation import Subpopulation


@dataclass(eq=False)
class Attempt:
    id: int
    node: Node
    slots: int
    started: float
    points: list[Point] = field(default_factory=list)
    lessee: Subpopulation | None = None
    leased: int = 0
    suspended_at: float | None = None


class Attempts:
    """A point has one live attempt at a time, so a late or repeated result finds none and is dropped."""

    def __init__(self, grid: Grid, job_id: str, nodes: JobNodes, backlog: Backlog, usage: TimeUsage) -> None:
        self.slots = 0
        self.leased = 0
        self._grid = grid
        self._job_id = job_id
        self._nodes = nodes
        self._backlog = backlog
        self.usage = usage
        self._live: dict[int, Attempt] = {}

    def send(self, node: Node, points: list[Point]) -> None:
        for point in points:
            if point.attempt in self._live:
                self._revoke(self._live[point.attempt])
        attempt = Attempt(self._grid.new_id(), node, 1, self._grid.now, points)
        for point in points:
            point.attempt = attempt.id
        self._open(attempt)
        self._nodes.open_job(node)
        rows = np.array([point.row for point in points])
        self._grid.send(node, Evaluate(attempt.id, self._job_id, points[0].id or 0, rows))

    def lease(self, node: Node, lessee: Subpopulation, terms: Lease) -> None:
        self._open(
            Attempt(terms.attempt, node, terms.slots, self._grid.now, lessee=lessee, leased=terms.count)
        )
        lessee.committed += terms.count
        self._grid.send(node, terms)

    def close(self, attempt_id: int, node: Node) -> Attempt | None:
        """The attempt that a result belongs to, if it still counts."""
        attempt = self._live.get(attempt_id)
        if attempt is None or attempt.node is not node:
            return None
        self._wake(attempt)
        self._release(attempt)
        return attempt

    def suspend(self, node: Node) -> None:
        """Let others take a paused PC's work. What nobody has taken when it comes back goes on there."""
        for attempt in self._on(node):
            if attempt.lessee is None:
                attempt.suspended_at = self._grid.now
                self._backlog.redo.extend(attempt.points)
            else:
                self._write_off(attempt)

    def resume(self, node: Node) -> None:
        for attempt in self._on(node):
            self._wake(attempt)

    def abandon(self, node: Node) -> None:
        """Requeue the work of a PC that is lost, or has been told to close the job."""
        for attempt in self._on(node):
            if attempt.suspended_at is None:
                self._backlog.redo.extend(attempt.points)
            self._write_off(attempt)

    def abandon_lease(self, lessee: Subpopulation) -> None:
        for attempt in [attempt for attempt in self._live.values() if attempt.lessee is lessee]:
            self._write_off(attempt)

    def revoke_relayed(self) -> None:
        for attempt in [attempt for attempt in self._live.values() if attempt.lessee is None]:
            self._revoke(attempt)

    def abandon_all(self) -> None:
        for attempt in list(self._live.values()):
            self._release(attempt)

    def _on(self, node: Node) -> list[Attempt]:
        live = self._live.values() if node in self._nodes.held else ()
        return [attempt for attempt in live if attempt.node is node]

    def _wake(self, attempt: Attempt) -> None:
        if attempt.suspended_at is not None:
            attempt.started += self._grid.now - attempt.suspended_at
            attempt.suspended_at = None
            for point in attempt.points:
                self._backlog.redo.remove(point)

    def _revoke(self, attempt: Attempt) -> None:
        self._grid.send(attempt.node, Revoke(attempt.id))
        self._write_off(attempt)

    def _write_off(self, attempt: Attempt) -> None:
        ended = self._grid.now if attempt.suspended_at is None else attempt.suspended_at
        self.usage.of(attempt.node.name).lost += (ended - attempt.started) * attempt.slots
        self._release(attempt)

    def _open(self, attempt: Attempt) -> None:
        self._live[attempt.id] = attempt
        self._hold(attempt, 1)

    def _release(self, attempt: Attempt) -> None:
        del self._live[attempt.id]
        self._hold(attempt, -1)
        if attempt.lessee is not None:
            attempt.lessee.committed -= attempt.leased

    def _hold(self, attempt: Attempt, sign: int) -> None:
        self._grid.occupy(attempt.node, sign * attempt.slots)
        self.slots += sign * attempt.slots
        self.leased += sign * attempt.leased
        self._nodes.held[attempt.node] += sign * attempt.slots
        if not self._nodes.held[attempt.node]:
            del self._nodes.held[attempt.node]
