"""The two random memes. An iteration tries as many points as there are variables, and keeps the best."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.memes.run import MemeRun
from mindgrid._search.stepping import Steps, evaluate


def hypersphere(run: MemeRun) -> Steps[None]:
    """Random directions at a constant radius."""
    count, dim = run.points.shape
    for _ in range(run.iterations):
        directions = run.rng.standard_normal((count, dim, dim))
        yield from _try(run, directions / np.linalg.norm(directions, axis=2, keepdims=True))


def monte_carlo(run: MemeRun) -> Steps[None]:
    """Uniform draws from a box about the best point so far."""
    count, dim = run.points.shape
    for _ in range(run.iterations):
        yield from _try(run, run.rng.uniform(-1, 1, (count, dim, dim)))


def _try(run: MemeRun, offsets: Floats) -> Steps[None]:
    candidates = run.points[:, None] + run.steps[:, None] * offsets
    run.accept(candidates, (yield from evaluate(candidates)))
