"""Slopes, curvature and line searches for many points at once."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.memes.run import along_axes, keep_best, waves
from mindgrid._search.stepping import Steps, evaluate

_SLOPE_STEP, _CURVATURE_STEP = 1e-8, 1e-4
_LADDER = 3.0 ** -np.arange(16)
_REFINEMENTS = [3.0 ** (np.array([-2, -1, 1, 2]) / 3**depth) for depth in (1, 2, 3)]


def slopes(points: Floats, scores: Floats, supplied: bool) -> Steps[Floats]:
    """The objective's own gradients if it supplies them, else forward differences; 0 where they fail."""
    gradients = np.full(points.shape, np.nan)
    if supplied:
        results = yield points  # a repeat is answered from the cache
        if results.gradients is not None:
            gradients = results.gradients.copy()
    unknown = np.flatnonzero(np.isnan(gradients).any(axis=1) & np.isfinite(scores))
    for wave in waves(len(unknown), points.shape[1]):
        rows = unknown[wave]
        steps = _inward(points[rows], _SLOPE_STEP)
        probed = yield from evaluate(along_axes(points[rows], points[rows] + steps))
        with np.errstate(over="ignore"):
            gradients[rows] = (probed - scores[rows, None]) / steps
    return finite(gradients)


def curvatures(points: Floats, gradients: Floats, supplied: bool) -> Steps[Floats]:
    """(n, dim, dim) Hessians, from the slopes one step along each axis."""
    steps = _inward(points, _CURVATURE_STEP)
    beside = along_axes(points, points + steps)
    rows = beside.reshape(-1, points.shape[1])
    scores = np.full(len(rows), np.inf) if supplied else (yield from evaluate(rows))
    nearby = (yield from slopes(rows, scores, supplied)).reshape(beside.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        hessians = (nearby - gradients[:, None]) / steps[:, :, None]
        return finite((hessians + hessians.transpose(0, 2, 1)) / 2)


def line_search(points: Floats, scores: Floats, directions: Floats) -> Steps[None]:
    """Moves each point to the lowest place found along its direction, at any scale up to the whole box."""
    reach = np.abs(directions).max(axis=1)
    going = np.flatnonzero(reach > 0)
    origins, units = points[going], directions[going] / reach[going, None]
    found, found_scores = origins.copy(), scores[going]
    lengths, lowest = np.ones((len(going), 1)), np.full(len(going), np.inf)
    for factors in (_LADDER, *_REFINEMENTS):
        tried = (lengths * factors)[:, :, None]
        candidates = origins[:, None] + tried * units[:, None]
        candidate_scores = yield from evaluate(candidates)
        keep_best(lengths, lowest, tried, candidate_scores)
        keep_best(found, found_scores, candidates, candidate_scores)
    points[going], scores[going] = found, found_scores


def finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def _inward(points: Floats, step: float) -> Floats:
    return np.where(points + step <= 1, step, -step)
