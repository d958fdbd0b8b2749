"""Random changes to a few variables of the best point: the papers' Monte Carlo meme."""

import numpy as np

from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.protocol import Results

_FINEST = 1e-3  # of the cube's side


class Mutation(Meme):
    """Walks across plateaus, treats choices as unordered, and never has to wait."""

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.parent = state.best_point.copy()
        self.score = state.best_score

    def propose(self, limit: int) -> MemeBatch:
        state, rng = self.state, self.state.rng
        if state.best_score < self.score:
            self.parent, self.score = state.best_point.copy(), state.best_score
        count = min(limit, max(4, min(state.spent // 100, 256)))
        points = np.tile(self.parent, (count, 1))
        rows = np.repeat(np.arange(count), np.minimum(rng.geometric(0.6, count), state.dim))
        columns = rng.integers(state.dim, size=len(rows))
        old, levels = self.parent[columns], state.problem.levels[columns]
        cell = np.where(levels > 0, 1 / np.maximum(levels, 1), 0)
        jump = np.maximum(_FINEST ** rng.random(len(rows)), cell) * rng.choice([-1, 1], len(rows))
        near = np.where((old + jump < 0) | (old + jump > 1), old - jump, old + jump).clip(0, 1)
        elsewhere = (old + cell / 2 + rng.random(len(rows)) * (1 - cell)) % 1
        anywhere = state.problem.unordered[columns] | (rng.random(len(rows)) < 0.5)
        points[rows, columns] = np.where(anywhere, elsewhere, near)
        return MemeBatch(state.problem.snap(points), np.zeros(count))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        best = int(results.scores.argmin())
        if results.scores[best] <= self.score:
            self.parent, self.score = batch.points[best].copy(), float(results.scores[best])
