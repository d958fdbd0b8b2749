"""The quadratic programme at the heart of a constrained descent."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats

# When no step can remove the violations: the shares of them that it is asked for instead, in turn.
_AMBITIONS = (0.7, 0.2, 0.03, 0.0)
_MAX_CONDITION = 1e8
_OPPOSITE = -1 + 1e-9  # the cosine between the two sides of an equality


class Step(NamedTuple):
    move: Floats
    multipliers: Floats


class LocalModel:
    """A quadratic objective and linear constraints, whose slopes are scaled to length 1 (or are 0)."""

    def __init__(self, gradient: Floats, hessian: Floats, slopes: Floats) -> None:
        bends, axes = np.linalg.eigh(hessian)
        self._root = axes / np.sqrt(np.maximum(bends, max(bends[-1], 1.0) / _MAX_CONDITION))
        self._pull = gradient @ self._root
        self._live = np.flatnonzero(slopes.any(axis=1))
        self._count = len(slopes)
        self._walls = np.vstack([slopes[self._live] @ self._root, self._root, -self._root])

    def step(self, levels: Floats, lowest: Floats, highest: Floats) -> Step | None:
        """The best move in [lowest, highest] with levels + slopes @ move <= 0, or as near as can be."""
        room, multipliers = -levels[self._live], np.zeros(self._count)
        within_reach = np.maximum(room, -(highest - lowest).max() / 2)
        for asked in (room, *(ambition * within_reach for ambition in _AMBITIONS)):
            limits = np.concatenate([np.maximum(room, asked), highest, -lowest])
            if solution := _least_distance(self._walls, limits + self._walls @ self._pull):
                multipliers[self._live] = solution.multipliers[: len(self._live)]
                return Step(np.clip(self._root @ (solution.move - self._pull), lowest, highest), multipliers)
        return None


def _least_distance(walls: Floats, limits: Floats) -> Step | None:
    """The shortest z with walls @ z <= limits, by Lawson and Hanson's non-negative least squares."""
    from scipy.optimize import nnls  # half a second to import, which a job without constraints is spared

    sizes = np.linalg.norm(walls, axis=1)
    scale = -(limits / sizes).min()
    if not np.isfinite(scale):
        return None
    if scale <= 0:
        return Step(np.zeros(walls.shape[1]), np.zeros(len(walls)))
    system = -np.vstack([walls.T, np.minimum(limits / scale, 1e8 * sizes)]) / sizes
    corner = np.eye(1, len(system), len(system) - 1)[0]
    try:
        weights, _ = nnls(system, corner, maxiter=10 * len(walls))
    except RuntimeError:
        return None
    residual = system @ weights - corner
    if -residual[-1] < 1e-10:
        return None
    factor = -scale / residual[-1]
    return Step(residual[:-1] * factor, weights * factor / sizes)


def widest_clearances(levels: Floats, slopes: Floats) -> Floats:
    """How far inside each constraint a step may aim: a quarter of the gap to one that faces it."""
    gaps = np.where(slopes @ slopes.T < _OPPOSITE, -(levels[:, None] + levels), np.inf)
    widest: Floats = np.maximum(gaps.min(axis=1), 0.0) / 4
    return widest
