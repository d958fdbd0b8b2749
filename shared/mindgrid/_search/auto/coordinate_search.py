"""A global search along every coordinate at once, for objectives that are sums of one term for each variable.

Each line follows Brent-STEP (Baudis and Posik 2015): a parabola where one promises a better value, and
otherwise the interval in which a better value would need the least curvature.
"""

import numpy as np

from mindgrid._arrays import Bools, Floats, Ints
from mindgrid._search.auto.meme import EPSILON, Meme, MemeBatch, SearchState, parabola_minimum
from mindgrid._search.protocol import INFEASIBLE, Results

_EXACT, _ROUGH = 1e-6, 0.03  # misfit of the sum, relative to its terms
_EXPLORE_EVERY = 12  # rounds, even while parabolas promise more
_AMBITION = 1e-3  # the gain that a search of an interval hopes for, relative to the line's mean height
_FINE = 1e-12  # relative to the terms, a gain that is worth going on for
_LOPSIDED, _CUT = 2.5, 0.35
_EAGERNESS = 1e5  # no other meme comes near it on an exact sum
_BASE = -1  # the index of the joined point among a round's


class CoordinateSearch(Meme):
    """A round tries one new place on each line, around a base that joins the best places so far.

    The base is evaluated with the round. Its score must be the sum that the lines predict, so the first
    round already tells a coupled objective, and ends the run.
    """

    # The present round.
    joined: Floats
    scores: Floats  # by line; the joined point's comes last
    awaited: Bools
    queue: Ints  # the points that have yet to go out

    def __init__(self, state: SearchState, rounds: int, eager: bool) -> None:
        self.state = state
        self.rounds = rounds
        self.eager = eager
        self.base = state.best_point.copy()
        self.places = self.base[:, None].copy()  # (dim, known) ascending; NaN at the end of short lines
        self.heights = np.zeros((state.dim, 1))  # relative to the base
        self.base_score = state.best_score
        self.expected = state.best_score  # of the joined point, if the objective is a sum
        self.round = self.last_gain = 0
        self.exact = True
        self.size = 0.0  # of the first round's differences
        self.targets = state.problem.snap((self.base + state.rng.uniform(0.25, 0.75, state.dim)) % 1)
        self._begin(self.targets)

    @property
    def promise(self) -> float:
        return _EAGERNESS if self.eager and self.exact else 1.0

    def propose(self, limit: int) -> MemeBatch | None:
        which, self.queue = self.queue[:limit], self.queue[limit:]
        if not len(which):
            return None
        points = np.tile(self.base, (len(which), 1))
        rows = np.flatnonzero(which != _BASE)
        points[rows, which[rows]] = self.targets[which[rows]]
        points[which == _BASE] = self.joined
        return MemeBatch(points, np.column_stack([np.full(len(which), self.round), which]))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        current = batch.notes[:, 0] == self.round
        which = batch.notes[current, 1]
        self.scores[which], self.awaited[which] = results.scores[current], False
        self.queue = self.queue[self.awaited[self.queue]]
        if not self.awaited.any():
            self._close()

    def hurry(self) -> None:
        if self.awaited[_BASE] and self.round > 0 and self.exact and not self.awaited[:-1].all():
            self.scores[_BASE], self.awaited[_BASE] = self.expected, False
        if self.awaited[_BASE] or self.round == 0:
            self.queue = np.flatnonzero(np.roll(self.awaited, 1)) - 1
        else:
            self._close()

    def _begin(self, joined: Floats) -> None:
        self.joined = joined
        self.scores = np.full(self.state.dim + 1, np.nan)
        self.awaited = np.append(~np.isnan(self.targets), True)
        self.queue = np.flatnonzero(np.roll(self.awaited, 1)) - 1

    def _close(self) -> None:
        joined_score = float(self.scores[_BASE])
        if self.round == 0:
            rises = self.scores[:-1] - self.base_score
            self.size = float(np.abs(rises).sum() / np.sqrt(len(rises)))
            self.expected = self.base_score + float(rises.sum())
        else:
            rises = self.scores[:-1] - joined_score
        misfit = abs(joined_score - self.expected) - 8 * EPSILON * abs(joined_score) * self.state.dim
        self.exact &= misfit <= _EXACT * self.size
        worse = self.round > 1 and joined_score > self.base_score
        if not (misfit <= _ROUGH * self.size and 0 < self.size < INFEASIBLE) or (worse and not self.exact):
            self.finished = True
            return
        if self.round:
            self.base_score = joined_score
        self._insert(rises)
        self._move_base()
        self.round += 1
        self.targets = self._choose_targets()
        self._begin(self.base)
        patience = self.rounds if self.exact else 6
        self.finished = self.round > self.last_gain + patience or self.round > 4 * self.rounds
        self.finished |= (
            bool(np.isnan(self.targets).all()) and self.round > 2 and self.expected == joined_score
        )

    def _insert(self, rises: Floats) -> None:
        places = np.column_stack([self.places, np.where(np.isnan(rises), np.nan, self.targets)])
        heights = np.column_stack([self.heights, np.minimum(rises, INFEASIBLE)])
        order = np.argsort(places, axis=1, kind="stable")
        self.places = np.take_along_axis(places, order, axis=1)
        self.heights = np.take_along_axis(heights, order, axis=1)

    def _move_base(self) -> None:
        lines, best = np.arange(self.state.dim), np.nanargmin(self.heights, axis=1)
        gains = self.heights[lines, best]
        self.base = np.where(gains < 0, self.places[lines, best], self.base)
        self.heights -= gains[:, None]
        self.expected = self.base_score + float(gains.sum())
        if -gains.sum() > _FINE * self.size:
            self.last_gain = self.round

    def _choose_targets(self) -> Floats:
        """NaN for a line that has nothing left to try."""
        if self.round <= 2:
            targets = self.state.problem.snap(np.full(self.state.dim, self.round - 1.0))
        else:
            targets = self._easiest_interval()
            if self.round % _EXPLORE_EVERY:
                vertices = self._best_vertex()
                targets = np.where(self._is_new(vertices), vertices, targets)
        return np.where(self._is_new(targets), targets, np.nan)

    def _is_new(self, targets: Floats) -> Bools:
        known: Bools = np.any(self.places == targets[:, None], axis=1)
        return ~known & ~np.isnan(targets)

    def _easiest_interval(self) -> Floats:
        levels = self.state.problem.levels
        typical = np.nansum(np.where(self.heights < INFEASIBLE / 2, self.heights, 0), axis=1) / self.round
        roots = np.sqrt(self.heights + (_AMBITION * typical + EPSILON * self.size)[:, None])
        widths = np.diff(self.places, axis=1)
        narrowest = np.where(levels > 0, 1.5 / np.maximum(levels, 1), 4 * EPSILON)
        ease = np.where(widths > narrowest[:, None], widths / (roots[:, 1:] + roots[:, :-1]), -1)
        lines, best = np.arange(self.state.dim), ease.argmax(axis=1)
        return self.state.problem.snap(self.places[lines, best] + widths[lines, best] / 2)

    def _best_vertex(self) -> Floats:
        x = np.stack([self.places[:, :-2], self.places[:, 1:-1], self.places[:, 2:]])
        y = np.stack([self.heights[:, :-2], self.heights[:, 1:-1], self.heights[:, 2:]])
        places, values = parabola_minimum(x, y)
        needed = -max(EPSILON * (abs(self.base_score) + EPSILON * self.size), self.state.resolution)
        values = np.where((y[1] <= y[0]) & (y[1] <= y[2]) & (values < needed), values, np.inf)
        lines, best = np.arange(self.state.dim), values.argmin(axis=1)
        left, middle, right = x[:, lines, best]
        vertices = places[lines, best]
        # A far neighbour on one side makes parabolas creep: cut that side down instead.
        wide = np.where(right - middle > middle - left, right, left) - middle
        lopsided = np.abs(wide) > _LOPSIDED * np.minimum(right - middle, middle - left)
        if self.round % 2:
            vertices = np.where(lopsided, middle + wide * _CUT, vertices)
        return self.state.problem.snap(np.where(np.isfinite(values[lines, best]), vertices, np.nan))
