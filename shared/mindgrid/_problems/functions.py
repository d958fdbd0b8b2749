"""The papers' test functions. Each maps (n, dim) rows to n values."""

import numpy as np

from mindgrid._arrays import Floats

_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],  # the standard table has four variables; the fifth repeats the first
    ]
).T
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def _total(terms: Floats) -> Floats:
    totals: Floats = terms.sum(axis=1)
    return totals


def _mean(terms: Floats) -> Floats:
    means: Floats = terms.mean(axis=1)
    return means


def _ordinals(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)


def sphere(x: Floats) -> Floats:
    return _total(x * x)


def ackley(x: Floats) -> Floats:
    dim = x.shape[1]
    funnel = -20 * np.expm1(-0.2 * np.sqrt(sphere(x) / dim))
    values: Floats = funnel - np.e * np.expm1(_total(np.cos(2 * np.pi * x)) / dim - 1)
    return values


def exponential(x: Floats) -> Floats:
    return -np.exp(-0.5 * sphere(x))


def plateau(x: Floats) -> Floats:
    return 30 + _total(np.floor(np.abs(x)))


def powell_sum(x: Floats) -> Floats:
    return _total(np.abs(x) ** (_ordinals(x) + 1))


def rosenbrock(x: Floats) -> Floats:
    return _total(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2)


def sum_squares(x: Floats) -> Floats:
    return _total(_ordinals(x) * x * x)


def zakharov(x: Floats) -> Floats:
    coupling = _total(0.5 * _ordinals(x) * x) ** 2
    return sphere(x) + coupling + coupling**2


def alpine(x: Floats) -> Floats:
    return _total(np.abs(x * np.sin(x) + 0.1 * x))


def griewank(x: Floats) -> Floats:
    ripples: Floats = np.cos(x / np.sqrt(_ordinals(x))).prod(axis=1)
    return sphere(x) / 4000 + (1 - ripples)


def rastrigin(x: Floats) -> Floats:
    return _total(x * x + 10 * (1 - np.cos(2 * np.pi * x)))


def salomon(x: Floats) -> Floats:
    radius = np.sqrt(sphere(x))
    values: Floats = 1 - np.cos(2 * np.pi * radius) + 0.1 * radius
    return values


def whitley(x: Floats) -> Floats:
    t = 100 * (x[:, :, None] ** 2 - x[:, None, :]) ** 2 + (1 - x[:, None, :]) ** 2
    return _total(_total(t * t / 4000 + (1 - np.cos(t))))


def trigonometric(x: Floats) -> Floats:
    u = (x - 0.9) ** 2
    return 1 + _total(8 * np.sin(7 * u) ** 2 + 6 * np.sin(14 * u) ** 2 + u)


def xin_she_yang(x: Floats) -> Floats:
    return _total(np.abs(x)) * np.exp(-_total(np.sin(x * x)))


def _shekel_wells(x: Floats) -> Floats:
    depths: Floats = 1 / (((x[:, None] - _SHEKEL_CENTRES[:, : x.shape[1]]) ** 2).sum(axis=2) + _SHEKEL_WIDTHS)
    return depths


def shekel(x: Floats) -> Floats:
    return -_total(_shekel_wells(x))


def shekel_minimum(dim: int) -> Floats:
    """The gradient is zero at the mean of the centres, weighted by the squares of the wells' terms."""
    x = np.full((1, dim), 4.0)
    for _ in range(8):
        weights = _shekel_wells(x) ** 2
        x = weights @ _SHEKEL_CENTRES[:, :dim] / weights.sum()
    return x.ravel()


def _ridges(rows: Floats) -> Floats:
    x, y = rows[:, 0::2], rows[:, 1::2] - 2
    swell = np.sin(np.sqrt(np.abs(x - 1.13) + np.abs(y)))
    heights: Floats = (swell + np.cos(np.sqrt(np.abs(np.sin(x))) + np.sqrt(np.abs(np.sin(y))))) ** 2
    return heights * heights


def forest(x: Floats) -> Floats:
    return _mean(_ridges(x))


def megacity(x: Floats) -> Floats:
    return _mean(np.floor(_ridges(x)))
