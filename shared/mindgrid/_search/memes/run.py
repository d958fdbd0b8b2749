"""What a meme is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.stepping import Steps

# A simplex, or a probe along every axis, takes dim * dim numbers for each start.
_NUMBERS_IN_A_WAVE = 2**19


@dataclass(frozen=True)
class MemeRun:
    """Independent local searches from n starts in the unit cube. A meme improves them in place."""

    points: Floats  # (n, dim)
    scores: Floats  # (n,) lower is better; +inf where the evaluation failed
    steps: Floats  # (n, dim) the scale to start at
    iterations: int
    rng: np.random.Generator

    def accept(self, points: Floats, scores: Floats) -> None:
        """Move each start to the best of its candidates, (n, k, dim) with scores (n, k), if better."""
        keep_best(self.points, self.scores, points, scores)


# Leaves the best point that it found from each start in `points` and `scores`.
Meme: TypeAlias = Callable[[MemeRun], Steps[None]]


def keep_best(points: Floats, scores: Floats, candidates: Floats, candidate_scores: Floats) -> None:
    best = candidate_scores.argmin(axis=1)
    better = np.flatnonzero(candidate_scores.min(axis=1) < scores)
    points[better] = np.clip(candidates[better, best[better]], 0, 1)
    scores[better] = candidate_scores[better, best[better]]


def waves(count: int, dim: int) -> list[slice]:
    """Cuts `count` starts into runs that fit a bounded amount of memory."""
    size = max(1, _NUMBERS_IN_A_WAVE // dim**2)
    return [slice(first, first + size) for first in range(0, count, size)]


def in_waves(meme: Meme, run: MemeRun) -> Steps[None]:
    for wave in waves(*run.points.shape):
        yield from meme(replace(run, points=run.points[wave], scores=run.scores[wave], steps=run.steps[wave]))


def along_axes(points: Floats, targets: Floats) -> Floats:
    """(n, dim, dim): copy i of each point has its coordinate i taken from `targets`."""
    axes = np.arange(points.shape[1])
    copies = np.repeat(points[:, None], len(axes), axis=1)
    copies[:, axes, axes] = targets
    return copies
