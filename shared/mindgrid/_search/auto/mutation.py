"""Random changes to a few variables of the best point: the papers' Monte Carlo meme."""

import numpy as np

from mindgrid._search.auto.meme import Batch, Board, Meme
from mindgrid._search.protocol import Results

_FINEST = 1e-3  # of the cube's side


class Mutation(Meme):
    """Walks across plateaus, treats choices as unordered, and never has to wait."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.parent = board.best_point.copy()
        self.score = board.best_score

    def propose(self, limit: int) -> Batch:
        board, rng = self.board, self.board.rng
        if board.best_score < self.score:
            self.parent, self.score = board.best_point.copy(), board.best_score
        count = min(limit, max(4, min(board.spent // 100, 256)))
        points = np.tile(self.parent, (count, 1))
        rows = np.repeat(np.arange(count), np.minimum(rng.geometric(0.6, count), board.dim))
        columns = rng.integers(board.dim, size=len(rows))
        old, levels = self.parent[columns], board.problem.levels[columns]
        cell = np.where(levels > 0, 1 / np.maximum(levels, 1), 0)
        jump = np.maximum(_FINEST ** rng.random(len(rows)), cell) * rng.choice([-1, 1], len(rows))
        near = np.where((old + jump < 0) | (old + jump > 1), old - jump, old + jump).clip(0, 1)
        elsewhere = (old + cell / 2 + rng.random(len(rows)) * (1 - cell)) % 1
        anywhere = board.problem.unordered[columns] | (rng.random(len(rows)) < 0.5)
        points[rows, columns] = np.where(anywhere, elsewhere, near)
        return Batch(board.snap(points), np.zeros(count))

    def accept(self, batch: Batch, results: Results) -> None:
        best = int(results.scores.argmin())
        if results.scores[best] <= self.score:
            self.parent, self.score = batch.points[best].copy(), float(results.scores[best])
