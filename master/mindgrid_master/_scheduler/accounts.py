"""Where the PCs' time went in one job: the measured speedup, and the timeline."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from mindgrid_master._data.views import JobDetail, Losses, Span, Speedup, SpeedupPoint
from mindgrid_master._scheduler.crew import Crew
from mindgrid_master._scheduler.grid import Node

_MOST_POINTS = 400
_MOST_SPANS = 2000
_RECENT_SECONDS = 5.0


@dataclass
class Tally:
    """Times are in slot-seconds of that PC."""

    evaluations: int = 0
    failures: int = 0
    busy: float = 0.0
    offered: float = 0.0
    startup: float = 0.0
    lost: float = 0.0
    other_jobs: float = 0.0
    # The part of `busy` whose speed is settled, and what it came to; a PC's speed may change in a job.
    settled: float = 0.0
    work: float = 0.0

    @property
    def succeeded(self) -> int:
        return self.evaluations - self.failures

    def mean_speed(self, current: float) -> float:
        return (self.work + (self.busy - self.settled) * current) / self.busy if self.busy else current


class Accounts:
    def __init__(self, crew: Crew) -> None:
        self.elapsed = 0.0
        self.tallies: dict[str, Tally] = {}
        self.history: list[SpeedupPoint] = []
        self.spans: deque[Span] = deque(maxlen=_MOST_SPANS)
        self._crew = crew
        self._open_spans: dict[str, Span] = {}
        self._recent: deque[tuple[float, int]] = deque()

    def tally(self, node: str) -> Tally:
        if node not in self.tallies:
            self.tallies[node] = Tally()
        return self.tallies[node]

    def pass_time(self, seconds: float, held: Mapping[Node, int]) -> None:
        """`held` has the slots that this job holds on each PC."""
        self.elapsed += seconds
        for node in self._crew.nodes.values():
            tally = self.tally(node.name)
            tally.offered += node.slots * seconds
            tally.other_jobs += (node.busy - held.get(node, 0)) * seconds
        for span in self._open_spans.values():
            span["end"] = self.elapsed

    def credit(self, node: str, evaluations: int, failures: int, seconds: float) -> None:
        tally = self.tally(node)
        if not tally.evaluations and node in self._crew.nodes:
            waited = (tally.offered - tally.other_jobs) / self._crew.nodes[node].slots - seconds
            tally.startup = max(0.0, waited) * self._crew.nodes[node].slots
        tally.evaluations += evaluations
        tally.failures += failures
        tally.busy += seconds

    def settle(self) -> None:
        for node, tally in self.tallies.items():
            tally.work += (tally.busy - tally.settled) * self._current_speed(node)
            tally.settled = tally.busy

    def mark(
        self, node: str, state: Literal["working", "paused", "excluded"] | None, why: str | None
    ) -> None:
        """Move a PC to another state on the timeline; None is away."""
        span = self._open_spans.get(node)
        if span is not None:
            if span["state"] == state:
                return
            span["ended_by"] = why
            del self._open_spans[node]
        if state is not None:
            span = Span(node=node, start=self.elapsed, end=self.elapsed, state=state, ended_by=None)
            self._open_spans[node] = span
            self.spans.append(span)

    def speeds(self) -> dict[str, float]:
        """Each PC's mean speed in this job, relative to the fastest that did any of it."""
        means = {node: tally.mean_speed(self._current_speed(node)) for node, tally in self.tallies.items()}
        proven = [means[node] for node, tally in self.tallies.items() if tally.evaluations]
        fastest = max(proven or means.values(), default=1.0)
        return {node: min(1.0, mean / fastest) for node, mean in means.items()}

    def speedup(self, running: bool) -> Speedup:
        speeds = self.speeds()

        def rate(part: str) -> float:
            work: float = sum(getattr(tally, part) * speeds[node] for node, tally in self.tallies.items())
            return work / self.elapsed if self.elapsed else 0.0

        achieved, ideal = rate("busy"), rate("offered")
        left = max(0.0, ideal - achieved)
        parts = []
        for part in ("other_jobs", "startup", "lost"):
            parts.append(min(left, rate(part)))
            left -= parts[-1]
        evaluations = sum(tally.evaluations for tally in self.tallies.values())
        work_each = achieved * self.elapsed / max(1, evaluations)
        return Speedup(
            achieved=achieved,
            ideal=ideal,
            efficiency=min(1.0, achieved / ideal) if ideal else 0.0,
            current=min(self._crew.capacity, self.evaluation_rate() * work_each) if running else 0.0,
            saved_seconds=(achieved - 1) * self.elapsed if achieved > 1 else 0.0,
            losses=Losses(other_jobs=parts[0], startup=parts[1], lost_work=parts[2], waiting=left),
        )

    def evaluation_rate(self) -> float:
        """Evaluations a second, lately."""
        if len(self._recent) < 2:
            return 0.0
        (start, first), (end, last) = self._recent[0], self._recent[-1]
        return (last - first) / (end - start)

    def note_progress(self, evaluations: int, last: bool = False) -> None:
        if not self._recent or (self.elapsed > self._recent[-1][0] and evaluations > self._recent[-1][1]):
            self._recent.append((self.elapsed, evaluations))
        # Slow evaluations need a longer look back: a few from every slot.
        while len(self._recent) > 2 and (
            self.elapsed - self._recent[1][0] > _RECENT_SECONDS
            and evaluations - self._recent[1][1] > 4 * self._crew.slots
        ):
            self._recent.popleft()
        gap = self.elapsed - self.history[-1]["elapsed"] if self.history else self.elapsed
        if gap > 0 and (last or gap >= max(0.2, self.elapsed / _MOST_POINTS)):
            now = self.speedup(running=False)
            self.history.append(
                SpeedupPoint(elapsed=self.elapsed, achieved=now["achieved"], ideal=now["ideal"])
            )
            if len(self.history) > _MOST_POINTS:
                self.history = self.history[::2]

    def dump(self) -> dict[str, Any]:
        return {
            "elapsed": self.elapsed,
            "tallies": {node: vars(tally).copy() for node, tally in self.tallies.items()},
            "log_speeds": dict(self._crew.meter.log_speeds),
            "variances": dict(self._crew.meter.variances),
        }

    def load(self, memory: dict[str, Any], detail: JobDetail | None) -> None:
        self.elapsed = memory["elapsed"]
        self.tallies = {node: Tally(**fields) for node, fields in memory["tallies"].items()}
        self._crew.meter.log_speeds.update(memory["log_speeds"])
        self._crew.meter.variances.update(memory["variances"])
        if detail is not None:
            self.history = list(detail["speedup"])
            self.spans.extend(detail["timeline"])

    def _current_speed(self, node: str) -> float:
        return math.exp(self._crew.meter.log_speeds.get(node, 0.0))
