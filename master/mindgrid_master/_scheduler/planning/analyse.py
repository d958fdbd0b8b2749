"""Step 2, analyse: the sample is ranked together with any earlier results, and gives the landscape."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._search import landscape
from mindgrid._search.protocol import Landscape

_MOST_EARLIER_SEEDS = 2000


def analyse(space: Space, sample: Prior, earlier: Prior | None) -> tuple[Prior, Floats, Landscape | None]:
    """The sample followed by the best earlier results, their scores, and the landscape."""
    if earlier is not None:
        best = earlier.take(np.argsort(space.judge(*earlier)[0], kind="stable")[:_MOST_EARLIER_SEEDS])
        outputs = [each for part in (sample, best) for each in part.outputs or [None] * len(part.rows)]
        sample = Prior(np.vstack([sample.rows, best.rows]), np.append(sample.values, best.values), outputs)
    scores, _ = space.judge(*sample)
    return sample, scores, landscape.analyse(space.encode(sample.rows), scores)
