"""`auto` for several goals: memes that share one front, paid by how far they advance it."""

from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.algorithm import AutoOptions
from mindgrid._search.auto.choice import Account
from mindgrid._search.auto.front_archive import FrontArchive
from mindgrid._search.auto.front_evolution import FrontEvolution
from mindgrid._search.auto.front_models import FrontModelSearch
from mindgrid._search.auto.front_part import FrontPart
from mindgrid._search.auto.meme import Meme, SearchState
from mindgrid._search.auto.portfolio import Portfolio
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.findings import history_findings
from mindgrid._search.models.history import History
from mindgrid._search.protocol import Results, Start

_PRIORS = {"front-model": 300.0, "front-parts": 6.0, "front-evolution": 3.0}
# At a budget that is not scarce, models only open the search, and at a large one not even that.
_OPENING, _LARGEST_OPENED = 10, 300  # evaluations for each variable
_PART = 0.08  # of the budget
_LAST_PART = 0.15  # of the budget: the rest fills the front
_MOST_ANCHORS = 50
_HINT = 1e-3  # the weight of the other goals in the search for one's best value


class FrontFactory(Checkpointed):
    openers = ("front-model", "front-parts")

    def __init__(self, state: SearchState, options: AutoOptions, allowance: int) -> None:
        self.state, self.options, self.allowance = state, options.model_dump(), allowance

    def start(self, name: str, runs: int, record_in_hand: bool) -> Meme | None:
        state = self.state
        if name == "front-evolution":
            return FrontEvolution(state)
        if name == "front-model":
            return FrontModelSearch(state, self.allowance) if state.history and not runs else None
        if state.history or not len(state.front.points) or state.remaining < _LAST_PART * state.budget:
            return None
        weights, corner = self._part(runs)
        budget = int(min(_PART * state.budget * (2 if runs == 0 else 1), 2000 * state.dim * (1 + runs))) + 1
        return FrontPart(state, weights, corner, budget, AutoOptions(**self.options))

    def retire(self, name: str, meme: Meme) -> None:
        if name == "front-model":
            self.state.history = None
        elif isinstance(meme, FrontPart):
            self.state.front.anchors = np.vstack([self.state.front.anchors, meme.best])[-_MOST_ANCHORS:]

    def favourite(self, memes: dict[str, Meme | None]) -> None:
        return None

    def findings(self) -> dict[str, Any]:
        history = self.state.history
        return history_findings(self.state.problem, history) if history and history.analyse else {}

    def _part(self, runs: int) -> tuple[Floats, Floats | None]:
        """First the middle of its stretch, then each end that lies in it, then the widest gaps."""
        front, count = self.state.front, self.state.problem.goals
        gaps, partners = front.own_gaps()
        low, high = front.stretch
        ends = [goal for goal in range(count) if low <= goal / (count - 1) <= high]
        if 1 <= runs <= len(ends):
            return np.where(np.arange(count) == ends[runs - 1], 1.0, _HINT), None
        if runs == 0 or not gaps.any():
            return np.linspace(2 - low - high, low + high, count), None
        first = self.state.rng.choice(len(gaps), p=gaps**2 / (gaps @ gaps))
        pair = front.goals[[first, partners[first]]]
        widths = np.abs(pair[1] - pair[0]) / front.spans + 1e-12
        weights = (1 / widths) / (1 / widths).sum()
        return weights.clip(0.05), None if runs % 2 else pair.max(axis=0)


class FrontPortfolio(Portfolio):
    def __init__(self, start: Start[AutoOptions], models_lead: bool) -> None:
        problem, options = start.problem, start.options
        state = SearchState(problem, start.seed, start.width, start.budget)
        state.archive = FrontArchive(problem, *start.parameters.get("part", ()))
        opens = options.surrogate and problem.dim <= 20 and start.budget <= _LARGEST_OPENED * problem.dim
        allowance = 2**62 if models_lead else _OPENING * problem.dim * opens
        if allowance:
            state.history = History(problem, options.tuning)
        super().__init__(start, state, _PRIORS, FrontFactory(state, options, allowance))

    def observe(self, points: Floats, results: Results) -> None:
        super().observe(points, results)
        if len(points):
            self._state.front.add(points, results)

    def _gain(self, account: Account, points: Floats, results: Results, row: int) -> float:
        """By how much the new points lie ahead of the old front, in shares of its extent."""
        super()._gain(account, points, results, row)
        front = self._state.front
        before, joined = front.goals, front.add(points, results)
        if not len(joined) or not len(before) or results.goals is None:
            return 0.0
        leads = ((before - results.goals[joined, None]) / front.spans).max(axis=2).min(axis=1)
        return float((leads.clip(0, 1) ** 2).sum())
