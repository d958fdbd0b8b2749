"""Differential evolution that learns its own rates (after Tanabe and Fukunaga's SHADE).

Its population spreads over many basins and mixes their coordinates, which a normal distribution cannot do.
"""

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.meme import EPSILON, Meme, MemeBatch, SearchState
from mindgrid._search.protocol import INFEASIBLE, Results

_MEMORY = 6
_ELITE = 0.15
_SMALLEST = 8
_LAGGING = 0.01


class Evolution(Meme):
    """A trial replaces its parent whenever it comes back, so there are no generations to wait for.

    The population shrinks steadily, to its least after `span` trials.
    """

    def __init__(self, state: SearchState, size: int, span: int) -> None:
        self.state = state
        self.first_size, self.span = max(size, _SMALLEST), span
        self.members = state.problem.snap(state.rng.random((self.first_size, state.dim)))
        self.scores = np.full(self.first_size, np.inf)
        self.ousted = self.members.copy()  # former members, which widen the differences
        self.alive = np.arange(self.first_size)
        self.rates = np.full((_MEMORY, 2), 0.5)  # scale of the differences, and share of the coordinates
        self.successes: list[Floats] = []
        self.proposed = self.cursor = self.sweeps = 0

    def propose(self, limit: int) -> MemeBatch:
        if self.cursor >= len(self.alive):
            self._learn()
        parents = self.alive[self.cursor : self.cursor + limit]
        self.cursor += len(parents)
        self.proposed += len(parents)
        rates = self._draw_rates(len(parents))
        points = self._trials(parents, rates) if self.sweeps else self.members[parents]
        return MemeBatch(points, np.column_stack([rates, parents]))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        parents = batch.notes[:, 2].astype(np.int64)
        gains = self.scores[parents] - results.scores
        kept = results.scores <= self.scores[parents]
        replaced = parents[kept]
        self.ousted[replaced] = self.members[replaced]
        self.members[replaced], self.scores[replaced] = batch.points[kept], results.scores[kept]
        counted = (gains > 0) & (gains < INFEASIBLE)
        if counted.any():
            self.successes.append(np.column_stack([batch.notes[counted, :2], gains[counted]]))

    def _draw_rates(self, count: int) -> Floats:
        rng = self.state.rng
        rates = self.rates[rng.integers(_MEMORY, size=count)]
        rates[:, 0] = np.abs(rates[:, 0] + 0.1 * rng.standard_cauchy(count))
        rates[:, 1] += 0.1 * rng.standard_normal(count)
        return rates.clip(0, 1)

    def _trials(self, parents: Ints, rates: Floats) -> Floats:
        """Towards one of the best, plus a random difference."""
        rng, count = self.state.rng, len(parents)
        picks = rng.random((4, count))
        leaders = self.alive[(picks[0] * max(2, _ELITE * len(self.alive))).astype(np.int64)]
        first, second = self.alive[(picks[1:3] * len(self.alive)).astype(np.int64)]
        others = np.where(picks[3, :, None] < 0.5, self.members[second], self.ousted[second])
        own = self.members[parents]
        mutants = own + rates[:, :1] * (self.members[leaders] - own + self.members[first] - others)
        mutants = np.where(mutants < 0, own / 2, np.where(mutants > 1, (own + 1) / 2, mutants))
        draws = rng.random(own.shape)
        crossed = draws <= np.maximum(rates[:, 1], draws.min(axis=1))[:, None]
        return self.state.problem.snap(np.where(crossed, mutants, own))

    def _learn(self) -> None:
        """After each sweep of the population: the rates, the ranking, and whether to go on."""
        if self.successes:
            scales, shares, gains = np.concatenate(self.successes).T
            weights = gains / gains.sum()
            self.rates[self.sweeps % _MEMORY] = weights @ scales**2 / (weights @ scales), weights @ shares
        self.successes, self.cursor = [], 0
        self.sweeps += 1
        size = max(_SMALLEST, self.state.grain // 2, round(self.first_size * (1 - self.proposed / self.span)))
        self.alive = self.alive[self.scores[self.alive].argsort(kind="stable")][:size]
        low, high = self.scores[self.alive[0]], self.scores[self.alive[-1]]
        settled = high - low <= max(16 * EPSILON * abs(low), _LAGGING * (low - self.state.best_score))
        self.finished = bool(settled and high < INFEASIBLE) or self.proposed > self.span
