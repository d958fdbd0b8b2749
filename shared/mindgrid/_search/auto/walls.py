"""Folds all of space into the unit cube, so that a normal distribution needs no rule for bounds.

Inside, the map is the identity. Near a wall it is a parabola that touches the wall, so an optimum on the
wall becomes a smooth minimum; further out it mirrors.
"""

import numpy as np

from mindgrid._arrays import Floats

_EDGE = 0.02
_SIDE = 1 + 2 * _EDGE


def fold(samples: Floats) -> Floats:
    if samples.min() >= _EDGE and samples.max() <= 1 - _EDGE:
        return samples.copy()
    mirrored = samples - 2 * _SIDE * np.rint((samples - 0.5) / (2 * _SIDE))
    mirrored = np.maximum(mirrored, -2 * _EDGE - mirrored)
    mirrored = np.minimum(mirrored, 2 + 2 * _EDGE - mirrored)
    low, high = np.maximum(_EDGE - mirrored, 0), np.maximum(mirrored - (1 - _EDGE), 0)
    points: Floats = mirrored + (low * low - high * high) / (4 * _EDGE)
    return points.clip(0, 1)


def unfold(points: Floats) -> Floats:
    """The nearest samples that `fold` takes to these points."""
    low = 2 * np.sqrt(_EDGE * points) - _EDGE
    high = 1 + _EDGE - 2 * np.sqrt(_EDGE * (1 - points))
    return np.where(points < _EDGE, low, np.where(points > 1 - _EDGE, high, points))
