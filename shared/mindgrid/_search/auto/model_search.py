"""Expected improvement within a trust region, on Gaussian processes that learn from every evaluation."""

import math

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.auto.secant import movable_axes
from mindgrid._search.models.acquisition import best_candidate, log_expected_improvement
from mindgrid._search.models.findings import model_findings
from mindgrid._search.models.history import History
from mindgrid._search.models.local_models import Fit, LocalModels
from mindgrid._search.models.output_model import Prediction
from mindgrid._search.models.region import Region
from mindgrid._search.models.threads import one_thread
from mindgrid._search.protocol import INFEASIBLE, Results

# Radii are root mean squares over the axes, as shares of the cube's side.
FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.17, 0.25, 1e-9
_SHRINKING = 4.5  # e-folds of the radius over a budget in which nothing succeeds
_LONGEST_RUN = 60  # evaluations for each variable; a larger budget goes to further runs
# The shares of the proposals that may lie anywhere, that lie on the region's rim, and that are lengthened.
_GLOBAL, _GLOBAL_IN_A_DESIGN, _WIDE, _LENGTHENED = 0.03, 0.3, 0.15, 0.7
_SLIGHT = 0.03  # of the gain in the later half of the search: smaller hopes lose their claim on the budget
_LEAST_PROMISE = 1e-3
_LAGGING = 0.01  # a restart ends when it expects under this share of its distance to the record
_SAME_BASIN = 0.04
_PATIENCE = 3  # proposals in a row that are not worth a run
_RESULTS_BETWEEN_FINDINGS = 4


def adapted_radius(radius: float, step: float | None, state: SearchState) -> float:
    """After a successful `step` of that length, or after a failure."""
    if step is None:
        return radius * math.exp(-_SHRINKING / min(state.budget, _LONGEST_RUN * state.dim))
    return min(radius * min(max(2 * step / radius, 1.0), 2.0) ** 0.3, _LARGEST_RADIUS)


def blind_point(state: SearchState) -> Floats | None:
    """A point far from the others, while the results are too few or too alike to be modelled."""
    history = state.history
    assert history
    readings = history.readings[history.succeeded]
    if len(readings) >= 3 and np.ptp(readings, axis=0).any():
        return None
    return history.farthest(state.problem, state.awaited(), state.rng)


class ExpectedImprovement:
    def __init__(self, model: Prediction, level: float | None, boldness: float, optimism: float) -> None:
        """With no `level` to beat, as nothing feasible is known, every point has the same merit."""
        self._model, self._level, self._boldness, self._optimism = model, level, boldness, optimism

    def merit(self, points: Floats) -> Floats:
        if self._level is None:
            return np.zeros(len(points))
        means, spreads = self._model.predict(points)
        return log_expected_improvement(self._level - means, spreads * self._boldness)

    def cost(self, points: Floats) -> Floats:
        if not self._optimism:
            return self._model.mean(points)
        means, spreads = self._model.predict(points)
        return means - self._optimism * spreads


class ModelSearch(Meme):
    """Follows the record, or with a `start`, explores another basin until that proves worse.

    Points in flight count as known at their predicted values, so it can fill any number of slots.
    """

    def __init__(self, state: SearchState, start: int | None = None) -> None:
        self.state = state
        self.models = LocalModels()
        self.is_restart = start is not None
        self.centre, self.score = state.best_point.copy(), state.best_score
        self.radius = FIRST_RADIUS
        if start is not None:
            self.centre, self.score = self._history.points[start].copy(), float(self._history.scores[start])
            self.radius /= 2
        self.hope = 1.0  # the gain that it has lately expected, in units of a slight one
        self.idle = 0

    @property
    def promise(self) -> float:
        return 1.0 if self.is_restart else min(1.0, max(self.hope, _LEAST_PROMISE))

    def favourite(self) -> Floats:
        return self.centre

    def propose(self, limit: int) -> MemeBatch | None:
        state = self.state
        if (point := blind_point(state)) is not None:
            return MemeBatch(point[None], np.array([[0.0, self.score]]))
        if state.best_score < self.score and not self.is_restart:
            self._move(state.best_point, state.best_score)
        with one_thread():
            while not self.finished:
                if batch := self._next_point():
                    return batch
                self.idle += 1
                self.finished = self.idle >= _PATIENCE
        return None

    def accept(self, batch: MemeBatch, results: Results) -> None:
        """A note is the step's length, or 0 if it says nothing of the radius, and the score to beat."""
        for point, (step, level), score in zip(batch.points, batch.notes, results.scores, strict=True):
            if step:
                self.radius = adapted_radius(self.radius, step if score < level else None, self.state)
            if score < self.score:
                self._move(point, float(score))
        has_met_the_record = _distance(self.centre, self.state.best_point) < _SAME_BASIN
        self.finished |= self.radius < _SMALLEST_RADIUS or (self.is_restart and has_met_the_record)

    @property
    def _history(self) -> History:
        assert self.state.history
        return self.state.history

    def _move(self, point: Floats, score: float) -> None:
        self.score = score
        if not self.state.problem.noisy:
            self.radius = max(self.radius, min(_distance(point, self.centre) / 4, FIRST_RADIUS))
            self.centre = point.copy()

    def _next_point(self) -> MemeBatch | None:
        state, problem, rng, history = self.state, self.state.problem, self.state.rng, self._history
        awaited = state.awaited()
        fit = self.models.fit(problem, history, self.centre, awaited)
        if not history.findings or (not self.is_restart and history.count % _RESULTS_BETWEEN_FINDINGS == 0):
            history.findings |= model_findings(problem, history, self.models, fit)
        if problem.noisy or not (self.is_restart or problem.constraints):
            self._move_to_best_mean(fit)

        is_design = bool(
            problem.constraints or problem.unordered.any() or len(movable_axes(state)) < state.dim
        )
        share = _GLOBAL_IN_A_DESIGN if is_design else _GLOBAL
        is_global = not self.is_restart and (self.idle > 0 or rng.random() < share)
        is_wide = not (is_global or is_design) and rng.random() < _WIDE
        radius = 1.0 if is_global else self.radius * 0.5 ** rng.random()
        region = Region(problem, self.centre, np.eye(len(fit.shape)) if is_global else fit.shape, radius)
        level, boldness = self._level(fit, awaited), 1.0 if is_global else 0.5 ** rng.random()
        criterion = ExpectedImprovement(fit.goals[0], level, boldness, optimism=boldness * rng.random())
        point = best_candidate(criterion, fit.feasibility, region, rng, is_wide)
        if point is None or not (level is None or is_wide or self._is_worth_a_run(fit, point, is_global)):
            return None
        if not (is_wide or is_global or is_design) and rng.random() < _LENGTHENED:
            point = self._lengthened(point, region, fit)
        self.idle = 0
        step = 0.0 if is_global else max(radius * region.length(point), _SMALLEST_RADIUS)
        return MemeBatch(point[None], np.array([[step, self.score]]))

    def _lengthened(self, point: Floats, region: Region, fit: Fit) -> Floats:
        """In a narrow valley the model's steps are far too short, and teach it too little to find that out.

        So a short step is drawn out, by turns along the way that the best point has lately come.
        """
        history, rng, move = self._history, self.state.rng, point - self.centre
        if region.length(point) > 0.5:
            return point
        if rng.random() < 0.4 and not self.is_restart:
            earlier = history.scores[: max(1, len(history.scores) - self.state.dim)].argmin()
            move = move + (self.centre - history.points[earlier]) * rng.uniform(0.5, 1.5)
        length = max(region.length(self.centre + move), _SMALLEST_RADIUS)
        far = fit.feasibility.allowed((self.centre + move / max(length, length**0.6)).clip(0, 1)[None])
        return far[0] if len(far) and fit.feasibility.is_new(far[0]) else point

    def _level(self, fit: Fit, awaited: Floats) -> float | None:
        """The value to beat, on the model's scale: the centre's, or what a point in flight should bring."""
        likely = fit.feasibility.likely(awaited)
        if self.is_restart:
            likely = likely[np.square(likely - self.centre).mean(axis=1) < self.radius**2]
        known = np.vstack([self.centre, likely]) if self.score < INFEASIBLE else likely
        return float(fit.goals[0].mean(known).min()) if len(known) else None

    def _is_worth_a_run(self, fit: Fit, point: Floats, is_global: bool) -> bool:
        """Whether even a lucky result would show in the printed digits, or matter beside the record."""
        history, (model,) = self._history, fit.goals
        if self.score >= INFEASIBLE or self.state.problem.noisy:
            return True
        means, spreads = model.predict(np.vstack([self.centre, point]))
        now, lucky = model.scale.unscaled(np.array([means[0], means[1] - 3 * spreads[1]]))
        gain = max(float(now - lucky), 0.0) if fit.feasibility.log_chance(point[None])[0] > -12 else 0.0
        halfway = float(history.scores[: len(history.scores) // 2].min())
        if not is_global and self.score < halfway < INFEASIBLE:
            self.hope = 0.6 * self.hope + 0.4 * min(3.0, gain / (halfway - self.score) / _SLIGHT)
        return gain > max(history.resolution(self.score) / 2, _LAGGING * (self.score - self.state.best_score))

    def _move_to_best_mean(self, fit: Fit) -> None:
        """On a rough or noisy landscape the lowest value is partly luck, and the model's is less so."""
        likely = fit.feasibility.likely(self._history.points[fit.nearest])
        self.centre = (
            likely[fit.goals[0].mean(likely).argmin()] if len(likely) else self.state.best_point.copy()
        )


def _distance(first: Floats, second: Floats) -> float:
    return math.sqrt(float(np.square(first - second).mean()))
