"""Gaussian-process regression over a whole box, with a length scale for each input.

The search's own models are made for the neighbourhood of a good point, and learn a little at each step.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from mindgrid._arrays import Floats

_STEPS = 30
# For the logarithms of the inverse length scales, and then of the noise's part of the variance.
_LOWEST, _HIGHEST = (-8.0, -20.0), (3.0, 3.0)
_PRIOR_MEANS, _PRIOR_SPREADS = (-1.0, -7.0), (2.5, 6.0)


class Regression:
    """A Matern 5/2 kernel with a constant and noise, at their most probable settings."""

    def __init__(self, inputs: Floats, targets: Floats) -> None:
        self._inputs = inputs
        self._level, self._size = float(targets.mean()), float(targets.std()) or 1.0
        self._targets = (targets - self._level) / self._size
        self._means, self._spreads, lowest, highest = (
            np.repeat(pair, [inputs.shape[1], 1])
            for pair in (_PRIOR_MEANS, _PRIOR_SPREADS, _LOWEST, _HIGHEST)
        )
        first = np.r_[np.full(inputs.shape[1], 0.5 - math.log(inputs.shape[1]) / 2), -5.0]
        limits = {"maxfun": _STEPS, "ftol": 1e-4}
        found = minimize(  # type: ignore[call-overload]
            self._misfit, first, jac=True, method="L-BFGS-B", bounds=Bounds(lowest, highest), options=limits
        )
        self._settle(found.x)

    def mean(self, inputs: Floats) -> Floats:
        means: Floats = self._level + self._size * (self._kernel(inputs)[0] @ self._solved)
        return means

    def spread(self, inputs: Floats) -> Floats:
        """The standard deviation of a new evaluation there."""
        across = self._kernel(inputs)[0]
        explained = np.einsum("ij,ji->i", across, cho_solve(self._factor, across.T))
        spreads: Floats = self._size * np.sqrt(self._variance * np.maximum(2 + self._noise - explained, 0))
        return spreads

    def _kernel(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Covariances with the data, and their slopes by the squared distance."""
        distances = math.sqrt(5) * cdist(inputs * self._weights, self._inputs * self._weights)
        decays = np.exp(-distances)
        return 1 + decays * (1 + distances + distances**2 / 3), -5 / 6 * decays * (1 + distances)

    def _settle(self, settings: Floats) -> Floats:
        self._weights, self._noise = np.exp(settings[:-1]), math.exp(settings[-1])
        covariances, slopes = self._kernel(self._inputs)
        self._factor = cho_factor(covariances + self._noise * np.eye(len(covariances)), lower=True)
        self._solved = cho_solve(self._factor, self._targets)
        self._variance = max(float(self._targets @ self._solved) / len(self._targets), 1e-300)
        return slopes

    def _misfit(self, settings: Floats) -> tuple[float, Floats]:
        """The negative log posterior, with the variance at its best, and its gradient."""
        slopes, count = self._settle(settings), len(self._targets)
        by_entry = cho_solve(self._factor, np.eye(count)) - np.outer(
            self._solved, self._solved / self._variance
        )
        by_distance, scaled = by_entry * slopes, self._inputs * self._weights
        by_weight = 2 * (
            by_distance.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, by_distance @ scaled)
        )
        gaps = (settings - self._means) / self._spreads
        value = (
            count / 2 * math.log(self._variance) + np.log(self._factor[0].diagonal()).sum() + gaps @ gaps / 2
        )
        return float(value), np.r_[by_weight, self._noise * by_entry.trace() / 2] + gaps / self._spreads
