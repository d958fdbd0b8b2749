"""The functions of Polyansky, Stepanov and Frolov: sums of one term over neighbouring variables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mindgrid._arrays import Floats

_COARSE_KNOTS = 401
_ZOOMS = 24


@dataclass(frozen=True)
class Chain:
    link: Callable[[Floats, Floats], Floats]
    half_width: float

    def __call__(self, x: Floats) -> Floats:
        totals: Floats = self.link(x[:, :-1], x[:, 1:]).sum(axis=1)
        return totals

    def minimum(self, dim: int) -> Floats:
        """By dynamic programming on a grid, then on ever finer grids about the best path."""
        # Whole numbers must be knots exactly, because the fourth function has its cusps there.
        knots = np.linspace(-self.half_width, self.half_width, _COARSE_KNOTS).round(12)
        costs = self.link(knots[:, None], knots)
        x = knots[_cheapest_path(np.broadcast_to(costs, (dim - 1, *costs.shape)))]
        for spacing in (knots[1] - knots[0]) / 2.0 ** np.arange(1, _ZOOMS):
            near = np.clip(x[:, None] + spacing * np.arange(-3, 4), -self.half_width, self.half_width)
            x = near[np.arange(dim), _cheapest_path(self.link(near[:-1, :, None], near[1:, None, :]))]
        return x


def _cheapest_path(costs: Floats) -> list[int]:
    """The knot of each variable, given each link's cost for every pair of knots."""
    totals = np.zeros(costs.shape[1])
    origins = []
    for cost in costs:
        through = totals[:, None] + cost
        origins.append(through.argmin(axis=0))
        totals = through.min(axis=0)
    path = [int(totals.argmin())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return path[::-1]


def _first(x: Floats, y: Floats) -> Floats:
    wave = np.cos(5 * x * y)
    terms: Floats = np.exp2(-np.square(wave * wave) * wave) - np.cos(x * x) - np.cos(y * y)
    return terms


def _second(x: Floats, y: Floats) -> Floats:
    terms: Floats = -(np.sin(x) ** 2 * np.cos(y) * np.exp(x / 9) + np.exp(y / 9))
    return terms


def _third(x: Floats, y: Floats) -> Floats:
    ripples = (np.cos(2 * x * x) - 1.1) ** 2 - (np.cos(2 * y * y) - 1.1) ** 2
    return -(ripples + (np.sin(0.5 * x) - 1.2) ** 2 + (np.sin(0.5 * y) - 1.2) ** 2)


def _fourth(x: Floats, y: Floats) -> Floats:
    cusps = np.sqrt(np.abs(np.sin(x - 1))) + np.sqrt(np.abs(np.sin(y + 2)))
    terms: Floats = np.sqrt(np.abs(np.sin(np.sin(cusps))))
    return terms


CHAINS = (Chain(_first, 2.0), Chain(_second, 6.0), Chain(_third, 5.0), Chain(_fourth, 5.0))
