"""Points of the unit cube as a model's inputs."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.protocol import Problem

_MOST_INDICATORS = 12  # for one choice; further options share theirs in pairs
_INDICATOR = 0.4  # about as far apart as two random numbers of the unit interval


class Features:
    """An input for each ordered axis, then indicators for the choices."""

    def __init__(self, problem: Problem) -> None:
        self.ordered = np.flatnonzero(~problem.unordered)
        self._choices = np.flatnonzero(problem.unordered)
        self._codes = [_codes(int(problem.levels[axis])) for axis in self._choices]
        self.count = len(self.ordered) + sum(codes.shape[1] for codes in self._codes)
        ratios = np.ones(problem.dim) if problem.ratios is None else problem.ratios
        self._growths = np.maximum(ratios[self.ordered] - 1, 1e-9)
        self.has_logarithms = bool((ratios[self.ordered] > 1.5).any())

    def __call__(self, points: Floats, logarithms: bool) -> Floats:
        """With `logarithms`, a power law of positive variables is linear in the inputs."""
        inputs = points[:, self.ordered] if self._codes else points
        if logarithms:
            inputs = np.log1p(np.maximum(inputs * self._growths, -0.999)) / np.log1p(self._growths)
        if not self._codes:
            return inputs
        indicators = [
            codes[np.clip(points[:, axis] * len(codes), 0, len(codes) - 1).astype(np.int64)]
            for axis, codes in zip(self._choices, self._codes, strict=True)
        ]
        return np.hstack([inputs, *indicators])

    def slopes(self, point: Floats, logarithms: bool) -> Floats:
        """Of each input, by its own axis."""
        slopes = np.ones(self.count)
        if logarithms:
            growths = self._growths
            slopes[: len(growths)] = growths / (1 + point[self.ordered] * growths) / np.log1p(growths)
        return slopes


def _codes(options: int) -> Floats:
    codes = np.zeros((options, min(options, _MOST_INDICATORS)))
    rounds, firsts = np.divmod(np.arange(options), _MOST_INDICATORS)
    codes[np.arange(options), firsts] = _INDICATOR
    codes[np.arange(options), (firsts + rounds) % _MOST_INDICATORS] += _INDICATOR * (rounds > 0) / 2
    return codes
