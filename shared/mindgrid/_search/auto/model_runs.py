"""Where each run of the model-based search starts."""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from mindgrid._search.auto.meme import Meme, SearchState
from mindgrid._search.auto.model_search import ModelSearch
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.findings import history_findings

_BASIN = 0.15  # a root mean square over the axes


class ModelRuns(Checkpointed):
    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.converged_at: float | None = None  # the record as the latest run on it left it
        self.starts = np.empty((0, state.dim))

    def start(self, is_restart: bool) -> Meme | None:
        state = self.state
        if is_restart:
            start = self._best_of_another_basin()
            return None if start is None else ModelSearch(state, start)
        if self.converged_at is None or state.best_score < self.converged_at:
            return ModelSearch(state)
        return None

    def findings(self) -> dict[str, Any]:
        history = self.state.history
        return (
            history.findings | history_findings(self.state.problem, history)
            if history and history.analyse
            else {}
        )

    def _best_of_another_basin(self) -> int | None:
        """The best point that has no better one near it, as in multi-level single linkage."""
        history, reach = self.state.history, _BASIN * math.sqrt(self.state.dim)
        assert history
        ranked = np.argsort(history.scores, kind="stable")
        ranked = ranked[history.succeeded[ranked]]
        points = history.points[ranked]
        for rank in range(1, len(ranked)):
            if cdist(points[rank][None], np.vstack([self.starts, points[:rank]])).min() > reach:
                self.starts = np.vstack([self.starts, points[rank]])
                return int(ranked[rank])
        return None
