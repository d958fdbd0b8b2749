"""Sakharov's landscape analysis: how the spread of a sample's points changes with their rank."""

import math
from typing import Literal

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.protocol import Landscape

_MOST_SLICES, _FEWEST_SLICES = 8, 3
_FEWEST_IN_A_SLICE = 4
# A diameter grows with the number of points, and costs its square.
_MOST_IN_A_SLICE = 128
# The paper recommends 3 to 7 degrees, and a factor of 2 to 3.
_FLAT_RISE = math.tan(math.radians(5))
_DENSE_FACTOR = 2.0

_DESCRIPTIONS = {
    ("rising", True): "One clear basin: the best points lie close together and worse ones surround them.",
    ("rising", False): "A broad basin or valley: good points are spread out, but less so than bad ones.",
    ("flat", True): "A slope or a small region: points of like value lie close together at every level.",
    ("flat", False): "No large structure in sight: good and bad points are spread alike over the box.",
    ("falling", True): "A good region beside a narrower bad one: both are compact.",
    ("falling", False): "Several basins far apart: good points are more spread out than bad ones.",
}


def split(scores: Floats, count: int) -> list[Ints]:
    """Indices in `count` slices of nearly equal size, best first. Some are empty if scores are few."""
    return np.array_split(np.argsort(scores, kind="stable"), count)


def analyse(points: Floats, scores: Floats) -> Landscape | None:
    """None if too few points succeeded. The fitted diameter is intercept + slope * rank, from rank 1."""
    succeeded = np.flatnonzero(np.isfinite(scores))
    count = min(_MOST_SLICES, len(succeeded) // _FEWEST_IN_A_SLICE)
    if count < _FEWEST_SLICES or points.shape[1] == 0:
        return None
    diameters = [_diameter(points[succeeded[part]]) for part in split(scores[succeeded], count)]
    slope, intercept = (float(term) for term in np.polyfit(np.arange(1, count + 1), diameters, 1))
    # The rise over all the slices, so that the class does not depend on how many there are.
    trend = _trend(slope * (count - 1))
    dense = diameters[0] * _DENSE_FACTOR < 1
    return Landscape(trend, dense, diameters, slope, intercept, _DESCRIPTIONS[trend, dense])


def _trend(rise: float) -> Literal["rising", "flat", "falling"]:
    if abs(rise) <= _FLAT_RISE:
        return "flat"
    return "rising" if rise > 0 else "falling"


def _diameter(points: Floats) -> float:
    """The greatest distance between two of the points, over the unit cube's diagonal."""
    few = points[:: math.ceil(len(points) / _MOST_IN_A_SLICE)]
    return math.sqrt(float(squared_distances(few).max()) / points.shape[1])


def squared_distances(points: Floats) -> Floats:
    """(n, n), without an (n, n, dim) array on the way."""
    centred = points - points.mean(axis=0)
    norms = (centred * centred).sum(axis=1)
    squared: Floats = np.maximum(norms[:, None] + norms - 2 * centred @ centred.T, 0.0)
    return squared
