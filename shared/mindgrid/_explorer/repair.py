"""Moves points onto the constraints on variables, by Gauss-Newton steps of least length in the unit cube."""

import numpy as np

from mindgrid._arrays import Bools, Floats
from mindgrid._job.space import Space

_ITERATIONS = 50
_ITERATIONS_IF_LINEAR = 15  # after these, constraints that only looked linear get true slopes
# Wide, so that rounding noise stays out of the projection, which the search differentiates in its turn.
_DIFFERENCE = 1e-5
_LONGEST_STEP, _SHORTEST_STEP = 0.5, 1e-14
_OVERSHOOT = 1.5  # aims inside an inequality, since its edge is approached from the wrong side
_RIDGE = 1e-12
_MANY_CONSTRAINTS = 32
_WIDE_RIDGE = 1e-9  # larger, or rounding would move a point along directions that no constraint holds
_NUMBERS_AT_A_TIME = 2**21


class Repair:
    """Always meets the equalities if it can; the inequalities too if `everything`."""

    def __init__(self, space: Space, everything: bool) -> None:
        self._space = space
        self._constraints = space.on_variables
        self._wanted = self._constraints.equal | everything
        dim = space.problem.dim
        # A stepped axis changes only between the middles of its end cells.
        self._low, self._high = space.encode(space.decode(np.outer([0.0, 1.0], np.ones(dim))))
        self._fixed_slopes = self._slopes_if_linear()

    def rows(self, points: Floats) -> Floats:
        """The repaired rows. Some may still break a constraint."""
        dim = points.shape[1]
        size = max(1, _NUMBERS_AT_A_TIME // (dim * max(dim, len(self._wanted))))
        with np.errstate(all="ignore"):
            parts = [self._settled(points[start : start + size]) for start in range(0, len(points), size)]
        return self._space.decode(np.concatenate(parts))

    def _settled(self, points: Floats) -> Floats:
        """Stepped axes are rounded half at a time, so that the others can make up for it."""
        points = np.clip(points, self._low, self._high)
        rounded = self._space.problem.unordered.copy()
        waiting = [axis for axis in self._space.encoding.stepped if not rounded[axis]]
        while not rounded.all():
            self._solve(points, rounded)
            if not waiting:
                break
            rounded[waiting[len(waiting) // 2 :]] = True
            del waiting[len(waiting) // 2 :]
        return points

    def _solve(self, points: Floats, rounded: Bools) -> None:
        moving = np.arange(len(points))
        for iteration in range(_ITERATIONS):
            measures = self._measures(points[moving], rounded)
            misses = self._misses(measures)
            unsettled = np.isfinite(misses).all(axis=1) & misses.any(axis=1)
            moving, measures, misses = moving[unsettled], measures[unsettled], misses[unsettled]
            if not len(moving):
                return
            before, slopes = points[moving], self._fixed_slopes
            if slopes is None or iteration >= _ITERATIONS_IF_LINEAR:
                slopes = self._slopes(before, measures, rounded)
            points[moving] = after = self._stepped(before, slopes * ~rounded, misses)
            moving = moving[np.abs(after - before).max(axis=1) > _SHORTEST_STEP]
            if not len(moving):
                return

    def _misses(self, measures: Floats) -> Floats:
        beyond = _OVERSHOOT * np.maximum(measures - self._constraints.tolerances, 0.0)
        return np.where(self._wanted, np.where(self._constraints.equal, measures, beyond), 0.0)

    def _stepped(self, points: Floats, slopes: Floats, misses: Floats) -> Floats:
        slopes = slopes * (self._constraints.equal | (misses != 0))[:, :, None]
        steps = _least_steps(slopes, misses)
        blocked = np.where(steps > 0, points >= self._high, points <= self._low) & (steps != 0)
        if blocked.any():
            steps = _least_steps(slopes * ~blocked[:, None, :], misses)
        steps /= np.maximum(1.0, np.abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP)
        return np.clip(points + steps, self._low, self._high)

    def _measures(self, points: Floats, rounded: Bools) -> Floats:
        encoding = self._space.encoding
        rows = encoding.decode_relaxed(points)
        if rounded.any():
            entries = encoding.free[rounded]
            rows[:, entries] = encoding.decode(points)[:, entries]
        return self._space.variable_measures(rows)

    def _slopes(self, points: Floats, measures: Floats, rounded: Bools) -> Floats:
        """(n, constraints, dim), by differences toward the middle, so that no probe leaves the box."""
        count, dim = points.shape
        shifts = np.where(points > 0.5, -_DIFFERENCE, _DIFFERENCE)
        probes = points[:, None, :] + shifts[:, :, None] * np.eye(dim)
        changes = self._measures(probes.reshape(-1, dim), rounded).reshape(count, dim, -1) - measures[:, None]
        slopes = (changes / shifts[:, :, None]).transpose(0, 2, 1)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _slopes_if_linear(self) -> Floats | None:
        rounded = self._space.problem.unordered
        points = np.random.default_rng(0).uniform(self._low, self._high, (3, len(rounded)))
        with np.errstate(all="ignore"):
            slopes = [
                self._slopes(point, self._measures(point, rounded), rounded) for point in points[:, None]
            ]
        first, *others = (part[0, self._wanted] for part in slopes)
        slack = 1e-6 * np.abs(first).max(axis=1, keepdims=True)
        alike = all((np.abs(other - first) <= slack).all() for other in others)
        return slopes[0] if alike and not rounded.any() else None


def _least_steps(slopes: Floats, misses: Floats) -> Floats:
    """For each point, the shortest step with slopes @ step = -misses."""
    sizes = np.abs(slopes).max(axis=2)
    sizes[sizes == 0] = np.inf
    slopes = slopes / sizes[:, :, None]
    wanted, transposed = np.clip(misses / sizes, -1e100, 1e100)[:, :, None], slopes.transpose(0, 2, 1)
    count, dim = slopes.shape[1:]
    if count > max(dim, _MANY_CONSTRAINTS):
        # The same step from a system of the size of the variables, so that the time is linear in `count`.
        return -np.linalg.solve(transposed @ slopes + _WIDE_RIDGE * np.eye(dim), transposed @ wanted)[:, :, 0]
    weights = np.linalg.solve(slopes @ transposed + _RIDGE * np.eye(count), wanted)
    steps: Floats = -(slopes * weights).sum(axis=1)
    return steps
