"""The chance that a point runs and meets the constraints, and whether it differs from those already tried."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from mindgrid._arrays import Floats
from mindgrid._search.models.features import Features
from mindgrid._search.models.history import History
from mindgrid._search.models.output_model import Prediction
from mindgrid._search.protocol import Problem

_LEAST_STEP = 1e-11
_NEIGHBOURS = 200  # successes, and as many failures, from which the chance of failing is judged


class Feasibility:
    def __init__(
        self,
        problem: Problem,
        history: History,
        constraints: list[Prediction],
        awaited: Floats,
        centre: Floats,
    ) -> None:
        self._problem, self.constraints = problem, constraints
        self._levels = [float(model.scale.scaled(np.zeros(1))[0]) for model in constraints]
        self._tried = np.vstack([history.points, awaited])
        self._blur = np.maximum(history.blur, _LEAST_STEP)
        self._features = Features(problem)
        self._failed = self._succeeded = np.empty((0, 0))
        if history.analyse and not history.succeeded.all():
            order = np.argsort(np.square(history.points - centre).sum(axis=1), kind="stable")
            places, succeeded = self._features(history.points[order], False), history.succeeded[order]
            self._failed, self._succeeded = places[~succeeded][:_NEIGHBOURS], places[succeeded][:_NEIGHBOURS]

    def allowed(self, points: Floats) -> Floats:
        """As they would be evaluated, less those that break a constraint on variables."""
        exact = self._problem.exact
        return exact.allowed(points) if exact else self._problem.snap(points)

    def is_new(self, point: Floats) -> bool:
        return not (np.abs(self._tried - point) <= self._blur).all(axis=1).any()

    def log_chance(self, points: Floats) -> Floats:
        logs = np.zeros(len(points))
        for model, level in zip(self.constraints, self._levels, strict=True):
            means, spreads = model.predict(points)
            logs += log_ndtr((level - means) / spreads)
        if len(self._failed):
            logs -= np.logaddexp(0.0, 4 * self._nearness_to_failure(points))
        return logs

    def likely(self, points: Floats) -> Floats:
        """Those that are more likely feasible than not."""
        return points[self.log_chance(points) > np.log(0.5)] if len(points) else points

    def margins(self, points: Floats, caution: float) -> Floats:
        """Met at or below 0, with `caution` standard deviations to spare."""
        exact = self._problem.exact
        columns = [exact.margins(points) if exact else np.empty((len(points), 0))]
        for model, level in zip(self.constraints, self._levels, strict=True):
            means, spreads = model.predict(points)
            columns.append(means + caution * spreads - level)
        if len(self._failed):
            columns.append(np.tanh(self._nearness_to_failure(points)))
        return np.column_stack(columns)

    def _nearness_to_failure(self, points: Floats) -> Floats:
        """Above 0 where a failure is nearer than any success."""
        places = self._features(points, False)
        to_success, to_failure = (
            cdist(places, known).min(axis=1) for known in (self._succeeded, self._failed)
        )
        nearness: Floats = np.log((to_success + _LEAST_STEP) / (to_failure + _LEAST_STEP))
        return nearness
