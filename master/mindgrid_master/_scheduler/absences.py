"""Work on PCs that are silent or paused. It is waited for in proportion to what it would cost to repeat."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mindgrid._job.outcome import Outcome
from mindgrid._protocol.messages import Held
from mindgrid_master._scheduler.accounting import CostModel, JobNodes, TimeUsage
from mindgrid_master._scheduler.attempts import LOSSES_BEFORE_FAILING, Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.points import Attempt, Point

_PATIENCE = 2.0  # seconds of waiting for each second of work at stake
_REJOINING_SECONDS = 90.0  # after a restart of the master, PCs need some of this to find it again


@dataclass
class Absences:
    _grid: Grid
    _nodes: JobNodes
    _cost: CostModel
    _usage: TimeUsage
    _backlog: Backlog
    _attempts: Attempts
    _record: Callable[[Point], None]

    def fell_silent(self, node: Node) -> None:
        """Its evaluations may well go on, so the whole of each is at stake."""
        whole = (self._cost.seconds or 0.0) / self._nodes.speeds.get(node.name, 1.0)
        for attempt in self._while_live(self._attempts.on(node)):
            attempt.confirmed = False
            self._stop(attempt, max(whole * len(attempt.points), attempt.age(self._grid.now)))

    def restore(self, attempt: Attempt, overdue: bool) -> None:
        """Wait for what was running when the master stopped."""
        self._attempts.open(attempt)
        attempt.confirmed = False
        stake = max(self._cost.seconds or 0.0, attempt.age(self._grid.now))
        self._stop(attempt, stake + _REJOINING_SECONDS / _PATIENCE)
        if overdue:
            attempt.deadline = None

    def confirm(self, attempt: Attempt, held: Held) -> None:
        """The PC still has it. The time that it ran unheard counts as far as the job's clock ran too."""
        if attempt.confirmed or attempt.stopped_at is None:
            return
        unheard = max(0.0, held.seconds - attempt.age(self._grid.now))
        clocked = min(unheard, self._usage.elapsed - attempt.job_time_then)
        self._usage.of(attempt.node.name).offered += clocked
        attempt.unclocked += unheard - clocked
        attempt.started -= unheard
        attempt.confirmed, attempt.job_time_then = True, self._usage.elapsed

    def heard(self, node: Node) -> None:
        """The PC has said what it holds, and whether its owner lets it work."""
        for attempt in self._while_live(self._attempts.on(node)):
            if not attempt.confirmed:
                self._count_loss(attempt)
                if attempt.id in self._attempts.live:
                    self._attempts.write_off(attempt)
            elif node.presence == "paused":
                self._stop(attempt, attempt.age(self._grid.now))
            elif not attempt.running:
                self._go_on(attempt)

    def gone(self, node: Node) -> None:
        """It was stopped on purpose, which is no point's fault."""
        for attempt in self._while_live(self._attempts.on(node)):
            self._attempts.write_off(attempt)

    def review(self) -> None:
        if self._attempts.running >= len(self._attempts.live) and not self._attempts.leased:
            return
        for attempt in self._while_live([each for each in self._attempts.live.values() if not each.running]):
            if attempt.deadline is not None and self._grid.now >= attempt.deadline:
                if not attempt.confirmed:
                    self._count_loss(attempt)
                # It stays, and still counts if it comes first.
                attempt.deadline = None
                for point in attempt.points:
                    self._attempts.requeue(point)
            elif attempt.overdue and attempt.confirmed and self._holds_a_wanted_licence():
                self._attempts.revoke(attempt)

    def _while_live(self, attempts: list[Attempt]) -> Iterator[Attempt]:
        """What is done with one may end another."""
        return (attempt for attempt in attempts if attempt.id in self._attempts.live)

    def _stop(self, attempt: Attempt, stake: float) -> None:
        if attempt.lessee is not None:
            self._attempts.write_off(attempt)  # a lease ends with its search
        elif attempt.running:
            self._attempts.running -= 1
            attempt.stopped_at, attempt.job_time_then = self._grid.now, self._usage.elapsed
            attempt.deadline = self._grid.now + _PATIENCE * stake

    def _go_on(self, attempt: Attempt) -> None:
        now = self._grid.now
        attempt.started, attempt.stopped_at = now - attempt.age(now), None
        self._attempts.running += 1
        for point in attempt.points:
            self._backlog.redo.pop(point, None)
        # Of two runs of one point, the one that has done more goes on.
        runs = [run for run in attempt.points[0].attempts if run.running] if len(attempt.points) == 1 else []
        runs.sort(key=lambda run: run.age(now) * self._nodes.speeds.get(run.node.name, 1.0))
        for run in runs[:-1]:
            self._attempts.revoke(run)

    def _count_loss(self, attempt: Attempt) -> None:
        for point in () if attempt.overdue else attempt.points:
            point.losses += 1
            if point.losses >= LOSSES_BEFORE_FAILING and point.outcome is None:
                error = (
                    f"Its PC went down each of the {point.losses} times that this point ran, last "
                    f"{attempt.node.name}. It may need more memory than they have."
                )
                self._attempts.answer(point, Outcome("failed", None, 0.0, error=error), attempt)
                self._record(point)

    def _holds_a_wanted_licence(self) -> bool:
        return not self._attempts.allowed(1) and any(map(self._nodes.free_on, self._nodes.working.values()))
