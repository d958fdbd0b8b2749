"""A subpopulation for one part of the front: all of `auto`, on one weighing of the goals."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.algorithm import Auto, AutoOptions
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.protocol import INFEASIBLE, Results, Search, Start
from mindgrid._search.state import pack_state, unpack_state

_SEEDS = 20
_SLIGHT = 1e-4  # of the front's extent; it ends after half of its budget without a larger gain


class FrontPart(Meme):
    """It minimises a weighted sum, or with a `corner`, the distance behind that in the worst goal.

    A sum is smooth, and suits the descents, but only a corner reaches into a hollow of the front.
    """

    def __init__(
        self, state: SearchState, weights: Floats, corner: Floats | None, budget: int, options: AutoOptions
    ) -> None:
        self.state, self.left, archive = state, budget, state.front
        self.origin = archive.goals.min(axis=0) if corner is None else corner
        self.weights, self.is_sum = weights / archive.spans, corner is None
        self.best, self.lowest, self.since = np.empty((0, state.dim)), math.inf, 0
        self.patience = max(budget // 2, 1)
        self.options = options.model_dump()
        scores = self._scalar(archive.goals)
        seeds = np.argsort(scores, kind="stable")[:_SEEDS]
        self.search = self._create(int(state.rng.integers(2**62)), archive.points[seeds], scores[seeds])

    def propose(self, limit: int) -> MemeBatch | None:
        self.finished = self.left <= 0 or self.since > self.patience
        if self.finished:
            return None
        self.search.resize(self.state.width, self.left)
        tickets, points = self.search.ask(min(limit, self.left))
        self.left -= len(tickets)
        return MemeBatch(points, tickets) if len(tickets) else None

    def accept(self, batch: MemeBatch, results: Results) -> None:
        assert results.goals is not None
        values = self._scalar(results.goals)
        scores = np.where(results.scores < INFEASIBLE, np.nan_to_num(values, nan=np.inf), results.scores)
        self.since = 0 if scores.min() < self.lowest - _SLIGHT else self.since + len(scores)
        if scores.min() < self.lowest:
            self.best, self.lowest = batch.points[[scores.argmin()]], float(scores.min())
        objectives = None if results.objectives is None else values
        self.search.tell(batch.notes, results._replace(scores=scores, objectives=objectives, goals=None))

    def fields(self) -> dict[str, Any]:
        return vars(self) | {"search": pack_state(self.search.dump())}

    def restore(self, fields: dict[str, Any]) -> None:
        super().restore(fields)
        self.search = self._create(0, np.empty((0, self.state.dim)), np.empty(0))
        self.search.load(unpack_state(fields["search"]))

    def _scalar(self, goals: Floats) -> Floats:
        terms = (goals - self.origin) * self.weights
        values: Floats = terms.sum(axis=1) if self.is_sum else terms.max(axis=1) + 0.05 * terms.sum(axis=1)
        return values.clip(-INFEASIBLE / 10, INFEASIBLE / 10)

    def _create(self, seed: int, points: Floats, scores: Floats) -> Search:
        problem, options = replace(self.state.problem, goals=1), AutoOptions(**self.options)
        return Auto().create(
            Start(
                problem,
                options,
                seed,
                max(self.left, 1),
                points,
                Results(scores),
                {"models": False},
                self.state.width,
            )
        )
