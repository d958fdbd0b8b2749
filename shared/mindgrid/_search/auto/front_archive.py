"""The front that a search has found so far, and where it is thin."""

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.front import nondominated
from mindgrid._search.protocol import INFEASIBLE, Problem, Results

_MOST_POINTS, _MOST_POINTS_OF_A_SURFACE = 1000, 300
_FOR_SPREADS = 30
_ELSEWHERE = 0.1  # a factor on the gaps in the stretches of others


class FrontArchive(Checkpointed):
    """Sorted by the first goal. It is thinned where it is dense, so it may hold less than the whole front."""

    def __init__(self, problem: Problem, rank: int = 0, count: int = 1) -> None:
        """It belongs to subpopulation `rank` of `count`, each of which tends one stretch of the front."""
        self.stretch = [rank / count, (rank + 1) / count]
        self.points, self.goals = np.empty((0, problem.dim)), np.empty((0, problem.goals))
        self.first_goals = np.empty((0, problem.goals))  # of the first results, feasible or not
        self.spans = np.ones(problem.goals)
        self.anchors = np.empty((0, problem.dim))  # the best point of each part that has been searched

    def scaled(self, goals: Floats) -> Floats:
        scaled: Floats = (goals - (self.goals.min(axis=0) if len(self.goals) else 0.0)) / self.spans
        return scaled

    def add(self, points: Floats, results: Results) -> Ints:
        """Returns the rows that have joined the front."""
        assert results.goals is not None
        known = np.isfinite(results.goals).all(axis=1) & np.isfinite(results.scores)
        if len(self.first_goals) < _FOR_SPREADS:
            self.first_goals = np.vstack([self.first_goals, results.goals[known]])[:_FOR_SPREADS]
        rows = np.flatnonzero(known & (results.scores < INFEASIBLE))
        if len(rows) < 8:
            dominated = np.all(self.goals <= results.goals[rows, None], axis=2)
            rows = rows[~np.any(dominated, axis=1)]
        if not len(rows) and len(self.goals):
            return rows
        count, goals = len(self.goals), np.vstack([self.goals, results.goals[rows]])
        kept = np.flatnonzero(nondominated(goals))
        joined: Ints = rows[kept[kept >= count] - count]
        if len(joined):
            kept = kept[np.argsort(goals[kept, 0], kind="stable")]
            self.points, self.goals = np.vstack([self.points, points[rows]])[kept], goals[kept]
        if len(joined) or not count:
            self._rescale()
        return joined

    def gaps(self) -> tuple[Floats, Ints]:
        """For each point: the distance to a neighbour across which the front may be missing, and that one."""
        scaled = self.scaled(self.goals)
        count = len(scaled)
        if scaled.shape[1] == 2 or count < 3:
            partners = np.minimum(np.arange(count) + 1, count - 1)
            return np.sqrt(np.abs(scaled[partners] - scaled).prod(axis=1)), partners
        distances = sum(np.square(column[:, None] - column) for column in scaled.T)
        partners = np.argsort(distances, axis=1, kind="stable")[:, min(scaled.shape[1], count - 1)]
        return np.linalg.norm(scaled[partners] - scaled, axis=1), partners

    def own_gaps(self) -> tuple[Floats, Ints]:
        gaps, partners = self.gaps()
        if self.stretch == [0, 1] or not gaps.any():
            return gaps, partners
        places = (gaps.cumsum() - gaps / 2) / gaps.sum()
        return gaps * np.where(
            (self.stretch[0] <= places) & (places <= self.stretch[1]), 1, _ELSEWHERE
        ), partners

    def _rescale(self) -> None:
        if not len(self.first_goals):
            return
        # A front of few points says little of its extent, so the first results' spread stands in.
        usual = (
            np.ptp(np.quantile(self.first_goals, [0.0, 0.5], axis=0), axis=0) if len(self.goals) < 20 else 0.0
        )
        spans = np.maximum(
            np.ptp(self.goals, axis=0) if len(self.goals) else 0.0, usual / (1 + len(self.goals)) ** 2
        )
        self.spans = np.where(spans > 0, spans, self.spans)
        most = _MOST_POINTS if len(spans) == 2 else _MOST_POINTS_OF_A_SURFACE
        if len(self.goals) > most:
            room = self.gaps()[0] + 1e-12 * (np.arange(len(self.goals)) % 2)
            room[self.goals.argmin(axis=0)] = np.inf
            room[1::2] = np.inf  # never two neighbours at once
            kept = np.sort(np.argsort(-room, kind="stable")[: max(most * 9 // 10, len(room) * 2 // 3)])
            self.points, self.goals = self.points[kept], self.goals[kept]
