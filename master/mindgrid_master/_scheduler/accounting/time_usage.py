"""Where the PCs' time went in one job: the measured speedup, and the timeline."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from mindgrid._job.outcome import Outcome
from mindgrid_master._data.views import JobDetail, Losses, Span, Speedup, SpeedupPoint
from mindgrid_master._scheduler.accounting.nodes import JobNodes
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.points import Attempt

_MOST_POINTS = 400
_MOST_SPANS = 2000
_RECENT_SECONDS = 5.0
_BASELINE_TOLERANCE = 0.02


@dataclass
class NodeUsage:
    """Times are seconds on that PC, added up over the evaluations that it runs at once."""

    evaluations: int = 0
    failures: int = 0
    busy: float = 0.0
    offered: float = 0.0
    startup: float = 0.0
    lost: float = 0.0
    other_jobs: float = 0.0
    unclocked: float = 0.0  # the part of `busy` in which the job's clock stood still
    extra_calls: int = 0
    # The part of `busy` whose speed is settled, and what it came to; a PC's speed may change in a job.
    settled: float = 0.0
    work: float = 0.0

    @property
    def succeeded(self) -> int:
        return self.evaluations - self.failures

    def mean_speed(self, current: float) -> float:
        return (self.work + (self.busy - self.settled) * current) / self.busy if self.busy else current


class TimeUsage:
    def __init__(self, nodes: JobNodes, cores: int) -> None:
        self.elapsed = 0.0
        self.by_node: dict[str, NodeUsage] = {}
        self.history: list[SpeedupPoint] = []
        self.spans: deque[Span] = deque(maxlen=_MOST_SPANS)
        self.attempts: dict[int, Attempt] = {}  # the unfinished ones, by id
        self._nodes = nodes
        self._cores = cores
        self._now = 0.0  # when the clock last ran
        self._baseline: float | None = None  # the speed that the history is relative to
        self._open_spans: dict[str, Span] = {}
        self._recent: deque[tuple[float, int]] = deque()

    def of(self, node: str) -> NodeUsage:
        if node not in self.by_node:
            self.by_node[node] = NodeUsage()
        return self.by_node[node]

    def pass_time(self, seconds: float, now: float) -> None:
        self.elapsed += seconds
        self._now, nodes = now, self._nodes
        for name, node in nodes.working.items():
            usage, usable = self.of(name), nodes.usable[name]
            usage.offered += usable * seconds
            left_to_it = (node.slots - node.busy + nodes.held.get(node, 0)) // self._cores
            usage.other_jobs += max(0, usable - left_to_it) * seconds
        for node, slots in nodes.held.items() if nodes.excluded else ():
            if node.name in nodes.excluded and node.presence == "up":
                self.of(node.name).offered += slots / self._cores * seconds
        for span in self._open_spans.values():
            span["end"] = self.elapsed

    def credit(self, node: str, outcomes: list[Outcome]) -> None:
        usage, seconds = self.of(node), 0.0
        for outcome in outcomes:
            seconds += outcome.seconds
            usage.failures += outcome.status != "ok"
        if not usage.evaluations:
            usage.startup = max(
                0.0, usage.offered - usage.other_jobs - seconds * self._nodes.usable.get(node, 1)
            )
        usage.evaluations += len(outcomes)
        usage.busy += seconds

    def discard(self, node: str, calls: int, seconds: float) -> None:
        """Count work that gave no evaluation."""
        usage = self.of(node)
        usage.extra_calls += calls
        usage.lost += seconds

    def settle(self) -> None:
        for node, usage in self.by_node.items():
            usage.work += (usage.busy - usage.settled) * self._current_speed(node)
            usage.settled = usage.busy

    def mark_timeline(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node.name in self._nodes.working:
                self._mark(node.name, "working", None)
            elif node.name in self._nodes.excluded:
                self._mark(node.name, "excluded", "left out")
            else:
                self._mark(node.name, "paused" if node.presence == "paused" else None, node.reason)

    def _mark(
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
        fastest = self._fastest()
        return {node: min(1.0, self._mean_speed(node) / fastest) for node in self.by_node}

    def speedup(self, working: bool) -> Speedup:
        """Unfinished evaluations count as work, until they are lost."""
        speeds = self.speeds()

        def rate(part: str) -> float:
            work: float = sum(getattr(usage, part) * speeds[node] for node, usage in self.by_node.items())
            return work / self.elapsed if self.elapsed else 0.0

        unfinished = at_work = longest = 0.0
        for attempt in self.attempts.values():
            if not attempt.is_check:
                speed, seconds = attempt.width * speeds.get(attempt.node.name, 0.0), attempt.age(self._now)
                unfinished += speed * max(0.0, seconds - attempt.unclocked)
                at_work, longest = at_work + speed * attempt.running, max(longest, seconds)
        finished, ideal = rate("busy") - rate("unclocked"), rate("offered")
        achieved = max(
            0.0, finished + min(unfinished / (self.elapsed or math.inf), max(0.0, ideal - finished))
        )
        left = max(0.0, ideal - achieved)
        parts = []
        for part in ("lost", "other_jobs", "startup"):
            parts.append(min(left, rate(part)))
            left -= parts[-1]
        work_each = (
            rate("busy") * self.elapsed / max(1, sum(each.evaluations for each in self.by_node.values()))
        )
        # Quick evaluations leave their slots for moments, so only their rate tells how busy those are.
        slow = max(work_each, longest) > _RECENT_SECONDS
        current = min(self._nodes.capacity, at_work if slow else self.evaluation_rate() * work_each)
        return Speedup(
            achieved=achieved,
            ideal=ideal,
            efficiency=min(1.0, achieved / ideal) if ideal else 0.0,
            current=current if working else 0.0,
            saved_seconds=(achieved - 1) * self.elapsed if achieved > 1 else 0.0,
            losses=Losses(lost_work=parts[0], other_jobs=parts[1], startup=parts[2], waiting=left),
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
            and evaluations - self._recent[1][1] > 4 * self._nodes.slots
        ):
            self._recent.popleft()
        gap = self.elapsed - self.history[-1]["elapsed"] if self.history else self.elapsed
        if gap > 0 and (last or gap >= max(0.2, self.elapsed / _MOST_POINTS)):
            now = self.speedup(working=False)
            self._keep_one_baseline()
            self.history.append(
                SpeedupPoint(elapsed=self.elapsed, achieved=now["achieved"], ideal=now["ideal"])
            )
            if len(self.history) > _MOST_POINTS:
                self.history = self.history[::2]

    def dump(self) -> dict[str, Any]:
        return {
            "elapsed": self.elapsed,
            "baseline": self._baseline,
            "tallies": {node: vars(usage).copy() for node, usage in self.by_node.items()},
            "log_speeds": dict(self._nodes.meter.log_speeds),
            "variances": dict(self._nodes.meter.variances),
        }

    def load(self, memory: dict[str, Any], detail: JobDetail) -> None:
        self.elapsed, self._baseline = memory["elapsed"], memory.get("baseline")
        self.by_node = {node: NodeUsage(**fields) for node, fields in memory["tallies"].items()}
        self._nodes.meter.log_speeds.update(memory["log_speeds"])
        self._nodes.meter.variances.update(memory["variances"])
        self.history = list(detail["speedup"])
        self.spans.extend(detail["timeline"])

    def _keep_one_baseline(self) -> None:
        """The unit is the fastest core, so the earlier points are converted when that changes."""
        fastest = self._fastest()
        factor = (self._baseline or fastest) / fastest
        if self._baseline is None or abs(factor - 1) > _BASELINE_TOLERANCE:
            self._baseline = fastest
            self.history = [
                SpeedupPoint(
                    elapsed=at["elapsed"], achieved=at["achieved"] * factor, ideal=at["ideal"] * factor
                )
                for at in self.history
            ]

    def _fastest(self) -> float:
        proven = [node for node, usage in self.by_node.items() if usage.evaluations]
        return max(map(self._mean_speed, proven or self.by_node), default=1.0)

    def _mean_speed(self, node: str) -> float:
        return self.by_node[node].mean_speed(self._current_speed(node))

    def _current_speed(self, node: str) -> float:
        return math.exp(self._nodes.meter.log_speeds.get(node, 0.0))
