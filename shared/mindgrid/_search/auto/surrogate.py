"""A linear to quadratic model of a group's latest results, after Hansen's lq-CMA-ES (2019)."""

import math
from functools import lru_cache

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.cma import Strategy
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.protocol import INFEASIBLE

MAX_DIM = 100
_MAX_FULL_DIM = 24  # a fit with all cross terms takes time in the sixth power of the dimension
_KEPT = 0.75  # the worst results would only bend the model where it does not matter
_SURPLUS = 1.1  # results for each coefficient
_MEMORY = 2.0  # results kept, for each coefficient of the fullest model
_POWERS = (1.0, 2.0, 0.5, 0.25)
_TOP_WEIGHT = 20.0
_LEAP = 0.5  # of the longest usual sample; longer leaps to the model's minimum inflate the step size


@lru_cache(maxsize=32)
def _pairs(dim: int, terms: int) -> tuple[Ints, Ints]:
    """The coordinates whose products make the quadratic terms: none, the squares, or all."""
    if terms <= dim:
        return np.arange(terms), np.arange(terms)
    first, second = np.triu_indices(dim)
    return first, second


def _features(normals: Floats, terms: int) -> Floats:
    """(coefficients, n)"""
    columns = np.ascontiguousarray(normals.T)
    first, second = _pairs(len(columns), terms)
    return np.concatenate([np.ones((1, len(normals))), columns, columns[first] * columns[second]])


def _agreement(predictions: Floats, scores: Floats) -> Floats:
    """Kendall's tau of each row of predictions, over the pairs whose scores differ."""
    order = np.sign(scores[:, None] - scores).ravel()
    predicted = np.sign(predictions[:, :, None] - predictions[:, None, :]).reshape(len(predictions), -1)
    taus: Floats = predicted @ order / max(1.0, order @ order)
    return taus


class Surrogate(Checkpointed):
    """Fitted in the strategy's own coordinates, where even a narrow valley is well conditioned."""

    def __init__(self, dim: int) -> None:
        self.samples = np.empty((0, dim))  # oldest first
        self.scores = np.empty(0)
        self.choices = [0, dim] + ([dim * (dim + 1) // 2] if dim <= _MAX_FULL_DIM else [])
        self.terms = 0
        self.coefficients: Floats | None = None
        self.frame = self.inverse_frame = np.eye(dim)
        self.origin = np.zeros(dim)

    def add(self, samples: Floats, scores: Floats, generation_size: int) -> None:
        room = max(int(_MEMORY * (1 + len(self.origin) + self.choices[-1])), generation_size, 16)
        self.samples = np.concatenate([self.samples, samples])[-room:]
        self.scores = np.concatenate([self.scores, scores])[-room:]

    def fit(self, strategy: Strategy, latest: int) -> float:
        """Returns how well the model ranks the `latest` results, from -1 to 1."""
        dim = len(self.origin)
        self.coefficients = None
        count = min(len(self.scores), max(dim + 3, int(_KEPT * (len(self.scores) + 1))))
        kept = np.argsort(self.scores, kind="stable")[:count]
        if count < dim + 3 or self.scores[-latest:].max() >= INFEASIBLE:
            return -1.0
        heights = self.scores[kept] - self.scores[kept[0]]
        if not 0 < heights[-1] < INFEASIBLE / 2:
            return -1.0
        self.terms = max(t for t in self.choices if t == 0 or _SURPLUS * (1 + dim + t) <= count)
        self.origin, self.frame = strategy.mean, strategy.shape.whiten(np.eye(dim) / strategy.scale)
        self.inverse_frame = strategy.shape.colour(np.eye(dim)) * strategy.scale
        features = self._features(self.samples)
        fits = _least_squares(features[:, kept], heights / heights[-1])
        if fits is None:
            return -1.0
        taus = _agreement(fits @ features[:, -latest:], self.scores[-latest:])
        self.coefficients = fits[taus.argmax()].copy()
        return float(taus.max())

    def predict(self, samples: Floats) -> Floats:
        """Only their order means anything."""
        assert self.coefficients is not None
        return self.coefficients @ self._features(samples)

    def optimum(self, strategy: Strategy) -> Floats | None:
        """The model's lowest point near the strategy's mean. None while the model is linear."""
        if self.coefficients is None or not self.terms:
            return None
        dim = len(self.origin)
        half = np.zeros((dim, dim))
        half[_pairs(dim, self.terms)] = self.coefficients[dim + 1 :]
        hessian = half + half.T
        slope = self.coefficients[1 : dim + 1] + hessian @ ((strategy.mean - self.origin) @ self.frame)
        step = trust_region_step(slope, hessian, _LEAP * strategy.longest)
        place: Floats = (strategy.mean + step @ self.inverse_frame).clip(0, 1)
        return place if np.isfinite(place).all() else None

    def _features(self, samples: Floats) -> Floats:
        return _features((samples - self.origin) @ self.frame, self.terms)


def _least_squares(features: Floats, heights: Floats) -> Floats | None:
    """One row of coefficients for each power of the heights: a cone or a quartic bowl fits one of them."""
    weights = np.linspace(_TOP_WEIGHT, 1, len(heights))
    weighted = features * weights
    gram = weighted @ weighted.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-12
    targets = heights ** np.array(_POWERS)[:, None] * weights
    try:
        fits = np.linalg.solve(gram, weighted @ targets.T).T
    except np.linalg.LinAlgError:
        return None
    return fits.astype(np.float64) if np.isfinite(fits).all() else None


def trust_region_step(slope: Floats, hessian: Floats, radius: float) -> Floats:
    """The lowest point of a quadratic within a ball, by Newton's method on the shift (More and Sorensen)."""
    bends, axes = np.linalg.eigh(hessian)
    slopes = slope @ axes
    shift = max(0.0, float((np.abs(slopes) / radius - bends).max()))
    for _ in range(8):
        step = slopes / (bends + shift)
        length = math.sqrt(step @ step)
        if not length > 1.05 * radius:
            break
        shift += (length / radius - 1) * length * length / (step @ (step / (bends + shift)))
    return -np.asarray(axes @ step, dtype=np.float64)
