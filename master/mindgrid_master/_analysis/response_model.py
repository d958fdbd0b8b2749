"""A cross-validated model of one response over the unit cube, and each variable's share of its variance."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.space import Space
from mindgrid_master._analysis.regression import Regression

_FOLDS = 4
_SAMPLES = 512


class Features:
    """A model's inputs: an axis from -0.5 to 0.5 for each ordered variable, and one for each choice."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._choices = np.where(
            space.problem.unordered & (space.encoding.counts > 2), space.encoding.counts, 0
        )
        self.count = int(np.maximum(self._choices, 1).sum())

    def of(self, points: Floats) -> Floats:
        columns = [
            np.minimum(column[:, None] * count, count - 1) // 1 == np.arange(count)
            if count
            else column[:, None]
            for column, count in zip(points.T, self._choices, strict=True)
        ]
        return np.hstack([np.empty((len(points), 0)), *columns]) - 0.5


class ResponseModel:
    def __init__(self, features: Features, points: Floats, values: Floats, *, log: bool) -> None:
        self.log = log
        self.count = len(values)
        self._features = features
        self._unit = float(np.abs(values).max())  # so that squares cannot overflow
        inputs = features.of(points)
        targets = np.log(values) if log else values / self._unit
        # Each fold's model chooses its own length scales, or the score would flatter a fit to noise.
        folds = np.arange(self.count) % _FOLDS
        self._parts = [Regression(inputs[folds != fold], targets[folds != fold]) for fold in range(_FOLDS)]
        errors = [
            part.mean(inputs[folds == fold]) - targets[folds == fold] for fold, part in enumerate(self._parts)
        ]
        self.r2 = max(-1.0, 1 - float(np.mean(np.concatenate(errors) ** 2) / (targets.var() or 1.0)))
        self._whole = Regression(inputs, targets)

    def shares(self) -> tuple[Floats, Floats, Floats]:
        """The whole model's, and the least and the greatest of all the models'."""
        space = self._features.space
        drawn = np.random.default_rng(0).random((2 * _SAMPLES, space.problem.dim))
        first, second = np.split(space.encode(space.decode(drawn)), 2)
        every = np.array([self._total_effects(fit, first, second) for fit in (self._whole, *self._parts)])
        return every[0], every.min(axis=0), every.max(axis=0)

    def band(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        inputs = self._features.of(points)
        mean, spread = self._whole.mean(inputs), self._whole.spread(inputs)
        curves = np.array([mean, mean - 2 * spread, mean + 2 * spread])
        middle, low, high = np.exp(np.minimum(curves, 700)) if self.log else curves * self._unit
        return middle, low, high

    def _total_effects(self, fit: Regression, first: Floats, second: Floats) -> Floats:
        """Jansen's estimate: how much the model moves when one variable alone is drawn again."""
        before, effects = fit.mean(self._features.of(first)), np.zeros(first.shape[1])
        for axis in range(len(effects)):
            changed = first.copy()
            changed[:, axis] = second[:, axis]
            effects[axis] = np.mean((fit.mean(self._features.of(changed)) - before) ** 2)
        shares: Floats = effects / (effects.sum() or 1.0)
        return shares


def best_model(features: Features, points: Floats, values: Floats) -> ResponseModel:
    """Of the logarithm if the values span decades and only that can be predicted well."""
    plain = ResponseModel(features, points, values, log=False)
    if plain.r2 >= 0.9 or not 0 < 5 * values.min() < values.max():
        return plain
    logarithmic = ResponseModel(features, points, values, log=True)
    return logarithmic if logarithmic.r2 > plain.r2 + 0.05 else plain
