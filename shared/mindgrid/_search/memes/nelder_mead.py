"""Nelder and Mead's simplex method, with its usual coefficients."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.memes.run import MemeRun, along_axes
from mindgrid._search.stepping import Steps, evaluate


def nelder_mead(run: MemeRun) -> Steps[None]:
    inward = np.where(run.points + run.steps <= 1, run.steps, -run.steps)
    corners = along_axes(run.points, np.clip(run.points + inward, 0, 1))
    simplex = np.concatenate([run.points[:, None], corners], axis=1)
    scores = np.column_stack([run.scores, (yield from evaluate(corners))])
    for _ in range(run.iterations):
        yield from _move_worst(simplex, scores)
    run.accept(simplex, scores)


def _move_worst(simplex: Floats, scores: Floats) -> Steps[None]:
    each, worst = np.arange(len(simplex)), scores.argmax(axis=1)
    ranked = np.sort(scores, axis=1)
    centre = (simplex.sum(axis=1) - simplex[each, worst]) / simplex.shape[2]
    away = centre - simplex[each, worst]
    points = np.clip(centre + away, 0, 1)
    reflected = yield from evaluate(points)

    expand, contract = reflected < ranked[:, 0], reflected >= ranked[:, -2]
    factor = np.where(expand, 2.0, np.where(reflected < ranked[:, -1], 0.5, -0.5))
    others, other_scores = np.clip(centre + factor[:, None] * away, 0, 1), np.full(len(each), np.inf)
    other_scores[expand | contract] = yield from evaluate(others[expand | contract])

    use_other = other_scores < np.minimum(reflected, ranked[:, -1])
    points[use_other] = others[use_other]
    moved = use_other | ~contract
    simplex[each[moved], worst[moved]] = points[moved]
    scores[each[moved], worst[moved]] = np.minimum(reflected, other_scores)[moved]

    shrink = np.flatnonzero(~moved)
    if len(shrink):
        simplex[shrink], scores[shrink] = yield from _shrink(simplex[shrink], scores[shrink])


def _shrink(simplex: Floats, scores: Floats) -> Steps[tuple[Floats, Floats]]:
    order = scores.argsort(axis=1, kind="stable")
    simplex, scores = np.take_along_axis(simplex, order[:, :, None], axis=1), np.sort(scores, axis=1)
    simplex[:, 1:] = (simplex[:, 1:] + simplex[:, :1]) / 2
    scores[:, 1:] = yield from evaluate(simplex[:, 1:])
    return simplex, scores
