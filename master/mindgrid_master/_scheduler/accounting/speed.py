"""How fast each PC runs one job's objective.

PCs that evaluate like points over the same stretch of time differ only in speed, whatever the points cost.
So times are compared in rounds, and each round corrects a running estimate (a scalar Kalman filter).
"""

import math
from collections import defaultdict
from collections.abc import Collection
from statistics import fmean, median

import numpy as np

_FIRST_ROUND, _ROUND = 2, 8  # timings from every PC that complete a round
_OVERDUE = 40  # a round waits no longer for the slowest once another PC has this many times its quota
_LEAST_ERROR = 0.02
_DRIFT = 0.01
_JUMP = 4.0  # standard errors that mean the PC has changed, not that the timings scatter


class SpeedMeter:
    """Speeds are logarithms with an arbitrary zero."""

    def __init__(self) -> None:
        self.log_speeds: dict[str, float] = {}
        self.variances: dict[str, float] = {}
        self._round: dict[str, list[float]] = defaultdict(list)
        self._zero: float | None = None

    def guess(self, node: str, log_speed: float) -> None:
        self.log_speeds.setdefault(node, log_speed)

    def measured(self, node: str) -> bool:
        return node in self.variances

    def add(self, node: str, seconds: float) -> None:
        self._round[node].append(math.log(max(seconds, 1e-7)))

    def close_round(self, nodes: Collection[str], force: bool = False) -> bool:
        """Correct the speeds if these PCs have enough timings. Says whether it did."""
        quota = _ROUND if all(map(self.measured, nodes)) else _FIRST_ROUND
        counts = [len(self._round.get(node, ())) for node in nodes] or [0]
        if not force and min(counts) < quota and max(counts) < _OVERDUE * quota:
            return False
        timings, self._round = self._round, defaultdict(list)
        if len(timings) < 2:
            return False
        scatter = fmean(float(np.var(logs)) for logs in timings.values())
        self._correct(
            {node: -_middle_mean(logs) for node, logs in timings.items()},
            {node: _LEAST_ERROR**2 + scatter / len(logs) for node, logs in timings.items()},
        )
        return True

    def compare_alike(self, seconds: dict[str, list[float]]) -> None:
        """Take the times of the same points on several PCs, where no scatter is due to the points."""
        if len(seconds) > 1:
            seen = {node: -fmean(math.log(max(s, 1e-7)) for s in times) for node, times in seconds.items()}
            self.variances.clear()
            self._zero = None
            self._correct(seen, dict.fromkeys(seen, (2 * _LEAST_ERROR) ** 2))

    def _correct(self, seen: dict[str, float], errors: dict[str, float]) -> None:
        anchors = [node for node in seen if self.measured(node)] or list(seen)
        votes = [self.log_speeds[node] - seen[node] for node in anchors]
        # When one of two PCs changes, the other is the one whose times stayed as they were.
        self._zero = zero = median(votes if self._zero is None or len(votes) % 2 else [*votes, self._zero])
        for node, log_speed in seen.items():
            surprise = log_speed + zero - self.log_speeds[node]
            variance = self.variances.get(node, math.inf) + _DRIFT**2
            renewed = math.isinf(variance) or surprise**2 > _JUMP**2 * (variance + errors[node])
            gain = 1.0 if renewed else variance / (variance + errors[node])
            self.log_speeds[node] += gain * surprise
            self.variances[node] = gain * errors[node]


def _middle_mean(values: list[float]) -> float:
    """The mean of the middle half, which slow points do not move."""
    cut = (len(values) + 1) // 4
    return fmean(sorted(values)[cut : len(values) - cut])
