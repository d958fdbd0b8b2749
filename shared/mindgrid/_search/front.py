"""The points that nothing dominates, when several goals are all to be minimised."""

import moocore
import numpy as np

from mindgrid._arrays import Bools, Floats

_BEYOND_THE_NADIR = 1.1  # the reference point of a hypervolume, so that the front's ends count too


def nondominated(goals: Floats) -> Bools:
    """Of equal points, the first counts."""
    if not len(goals):
        return np.zeros(0, dtype=np.bool_)
    kept: Bools = np.asarray(moocore.is_nondominated(goals), dtype=np.bool_)
    return kept


def normalised(goals: Floats, front: Floats) -> Floats:
    """0 at each goal's best value on the front, and 1 at its worst."""
    ideal, spans = front.min(axis=0), np.ptp(front, axis=0)
    scaled: Floats = (goals - ideal) / np.where(spans > 0, spans, np.maximum(np.abs(ideal), 1e-300))
    return scaled


def hypervolume(goals: Floats, front: Floats) -> float:
    """The share of a box that `goals` dominate. It reaches from the front's ideal to beyond its nadir."""
    if not len(goals):
        return 0.0
    scaled = normalised(goals, front) / _BEYOND_THE_NADIR
    return float(moocore.hypervolume(scaled, ref=np.ones(goals.shape[1])))


def compromise(front: Floats) -> int:
    """The point nearest to the ideal, in which every goal has its best value."""
    return int(np.square(normalised(front, front)).sum(axis=1).argmin())
