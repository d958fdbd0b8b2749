"""Active CMA-ES. Equation numbers are those of Hansen, The CMA Evolution Strategy: A Tutorial (2016)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Bools, Floats
from mindgrid._search.checkpointed import Checkpointed

_MAX_CONDITION = 1e15
_MAX_DEVIATION = 0.5  # of the cube's side; beyond it the folded samples are uniform anyway


def default_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))  # (48)


class Rates(NamedTuple):
    weights: Floats
    parents: int
    mass: float  # the variance-effective number of parents
    step_path: float
    damping: float
    shape_path: float
    rank_one: float
    rank_mu: float
    decay: float


@lru_cache(maxsize=256)
def learning_rates(dim: int, size: int, diagonal: bool) -> Rates:
    """(49) to (58). A diagonal has fewer entries to learn, so it learns faster."""
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    parents = size // 2
    good, bad = raw[:parents], raw[parents:]
    mass, bad_mass = float(good.sum() ** 2 / (good @ good)), float(bad.sum() ** 2 / (bad @ bad))
    haste = (dim + 2) / 3 if diagonal else 1.0
    rank_one = min(0.5, haste * 2 / ((dim + 1.3) ** 2 + mass))
    rank_mu = min(1 - rank_one, haste * 2 * (mass - 1.75 + 1 / mass) / ((dim + 2) ** 2 + mass))
    negative = min(1 + rank_one / rank_mu, 1 + 2 * bad_mass / (mass + 2))
    if not diagonal:
        negative = min(negative, (1 - rank_one - rank_mu) / (dim * rank_mu))
    weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])
    step_path = (mass + 2) / (dim + mass + 3)
    damping = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (dim + 1)) - 1) + step_path
    shape_path = (4 + mass / dim) / (dim + 4 + 2 * mass / dim)
    decay = 1 - rank_one - rank_mu * (1 - negative)
    return Rates(weights, parents, mass, step_path, damping, shape_path, rank_one, rank_mu, decay)


class FullShape(Checkpointed):
    """A covariance matrix with its symmetric square root."""

    def __init__(self, covariance: Floats) -> None:
        self.covariance = covariance
        self._decompose()

    def _decompose(self) -> None:
        variances, axes = np.linalg.eigh(self.covariance)
        floor = variances[-1] / _MAX_CONDITION
        if variances[0] < floor:
            variances = np.maximum(variances, floor)
            self.covariance = (axes * variances) @ axes.T
        lengths = np.sqrt(variances)
        self.root = (axes * lengths) @ axes.T
        self.inverse_root = (axes / lengths) @ axes.T
        self.deviations: Floats = np.sqrt(self.covariance.diagonal())
        self.drift = 0.0

    def colour(self, normals: Floats) -> Floats:
        steps: Floats = normals @ self.root
        return steps

    def whiten(self, steps: Floats) -> Floats:
        normals: Floats = steps @ self.inverse_root
        return normals

    def learn(self, steps: Floats, weights: Floats, path: Floats, rates: Rates) -> None:
        self.covariance *= rates.decay  # (47)
        self.covariance += (steps.T * (rates.rank_mu * weights)) @ steps
        self.covariance += (rates.rank_one * path)[:, None] * path
        self.drift += (rates.rank_one + rates.rank_mu) * len(path)
        if self.drift > 0.5:
            self._decompose()


class DiagonalShape(Checkpointed):
    """Variances alone: time and memory linear in the dimension."""

    def __init__(self, dim: int) -> None:
        self.deviations: Floats = np.ones(dim)

    def colour(self, normals: Floats) -> Floats:
        return normals * self.deviations

    def whiten(self, steps: Floats) -> Floats:
        return steps / self.deviations

    def learn(self, steps: Floats, weights: Floats, path: Floats, rates: Rates) -> None:
        change = rates.rank_mu * (weights @ self.whiten(steps) ** 2) + rates.rank_one * self.whiten(path) ** 2
        # The exponential form keeps variances positive, whatever the negative weights do.
        self.deviations = self.deviations * np.exp(np.clip(change + rates.decay - 1, -1, 1) / 2)
        self.deviations = np.maximum(self.deviations, self.deviations.max() / _MAX_CONDITION)


class Strategy(Checkpointed):
    """A normal distribution that learns from ranked samples."""

    def __init__(self, mean: Floats, step: float, shape: FullShape | DiagonalShape, floors: Floats | None):
        """`floors` are the least deviations, which keep discrete coordinates changing."""
        self.mean = mean
        self.step = step
        self.shape = shape
        self.floors = floors
        self.step_path = np.zeros(len(mean))
        self.shape_path = np.zeros(len(mean))
        self.generation = 0
        self._rescale()

    @property
    def deviations(self) -> Floats:
        return self.scale * self.shape.deviations

    @property
    def longest(self) -> float:
        """The Mahalanobis length that its own samples seldom pass."""
        dim = len(self.mean)
        return math.sqrt(dim) + 2 * dim / (dim + 2)

    def place(self, normals: Floats) -> Floats:
        return self.mean + self.scale * self.shape.colour(normals)

    def whiten(self, samples: Floats) -> Floats:
        return self.shape.whiten((samples - self.mean) / self.scale)

    def update(self, ranked: Floats, foreign: Bools | None = None) -> None:
        """Learn from samples, best first. `foreign` ones were not drawn from the present distribution."""
        size, dim = ranked.shape
        rates = learning_rates(dim, size, isinstance(self.shape, DiagonalShape))
        steps = (ranked - self.mean) / self.scale
        normals = self.shape.whiten(steps)
        squares = np.einsum("ij,ij->i", normals, normals) + 1e-300
        weights = rates.weights.copy()
        if foreign is not None:
            shrink = np.where(foreign, np.minimum(1, self.longest / np.sqrt(squares)), 1)
            steps, normals, squares = steps * shrink[:, None], normals * shrink[:, None], squares * shrink**2
        parents = rates.parents
        weights[parents:] *= dim / squares[parents:]  # (46)
        shift = weights[:parents] @ steps[:parents]
        self.mean = self.mean + self.scale * shift  # (42)
        self.generation += 1
        length = self._follow(shift, weights[:parents] @ normals[:parents], rates)
        self.shape.learn(steps, weights, self.shape_path, rates)
        self.step *= math.exp(min(1.0, rates.step_path / rates.damping * (length - 1)))  # (44)
        self._rescale()

    def _follow(self, shift: Floats, white_shift: Floats, rates: Rates) -> float:
        """Extend both paths, (43) and (45). Returns the step path's length over that of a random walk."""
        dim, rate = len(shift), rates.step_path
        self.step_path *= 1 - rate
        self.step_path += math.sqrt(rate * (2 - rate) * rates.mass) * white_shift
        expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        length = math.sqrt(self.step_path @ self.step_path) / expected
        self.shape_path *= 1 - rates.shape_path
        if length < (1.4 + 2 / (dim + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation)):
            self.shape_path += math.sqrt(rates.shape_path * (2 - rates.shape_path) * rates.mass) * shift
        return length

    def _rescale(self) -> None:
        widest = float(self.shape.deviations.max())
        self.step = min(self.step, _MAX_DEVIATION / widest)
        self.reach = self.step * widest
        self.scale: Floats | float = self.step
        if self.floors is not None:
            self.scale = np.maximum(self.step, self.floors / self.shape.deviations)
