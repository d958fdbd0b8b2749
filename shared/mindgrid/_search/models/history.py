"""Every result that the models learn from, and what those say of the digits that count."""

import math
from typing import Any

import numpy as np

from mindgrid._arrays import Bools, Floats
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.protocol import Problem, Results

_MOST_POINTS = 1500
_FAR_CANDIDATES = 6  # with more, it would mostly pick corners
_LARGEST = 1e150  # so that no square overflows
_MOST_DIGITS, _EVIDENCE, _INSPECTED = 9, 6, 30
_WIDEST_BLUR = 0.005  # of a range; equal results from points further apart are a plateau, not rounding


class History(Checkpointed):
    """`readings` has a column for each goal, then one for each constraint. A failure's row is NaN."""

    def __init__(self, problem: Problem, analyse: bool) -> None:
        self.analyse = analyse  # or else it, and the models, take all results at face value
        self.findings: dict[str, Any] = {}  # of the models
        self.points = np.empty((0, problem.dim))
        self.scores = np.empty(0)
        self.readings = np.empty((0, problem.goals + problem.constraints))
        self.count = 0  # dropped ones too
        self.repeats = problem.noisy
        self.digits = self.decimals = 0  # that the objective is printed with; 0 digits if it is not rounded
        self.blur = np.zeros(problem.dim)  # a step that is this short on every axis has changed no output
        self.latest_residuals = np.empty(0)  # a few of them
        self.residual_digits = 0  # that their changes have; 0 if they are not rounded

    @property
    def succeeded(self) -> Bools:
        succeeded: Bools = ~np.isnan(self.readings[:, 0])
        return succeeded

    def add(self, points: Floats, results: Results) -> None:
        readings = _readings(results)
        for index in range(min(len(points), _MOST_POINTS)):
            if self._is_news(points[index], readings[index]):
                self.points = np.vstack([self.points, points[index]])
                self.scores = np.append(self.scores, results.scores[index])
                self.readings = np.vstack([self.readings, readings[index]])
                self.count += 1
        if len(self.scores) > _MOST_POINTS:
            self._drop_old_and_poor()
        if results.residuals is not None:
            self._inspect_residuals(results.residuals[-2:])
        if self.analyse:
            self.digits, self.decimals = printed_digits(self.readings[self.succeeded, 0][-_INSPECTED:])

    def resolution(self, value: float) -> float:
        """The least change of the objective that would show near this value."""
        if not self.digits:
            return 1e-14 * abs(value)
        by_digits = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - self.digits) if value else 0.0
        return max(by_digits, 10.0**-self.decimals)

    @property
    def least_fit_step(self) -> float:
        """The share of a range over which rounded residuals change by some tens of their last digit."""
        return min(10.0 ** (1.5 - self.residual_digits), _WIDEST_BLUR) if self.residual_digits else 0.0

    def farthest(self, problem: Problem, awaited: Floats, rng: np.random.Generator) -> Floats:
        """A point far from all that were tried, for when there is nothing to model yet."""
        candidates = rng.random((_FAR_CANDIDATES, problem.dim))
        allowed = problem.exact.allowed(candidates) if problem.exact else problem.snap(candidates)
        candidates = allowed if len(allowed) else candidates
        tried = np.vstack([self.points, awaited])
        gaps = [np.square(tried - point).sum(axis=1).min(initial=np.inf) for point in candidates]
        return np.array(candidates[np.argmax(gaps)])

    def _inspect_residuals(self, rows: Floats) -> None:
        """A residual hides the digits that the solver printed, but its change shows them."""
        for residuals in rows[np.isfinite(rows).all(axis=1), :: 1 + rows.shape[1] // _INSPECTED]:
            if len(residuals) == len(self.latest_residuals):
                changes = [
                    float(f"{change:.{_MOST_DIGITS}e}") for change in residuals - self.latest_residuals
                ]
                self.residual_digits = max(self.residual_digits, printed_digits(np.array(changes))[0])
            self.latest_residuals = residuals.copy()

    def _is_news(self, point: Floats, reading: Floats) -> bool:
        if self.repeats:
            return True
        gaps = np.abs(self.points - point)
        widest = gaps.max(axis=1)
        if (widest == 0).any():
            return False
        twins = (widest < _WIDEST_BLUR) & (self.readings == reading).all(axis=1)
        if twins.any() and self.analyse:
            self.blur = np.maximum(self.blur, 2 * gaps[twins][widest[twins].argmin()])
        return True

    def _drop_old_and_poor(self) -> None:
        kept = np.zeros(len(self.scores), dtype=np.bool_)
        kept[-_MOST_POINTS // 2 :] = True
        kept[np.argsort(self.scores, kind="stable")[: _MOST_POINTS // 3]] = True
        self.points, self.scores, self.readings = self.points[kept], self.scores[kept], self.readings[kept]


def _readings(results: Results) -> Floats:
    columns = [results.scores if results.objectives is None else results.objectives]
    if results.goals is not None:
        columns = [results.goals]
    readings = np.column_stack(columns if results.constraints is None else [*columns, results.constraints])
    readings[~(np.isfinite(readings).all(axis=1) & np.isfinite(results.scores))] = np.nan
    return readings.clip(-_LARGEST, _LARGEST)


def printed_digits(values: Floats) -> tuple[int, int]:
    """The significant digits and the decimals that write all the values; (0, 0) if that takes many."""
    distinct = {abs(value) for value in values.tolist() if value}
    if len(distinct) < _EVIDENCE:
        return 0, 0
    digits, decimals = 0, -400
    for value in distinct:
        mantissa, exponent = f"{value:.13e}".split("e")  # a sum of printed numbers is off in its last bits
        length = len(mantissa.rstrip("0")) - 1
        digits, decimals = max(digits, length), max(decimals, length - 1 - int(exponent))
        if digits > _MOST_DIGITS:
            return 0, 0
    return digits, decimals
