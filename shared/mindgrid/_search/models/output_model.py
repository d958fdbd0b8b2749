"""The model of one output: on which scales it is fitted, and what earlier fits have learnt."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.features import Features
from mindgrid._search.models.gaussian_process import GaussianProcess, misfits
from mindgrid._search.models.hyperparameters import Hyperparameters
from mindgrid._search.models.warps import Warp, warps_for

_FIRST_STEPS, _LATER_STEPS = 15, 3


class Data(NamedTuple):
    points: Floats
    values: Floats
    centre: Floats
    zero: float  # the value that stands for an output of 0
    level: float | None  # of a constraint


class Scale:
    """A warp, and then the shift and the factor that give the values a mean of 0 and a spread of 1."""

    def __init__(self, warp: Warp, data: Data) -> None:
        self._warp = warp
        warped = warp(data.values)
        self._offset, self._spread = float(warped.mean()), float(warped.std()) or 1.0
        self.targets = (warped - self._offset) / self._spread
        # The likelihood is that of the values themselves, so a warp pays for how it stretches them. The
        # lowest value is left out of this, since the shifted warps are made to stretch it.
        slopes = warp.log_slopes(np.delete(data.values, data.values.argmin()))
        self.stretch = len(warped) * float(slopes.mean() - np.log(self._spread))

    def scaled(self, values: Floats) -> Floats:
        return (self._warp(values) - self._offset) / self._spread

    def unscaled(self, means: Floats) -> Floats:
        return self._warp.inverse(means * self._spread + self._offset)


class Prediction:
    """A fitted model, whose means and spreads are on its `scale`."""

    def __init__(self, model: "OutputModel", features: Features, data: Data, awaited: Floats) -> None:
        self.scale = scale = model.scale_for(data)
        self._features, self._logarithms = features, model.logarithms
        self._centre = features(data.centre[None], model.logarithms)
        inputs = self._inputs(np.vstack([data.points, awaited]))
        self.process = GaussianProcess(
            inputs, scale.targets, model.hyperparameters.kernel(inputs[: len(data.points)])
        )

    def mean(self, points: Floats) -> Floats:
        return self.process.mean(self._inputs(points))

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        return self.process.predict(self._inputs(points))

    def _inputs(self, points: Floats) -> Floats:
        return self._features(points, self._logarithms) - self._centre


class OutputModel(Checkpointed):
    def __init__(self, inputs: int) -> None:
        self.hyperparameters = Hyperparameters(inputs)
        self.warp = "plain"
        self.logarithms = False  # of the variables
        self.fitted_at = 0  # by the count of results

    def scale_for(self, data: Data) -> Scale:
        warps = warps_for(data.values, data.zero, data.level)
        return Scale(warps.get(self.warp, warps["plain"]), data)

    def learn(self, features: Features, data: Data, count: int, analyse: bool, turn: bool) -> None:
        """Without `analyse`, the scales stay plain and all directions weigh the same."""
        if analyse:
            self._choose_scales(features, data)
        inputs, targets = _inputs(features, data, self.logarithms), self.scale_for(data).targets
        for _ in range(_LATER_STEPS if self.fitted_at else _FIRST_STEPS):
            self.hyperparameters.step(inputs, targets, weigh=analyse, turn=analyse and turn)
        self.fitted_at = count

    def _choose_scales(self, features: Features, data: Data) -> None:
        scales = {
            name: Scale(warp, data) for name, warp in warps_for(data.values, data.zero, data.level).items()
        }
        targets = np.column_stack([scale.targets for scale in scales.values()])
        costs = {}
        for logarithms in (False, True)[: 1 + features.has_logarithms]:
            factor = self.hyperparameters.kernel(_inputs(features, data, logarithms)).factor()
            for (name, scale), misfit in zip(scales.items(), misfits(factor, targets), strict=True):
                costs[name, logarithms] = misfit - scale.stretch
        self.warp, self.logarithms = min(costs, key=lambda key: np.nan_to_num(costs[key], nan=np.inf))


def _inputs(features: Features, data: Data, logarithms: bool) -> Floats:
    return features(data.points, logarithms) - features(data.centre[None], logarithms)
