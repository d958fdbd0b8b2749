"""Model-based search of a front: each step aims into one of its gaps, or beyond one of its ends."""

import numpy as np
from scipy.special import logsumexp

from mindgrid._arrays import Floats
from mindgrid._search.auto.front_archive import FrontArchive
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.auto.model_search import FIRST_RADIUS, adapted_radius, blind_point
from mindgrid._search.models.acquisition import best_candidate
from mindgrid._search.models.local_models import Fit, LocalModels
from mindgrid._search.models.region import Region
from mindgrid._search.models.threads import one_thread
from mindgrid._search.protocol import Results

_AT_AN_END = 0.25  # the share of the steps that better one goal alone
_SHARPNESS = 30.0  # of the smooth maximum
_DRAWS = 8
_MOST_RIVALS = 150


class MaximinImprovement:
    """A point's expected lead over the whole front, taking for each rival the goal where it leads most."""

    def __init__(
        self, fit: Fit, archive: FrontArchive, awaited: Floats, corner: Floats, rng: np.random.Generator
    ) -> None:
        self._models, self._archive = fit.goals, archive
        self._optimism = float(rng.random()) * 0.5
        self._draws = rng.standard_normal((_DRAWS, 1, len(fit.goals))) * 0.7
        known = archive.scaled(archive.goals[:: 1 + len(archive.goals) // _MOST_RIVALS])
        self.rivals = np.vstack(
            [known, self._goals(fit.feasibility.likely(awaited), np.zeros(len(fit.goals)))]
        )
        self.corner = corner

    def merit(self, points: Floats) -> Floats:
        if not len(self.rivals):
            return np.zeros(len(points))
        leads = (self.rivals - self._goals(points, self._draws)[:, :, None]).max(axis=3).min(axis=2)
        # A point that leads in no draw still has an order, by how near it comes.
        gains = np.maximum(leads, 0.0).mean(axis=0)
        merits: Floats = np.log(
            np.minimum(gains, 1.0) + 1e-7 / (1 + 100 * np.maximum(-leads.max(axis=0), 0.0))
        )
        return merits

    def cost(self, points: Floats) -> Floats:
        goals = self._goals(points, np.full(len(self.corner), -self._optimism))
        costs: Floats = logsumexp(_SHARPNESS * (goals - self.corner), axis=1)
        return costs

    def _goals(self, points: Floats, deviations: Floats) -> Floats:
        columns = []
        for index, model in enumerate(self._models):
            means, spreads = model.predict(points)
            columns.append(model.scale.unscaled(means + deviations[..., index] * spreads))
        return self._archive.scaled(np.stack(columns, axis=-1))


class FrontModelSearch(Meme):
    def __init__(self, state: SearchState, allowance: int) -> None:
        self.state, self.allowance = state, allowance
        self.models = LocalModels()
        self.radius = FIRST_RADIUS

    def propose(self, limit: int) -> MemeBatch | None:
        state = self.state
        self.allowance -= 1
        self.finished = self.allowance < 0
        if self.finished:
            return None
        point, step = blind_point(state), 0.0
        if point is None:
            with one_thread():
                point, step = self._next_point()
        return None if point is None else MemeBatch(point[None], np.array([step]))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        assert results.goals is not None
        for step, goals in zip(batch.notes, results.goals, strict=True):
            if step:
                joined = (self.state.front.goals == goals).all(axis=1).any()
                self.radius = adapted_radius(self.radius, step if joined else None, self.state)

    def _next_point(self) -> tuple[Floats | None, float]:
        state, archive, rng = self.state, self.state.front, self.state.rng
        assert state.history
        centre, corner = self._aim()
        awaited = state.awaited()
        fit = self.models.fit(state.problem, state.history, centre, awaited)
        criterion = MaximinImprovement(fit, archive, awaited, corner, rng)
        radius = self.radius * 0.5 ** rng.random() if len(archive.points) else 1.0
        region = Region(state.problem, centre, fit.shape, radius)
        point = best_candidate(criterion, fit.feasibility, region, rng, wide=False)
        return point, 0.0 if point is None else max(radius * region.length(point), 1e-9)

    def _aim(self) -> tuple[Floats, Floats]:
        """Where to start, and the scaled goals to get ahead of."""
        archive, rng, count = self.state.front, self.state.rng, self.state.problem.goals
        if not len(archive.points):
            return self.state.best_point, np.zeros(count)
        scaled = archive.scaled(archive.goals)
        gaps, partners = archive.gaps()
        if rng.random() < _AT_AN_END and len(gaps) > 1:
            goal = rng.integers(count)
            end = int(scaled[:, goal].argmin())
            corner = scaled[end] + 0.3 * (np.arange(count) != goal)
            return archive.points[end], corner
        weights = gaps**3 + 1e-12
        first = rng.choice(len(gaps), p=weights / weights.sum())
        pair = [first, partners[first]]
        return archive.points[rng.choice(pair)], scaled[pair].max(axis=0)
