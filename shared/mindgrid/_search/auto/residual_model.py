"""A quadratic model of every residual, of least curvature, through the points near a fit's best one."""

from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.interpolation import MOST_CHECKPOINTED
from mindgrid._search.checkpointed import Checkpointed

_MOST_POINTS, _MOST_NUMBERS = 150, 2**23
_ITERATIONS = 5


class ResidualModel(Checkpointed):
    """As in Wild's POUNDERS. A far point counts for less, by the error that a quadratic has there."""

    def __init__(self, dim: int) -> None:
        self.places, self.residuals = np.empty((0, dim)), np.empty((0, 0))

    def add(self, place: Floats, residuals: Floats, centre: Floats) -> None:
        dim = len(place)
        self.places = np.vstack([self.places, place])
        self.residuals = np.vstack([self.residuals.reshape(-1, len(residuals)), residuals])
        room = max(
            dim + 1, min((dim + 1) * (dim + 2) // 2 + 2, _MOST_POINTS, _MOST_NUMBERS // len(residuals))
        )
        if len(self.places) > room:
            farthest = int(np.square(self.places - centre).sum(axis=1).argmax())
            self.places, self.residuals = (
                np.delete(part, farthest, 0) for part in (self.places, self.residuals)
            )

    def around(self, centre: Floats, residuals: Floats, radius: float) -> "Quadratics | None":
        """In steps of `radius` from the centre, which has these residuals. None if the points do not span."""
        steps = (self.places - centre) / radius
        lengths = np.linalg.norm(steps, axis=1)
        apart = lengths > 0
        if apart.sum() < len(centre):
            return None
        # Only sums of squares matter, so many residuals can stand in a basis of as many as there are points.
        stacked = np.vstack([residuals, self.residuals[apart] - residuals])
        readings = np.asarray(np.linalg.qr(stacked.T, mode="r"), dtype=np.float64).T
        directions, lengths, dim = steps[apart] / lengths[apart, None], lengths[apart], len(centre)
        # Each equation is divided by its length squared, which keeps the system well scaled.
        kernel = (directions @ directions.T) ** 2 + np.diag((radius * lengths) ** 2 + 1e-10)
        linear = directions / lengths[:, None]
        system = np.block([[kernel, linear], [linear.T, np.zeros((dim, dim))]])
        targets = np.vstack([readings[1:] / lengths[:, None] ** 2, np.zeros((dim, readings.shape[1]))])
        try:
            weights = np.linalg.solve(system, targets)
        except np.linalg.LinAlgError:
            return None
        return (
            Quadratics(readings[0], weights[-dim:], directions, weights[:-dim])
            if np.isfinite(weights).all()
            else None
        )

    def fields(self) -> dict[str, Any]:
        kept = MOST_CHECKPOINTED // max(self.residuals.shape[1], 1)
        return {"places": self.places[-kept:], "residuals": self.residuals[-kept:]}


class Quadratics:
    def __init__(self, residuals: Floats, slopes: Floats, directions: Floats, bends: Floats) -> None:
        self._residuals, self._slopes, self._directions, self._bends = residuals, slopes, directions, bends

    def at(self, step: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian."""
        along = self._directions @ step
        jacobian = self._slopes + 2 * (self._directions.T * along) @ self._bends
        return self._residuals + step @ self._slopes + along**2 @ self._bends, jacobian.T

    def best_step(self, lowest: Floats, highest: Floats) -> tuple[Floats, float]:
        """No longer than 1, by Gauss-Newton iterations; with the decrease in the sum of squares."""
        step = best = np.zeros(len(lowest))
        residuals, jacobian = self.at(step)
        start = least = float(residuals @ residuals)
        for _ in range(_ITERATIONS):
            aim = _marquardt_step(jacobian, residuals - jacobian @ step, lowest, highest)
            for share in (1.0, 0.5, 0.2, 0.05):
                step = best + share * (aim - best)
                residuals, jacobian = self.at(step)
                if residuals @ residuals < least:
                    break
            else:
                break
            best, least = step, float(residuals @ residuals)
        return best, start - least


def _marquardt_step(jacobian: Floats, residuals: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Levenberg and Marquardt's step, no longer than 1, with the variables that meet a bound held there."""
    move, free = np.zeros(len(lowest)), np.ones(len(lowest), dtype=np.bool_)
    while free.any():
        left, sizes, right = np.linalg.svd(jacobian[:, free], full_matrices=False)
        pulls = -sizes * (left.T @ (residuals + jacobian[:, ~free] @ move[~free]))
        shifts = (sizes[0] ** 2 or 1.0) * np.logspace(-18, 6, 145)[:, None]
        steps = pulls / (sizes**2 + shifts)
        move[free] = steps[min(int((np.linalg.norm(steps, axis=1) > 1).sum()), len(steps) - 1)] @ right
        beyond = (move < lowest) | (move > highest)
        move, free = move.clip(lowest, highest), free & ~beyond
        if not beyond.any():
            break
    return move
