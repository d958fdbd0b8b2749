"""Step 2, analyse: the sample is ranked together with any earlier results, and gives the landscape."""

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._search import landscape
from mindgrid._search.front import nondominated
from mindgrid._search.protocol import INFEASIBLE, Landscape

_MOST_EARLIER_SEEDS = 2000


def analyse(space: Space, sample: Prior, earlier: Prior | None) -> tuple[Prior, Floats, Landscape | None]:
    """The sample followed by the best earlier results, their scores, and the landscape."""
    if earlier is not None:
        best = earlier.take(_best_first(space, earlier)[:_MOST_EARLIER_SEEDS])
        outputs = [each for part in (sample, best) for each in part.outputs or [None] * len(part.rows)]
        sample = Prior(np.vstack([sample.rows, best.rows]), np.append(sample.values, best.values), outputs)
    scores, _ = space.judge(*sample)
    return sample.lightened(space), scores, landscape.analyse(space.encode(sample.rows), scores)


def _best_first(space: Space, results: Prior) -> Ints:
    """With several goals, those on the front are the best."""
    scores, _ = space.judge(*results)
    if space.goal_signs:
        feasible = np.flatnonzero(scores < INFEASIBLE)
        front = feasible[nondominated(space.goals(len(scores), results.outputs)[feasible])]
        scores[front[:: 1 + len(front) // _MOST_EARLIER_SEEDS]] = -np.inf
    return np.argsort(scores, kind="stable")
