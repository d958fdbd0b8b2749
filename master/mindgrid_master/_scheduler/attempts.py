"""The slots that one job holds, and what was sent to them. The first result for a point counts."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid._protocol.messages import Evaluate, Lease, Revoke
from mindgrid_master._scheduler.accounting import JobNodes, TimeUsage
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.points import Attempt, Point
from mindgrid_master._scheduler.subpopulation import Subpopulation

LOSSES_BEFORE_FAILING = 3


class Attempts:
    def __init__(
        self, grid: Grid, job: JobDefinition, nodes: JobNodes, backlog: Backlog, usage: TimeUsage
    ) -> None:
        self.live = usage.attempts
        self.running = 0  # evaluations at once, without those on silent or paused PCs
        self.leased = 0
        self.lost_leases = 0  # the evaluations that they were for
        self.receipts: list[tuple[str, int]] = []  # results that their PCs may forget after the next save
        self.usage = usage
        self._grid = grid
        self._job = job
        self._nodes = nodes
        self._backlog = backlog

    def on(self, node: Node) -> list[Attempt]:
        live = self.live.values() if node in self._nodes.held else ()
        return [attempt for attempt in live if attempt.node is node]

    def allowed(self, wanted: int) -> int:
        """How many more evaluations max_parallel lets start. A frozen one still holds its licence."""
        if self._job.spec.max_parallel is None:
            return wanted
        holding = sum(not each.overdue or each.node.presence == "paused" for each in self.live.values())
        return max(0, min(wanted, self._job.spec.max_parallel - holding))

    def suits(self, node: Node, point: Point) -> bool:
        """Whether a point that has been out before should go to this PC."""
        if point.losses >= LOSSES_BEFORE_FAILING - 1:
            # Of two points that went down together, only one may be to blame.
            others = (other for attempt in self.on(node) for other in attempt.points)
            return not any(other.losses >= LOSSES_BEFORE_FAILING - 1 for other in others)
        if point.failed_on is not node:
            return True
        others_able = (each for each in self._nodes.working.values() if each is not node)
        return not any(self._nodes.free_on(each) or each in self._nodes.held for each in others_able)

    def send(self, node: Node, points: list[Point]) -> None:
        self._evaluate(node, points, points[0].id or 0, np.array([point.row for point in points]))

    def send_check(self, node: Node, row: Floats) -> None:
        self._evaluate(node, [], 0, row[None])

    def lease(self, node: Node, lessee: Subpopulation, terms: Lease) -> None:
        now = self._grid.now
        self.open(Attempt(terms.attempt, node, now, now, [], lessee, terms.count, terms.slots))
        self._grid.send(node, terms)

    def open(self, attempt: Attempt) -> None:
        self.live[attempt.id] = attempt
        for point in attempt.points:
            point.attempts.append(attempt)
        self._hold(attempt, 1)

    def close(self, attempt: Attempt) -> None:
        del self.live[attempt.id]
        for point in attempt.points:
            point.attempts.remove(attempt)
        self._hold(attempt, -1)
        if attempt.running:
            attempt.stopped_at = self._grid.now

    def deliver(self, attempt: Attempt, outcomes: list[Outcome]) -> list[Point]:
        """Close it, and give its points their outcomes. Returns those for which it came first."""
        self.close(attempt)
        if attempt.unclocked:
            self.usage.of(attempt.node.name).unclocked += attempt.unclocked
        first = []
        for point, outcome in zip(attempt.points, outcomes, strict=True):
            twin_may_do_better = outcome.status != "ok" and any(twin.running for twin in point.attempts)
            if point.outcome is not None or twin_may_do_better:
                self.usage.discard(attempt.node.name, 1, outcome.seconds)
            else:
                self.answer(point, outcome, attempt)
                first.append(point)
        if len(attempt.points) > 1 or not first:
            self.receipts.append((attempt.node.name, attempt.id))
        return first

    def answer(self, point: Point, outcome: Outcome, attempt: Attempt) -> None:
        point.outcome, point.answered_by = outcome, attempt
        self._backlog.redo.pop(point, None)
        for twin in point.attempts[:]:
            if all(each.outcome is not None for each in twin.points):
                self.revoke(twin)

    def acknowledge(self, point: Point) -> None:
        """Its outcome has been recorded or thrown away."""
        if point.answered_by is not None and len(point.answered_by.points) == 1:
            self.receipts.append((point.node, point.answered_by.id))

    def discard_outcome(self, point: Point) -> None:
        assert point.outcome is not None
        self.usage.discard(point.node, 1, point.outcome.seconds)
        self.acknowledge(point)

    def requeue(self, point: Point) -> None:
        if point.outcome is None and all(attempt.overdue for attempt in point.attempts):
            self._backlog.redo[point] = None

    def revoke(self, attempt: Attempt) -> None:
        self._grid.send(attempt.node, Revoke(attempt.id))
        self.write_off(attempt)

    def write_off(self, attempt: Attempt) -> None:
        """Its work is lost, and its points go to another slot."""
        self.close(attempt)
        seconds = max(0.0, attempt.age(self._grid.now) - attempt.unclocked) * attempt.width
        self.usage.discard(attempt.node.name, len(attempt.points) + attempt.is_check, seconds)
        self.lost_leases += attempt.leased
        for point in attempt.points:
            self.requeue(point)

    def _evaluate(self, node: Node, points: list[Point], first_id: int, rows: Floats) -> None:
        attempt = Attempt(self._grid.new_id(), node, self._grid.now, self._grid.now, points)
        self.open(attempt)
        self._nodes.open_job(node)
        self._grid.send(node, Evaluate(attempt.id, self._job.id, first_id, rows))

    def _hold(self, attempt: Attempt, sign: int) -> None:
        node, slots, held = attempt.node, sign * attempt.width * self._job.spec.cores, self._nodes.held
        self._grid.occupy(node, slots)
        self.running += sign * attempt.width if attempt.stopped_at is None else 0
        self.leased += sign * attempt.leased
        if attempt.lessee is not None:
            attempt.lessee.committed += sign * attempt.leased
        held[node] += slots
        if not held[node]:
            del held[node]
