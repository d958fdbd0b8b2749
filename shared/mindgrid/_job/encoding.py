"""Between points of the unit cube and rows in the user's units."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._job.rounding import Rounding
from mindgrid._job.variables import Variable


class Encoding:
    """A point has an axis for each free variable; a row has an entry for every variable."""

    def __init__(self, variables: list[Variable], roundings: Mapping[str, Rounding] | None = None) -> None:
        ranges = np.array([variable.range for variable in variables])
        self._template = ranges[:, 0].copy()
        self.free: Ints = np.flatnonzero(ranges[:, 0] < ranges[:, 1])
        axes = [variables[index] for index in self.free]
        self.dim = len(axes)
        self.low, self.high = ranges[self.free, 0], ranges[self.free, 1]
        self.counts: Ints = np.array([axis.count or 0 for axis in axes], dtype=np.int64)
        self.logs: Ints = np.flatnonzero([axis.log for axis in axes])
        self.stepped: Ints = np.flatnonzero(self.counts)
        self._spacing = np.array([axis.spacing for axis in axes])
        self._grid = np.array([_grid(axes[index]) for index in self.stepped]).reshape(-1, 3).T
        scales = np.array([_scale(axis) for axis in axes]).reshape(-1, 2)
        self._origin, self._span = scales.T.copy()
        self._roundings = {
            index: roundings[axis.name]
            for index, axis in enumerate(axes)
            if roundings and axis.name in roundings and not axis.count
        }

    def decode(self, points: Floats) -> Floats:
        entries = self._entries(points)
        if len(self.stepped):
            entries[:, self.stepped] = self._at_steps(self._steps(entries))
        return self._rows(self._rounded(entries))

    def decode_relaxed(self, points: Floats) -> Floats:
        """As `decode`, with entries between the steps."""
        return self._rows(self._entries(points))

    def encode(self, rows: Floats) -> Floats:
        entries = rows[:, self.free]
        entries[:, self.logs] = np.log(entries[:, self.logs])
        return np.ascontiguousarray(np.clip((entries - self._origin) / self._span, 0.0, 1.0))

    def snap(self, rows: Floats) -> Floats:
        """Stepped entries exactly as `decode` gives them, so that equal rows have equal bytes."""
        entries = np.clip(rows[:, self.free], self.low, self.high) + 0.0  # and no negative zero
        entries[:, self.stepped] = self._at_steps(self._steps(entries))
        return self._rows(np.ascontiguousarray(self._rounded(entries)))

    def rows_at(self, steps: Ints) -> Floats:
        """The rows of a finite space, from each axis's number of steps above its low bound."""
        return self._rows(np.ascontiguousarray(self._at_steps(steps.astype(np.float64))))

    def cube_gradients(self, rows: Floats, gradients: Floats) -> Floats:
        """Gradients by variable, as gradients in the unit cube."""
        scaled: Floats = (gradients if self.dim == rows.shape[1] else gradients[:, self.free]) * self._span
        if len(self.logs):
            scaled[:, self.logs] *= rows[:, self.free[self.logs]]
        return scaled

    def resolution(self, point: Floats) -> Floats:
        """(dim,) In the unit cube, the least move from `point` that changes each variable; 0 if any does."""
        entries = self._entries(point[None])[0]
        steps = self._spacing.copy()
        for axis, rounding in self._roundings.items():
            steps[axis] = rounding.step_at(float(entries[axis]))
        steps[self.logs] /= entries[self.logs]
        moves: Floats = steps / self._span
        return moves

    def _rounded(self, entries: Floats) -> Floats:
        for axis, rounding in self._roundings.items():
            entries[:, axis] = [rounding.of(entry) for entry in entries[:, axis].tolist()]
        return entries

    def _entries(self, points: Floats) -> Floats:
        entries = np.multiply(points, self._span, order="C")
        entries += self._origin
        if len(self.logs):
            on_axes = points[:, self.logs]
            inside = np.where(on_axes >= 1, np.inf, np.exp(entries[:, self.logs]))
            entries[:, self.logs] = np.where(on_axes <= 0, 0.0, inside)  # exp(log(b)) may miss the bound b
        # Unlike clip, these two also bring a NaN inside the bounds.
        np.fmin(entries, self.high, out=entries)
        bounded: Floats = np.fmax(entries, self.low, out=entries)
        return bounded

    def _steps(self, entries: Floats) -> Floats:
        axes = self.stepped
        steps = np.rint((entries[:, axes] - self.low[axes]) / self._spacing[axes])
        capped: Floats = np.minimum(steps, self.counts[axes] - 1.0)
        return capped

    def _at_steps(self, steps: Floats) -> Floats:
        first, stride, denominator = self._grid
        entries: Floats = np.minimum((first + steps * stride) / denominator, self.high[self.stepped])
        return entries

    def _rows(self, entries: Floats) -> Floats:
        if self.dim == len(self._template):
            return entries
        rows = np.tile(self._template, (len(entries), 1))
        rows[:, self.free] = entries
        return rows


def _scale(axis: Variable) -> tuple[float, float]:
    """Where the unit interval starts and how long it is; in logarithms for a log variable."""
    low, high = axis.range
    if axis.count:
        # Half a step at each end gives the first and last values cells as wide as the others.
        high = low + (axis.count - 0.5) * axis.spacing
        low = max(low - axis.spacing / 2, low / 2) if axis.log else low - axis.spacing / 2
    if axis.log:
        low, high = math.log(low), math.log(high)
    span = high - low or math.ulp(high)
    while low + span < high:  # so that 1 decodes to the high bound itself
        span = math.nextafter(span, math.inf)
    return low, span


def _grid(axis: Variable) -> tuple[float, float, float]:
    """Low bound and step as whole numbers over one denominator, so that three steps of 0.1 are 0.3."""
    low, high = axis.range
    first, stride = Fraction(repr(low)), Fraction(repr(axis.spacing))
    denominator = math.lcm(first.denominator, stride.denominator)
    if denominator > 10**22 or max(abs(low), abs(high)) * denominator > 2**52:
        return low, axis.spacing, 1.0
    return float(first * denominator), float(stride * denominator), float(denominator)
