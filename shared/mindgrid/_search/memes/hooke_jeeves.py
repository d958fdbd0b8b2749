"""Hooke and Jeeves's pattern search."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.memes.run import MemeRun, along_axes, keep_best
from mindgrid._search.stepping import Steps, evaluate


def hooke_jeeves(run: MemeRun) -> Steps[None]:
    steps = run.steps.copy()
    pattern = np.zeros_like(run.points)
    for _ in range(run.iterations):
        moving = pattern.any(axis=1)
        points, scores = np.clip(run.points + pattern, 0, 1), run.scores.copy()
        scores[moving] = yield from evaluate(points[moving])
        yield from _explore(points, scores, steps)
        better = scores < run.scores
        pattern = np.where(better[:, None], points - run.points, 0.0)
        steps[~better & ~moving] /= 2
        run.points[better], run.scores[better] = points[better], scores[better]


def _explore(points: Floats, scores: Floats, steps: Floats) -> Steps[None]:
    """Probes all the axes at once, then tries their good moves together.

    The original takes the axes in turn, one evaluation at a time, which would leave a PC's other slots idle.
    On a separable function the two agree.
    """
    up, down = np.minimum(points + steps, 1), np.maximum(points - steps, 0)
    probes = np.concatenate([along_axes(points, up), along_axes(points, down)], axis=1)
    probe_scores = yield from evaluate(probes)
    up_scores, down_scores = np.split(probe_scores, 2, axis=1)
    helps = np.minimum(up_scores, down_scores) < scores[:, None]
    joint = np.where(helps, np.where(up_scores <= down_scores, up, down), points)
    several = helps.sum(axis=1) > 1
    joint_scores = np.full(len(points), np.inf)
    joint_scores[several] = yield from evaluate(joint[several])
    keep_best(points, scores, probes, probe_scores)
    keep_best(points, scores, joint[:, None], joint_scores[:, None])
