"""Rising transforms of an output, under one of which it may be far simpler to model."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats

# (power, how far below the lowest value the origin lies, in distances from the lowest to the median)
_SHIFTED = ((2.0, 0.1), (2.0, 1.0), (0.5, 0.01), (0.25, 0.01), (0.0, 0.3), (0.0, 0.03))
_NEAREST_ORIGIN = 1e-300


class Warp(NamedTuple):
    """A Box-Cox transform of the distance from `origin`, in `unit`s. Values below it have a negative unit."""

    power: float
    origin: float
    unit: float

    def __call__(self, values: Floats) -> Floats:
        distances = (values - self.origin) / self.unit
        if self.power != 1:
            distances = np.maximum(distances, _NEAREST_ORIGIN)
            distances = np.log(distances) if self.power == 0 else distances**self.power / self.power
        return distances if self.unit > 0 else -distances

    def inverse(self, warped: Floats) -> Floats:
        distances = warped if self.unit > 0 else -warped
        if self.power == 0:
            distances = np.exp(np.minimum(distances, 600.0))
        elif self.power != 1:
            distances = np.maximum(distances * self.power, 0.0) ** (1 / self.power)
        return self.origin + distances * self.unit

    def log_slopes(self, values: Floats) -> Floats:
        distances = np.maximum((values - self.origin) / self.unit, _NEAREST_ORIGIN)
        slopes: Floats = (self.power - 1) * np.log(distances) - np.log(abs(self.unit))
        return slopes


def warps_for(values: Floats, zero: float, level: float | None) -> dict[str, Warp]:
    """Those that suit the values, by names that last from one fit to the next.

    `zero` is the value that stands for an output of 0. A constraint's `level` must be warped too.
    """
    lowest = float(values.min())
    warps = {"plain": Warp(1.0, lowest, float(values.max() - lowest) or 1.0)}
    reach = values if level is None else np.append(values, level)
    if (reach > zero).all() or (reach < zero).all():
        warps["logarithm"] = Warp(0.0, zero, float(np.median(values - zero)))
    lowest = float(reach.min())
    gap = float(np.median(values)) - lowest
    if lowest - 0.01 * gap < lowest:
        for power, share in _SHIFTED:
            warps[f"power {power} from {share}"] = Warp(power, lowest - share * gap, gap)
    return warps
