"""Each builtin problem's formula, box and optimum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mindgrid._arrays import Floats
from mindgrid._problems import clusters
from mindgrid._problems import functions as f
from mindgrid._problems.chains import CHAINS, Chain

_MOST = 2000


@dataclass(frozen=True)
class Definition:
    summary: str
    function: Callable[[Floats], Floats]
    box: Callable[[int], Floats]  # dim to (dim, 2)
    solution: Callable[[int], Floats] | None = np.zeros
    dims: range = range(1, _MOST + 1)
    default_dim: int = 8
    direction: Literal["minimize", "maximize"] = "minimize"
    gradient: Callable[[Floats], Floats] | None = None
    records: dict[int, float] | None = None  # by dim, where no solution is known
    confined: bool = False  # the formula has better values outside the box
    pairwise: bool = False  # a row takes memory that grows with the square of dim


def _box(*sides: tuple[float, float]) -> Callable[[int], Floats]:
    return lambda dim: np.resize(np.array(sides, dtype=np.float64), (dim, 2))


def _within(half_width: float) -> Callable[[int], Floats]:
    return _box((-half_width, half_width))


def _at(*place: ArrayLike) -> Callable[[int], Floats]:
    return lambda dim: np.resize(np.array(place, dtype=np.float64), dim)


def _peak(
    summary: str, function: Callable[[Floats], Floats], box: Callable[[int], Floats], x: float, y: float
) -> Definition:
    even = range(2, _MOST + 1, 2)
    return Definition(summary, function, box, _at(x, y), even, 10, "maximize", confined=True)


def _chain(summary: str, chain: Chain) -> Definition:
    box, dims = _within(chain.half_width), range(2, _MOST + 1)
    return Definition(summary, chain, box, cache(chain.minimum), dims, 50, confined=True)


DEFINITIONS = {
    "sphere": Definition("A round bowl", f.sphere, _within(5.12)),
    "ackley": Definition("A narrow funnel in a rippled plain", f.ackley, _within(35)),
    "exponential": Definition("A Gaussian well", f.exponential, _within(1)),
    "plateau": Definition("Flat steps", f.plateau, _within(5.12)),
    "powell_sum": Definition("A different power of each variable", f.powell_sum, _within(1)),
    "rosenbrock": Definition("A bent valley", f.rosenbrock, _within(30), _at(1), range(2, _MOST + 1)),
    "sum_squares": Definition("A stretched bowl", f.sum_squares, _within(10)),
    "zakharov": Definition("A steep, slanting valley", f.zakharov, _box((-5, 10))),
    "alpine": Definition("Kinked waves with many global minima", f.alpine, _within(10)),
    "griewank": Definition("A wide bowl with coupled ripples", f.griewank, _within(100)),
    "rastrigin": Definition("A bowl with a lattice of deep minima", f.rastrigin, _within(5.12)),
    "salomon": Definition("Rings of minima about the optimum", f.salomon, _within(100)),
    "whitley": Definition(
        "Bent valleys with ripples, for every pair", f.whitley, _within(10.24), _at(1), pairwise=True
    ),
    "trigonometric": Definition("A wide bowl with fine ripples", f.trigonometric, _within(500), _at(0.9)),
    "xin_she_yang": Definition("A tiny well amid near-zero minima", f.xin_she_yang, _within(2 * np.pi)),
    "shekel": Definition("Ten narrow wells", f.shekel, _box((0, 10)), f.shekel_minimum, range(4, 6), 4),
    "lennard_jones": Definition(
        "The energy of a cluster of dim / 3 atoms",
        clusters.energy,
        lambda dim: _within(clusters.half_width(dim // 3))(dim),
        solution=None,
        dims=range(6, _MOST + 1, 3),
        default_dim=21,
        gradient=clusters.gradient,
        records={3 * atoms: energy for atoms, energy in clusters.LOWEST_KNOWN_ENERGIES.items()},
        pairwise=True,
    ),
    "forest": _peak(
        "Sharp peaks, averaged over pairs",
        f.forest,
        _box((-43.5, -39), (-47.35, -40)),
        -13 * np.pi,
        2 - 14 * np.pi,
    ),
    "megacity": _peak(
        "Stepped towers, averaged over pairs", f.megacity, _box((-10, -2), (-10.5, 10)), -np.pi, 2
    ),
    "polyansky_1": _chain("A chain of smooth ripples", CHAINS[0]),
    "polyansky_2": _chain("A chain of waves on a slope", CHAINS[1]),
    "polyansky_3": _chain("A chain with ripples at its two ends", CHAINS[2]),
    "polyansky_4": _chain("A chain of cusps", CHAINS[3]),
}
