"""A model for each goal and each constrained output, fitted to the results nearest to a centre."""

import math
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.feasibility import Feasibility
from mindgrid._search.models.features import Features
from mindgrid._search.models.history import History
from mindgrid._search.models.output_model import Data, OutputModel, Prediction
from mindgrid._search.protocol import Problem

# These bound the time of a proposal, whatever the history and the job.
_MOST_POINTS, _MOST_POINTS_TIMES_ROOT_OF_MODELS = 260, 420
_MOST_CONSTRAINTS = 10  # the rest are modelled together, by the worst of them
_FITS_AT_A_TIME = 2
_STALE = 0.04  # new results, as a share of those in a model, after which it is fitted again
_REST = -1


class Fit(NamedTuple):
    goals: list[Prediction]
    feasibility: Feasibility
    nearest: Ints  # the history's rows that were used
    shape: Floats  # of a trust region, over the ordered axes


class LocalModels(Checkpointed):
    def __init__(self) -> None:
        self.models: dict[int, OutputModel] = {}  # by the column of the history's readings

    def fit(self, problem: Problem, history: History, centre: Floats, awaited: Floats) -> Fit:
        features = Features(problem)
        columns = [*range(problem.goals), *self._constraint_columns(problem, history, centre)]
        for column in columns:
            self.models.setdefault(column, OutputModel(features.count))
        # Constraints bend the way to the optimum more than the objective does, so its shape is then no guide.
        is_shaped = len(columns) == 1
        metric = self._metric(features, centre) if is_shaped else np.eye(features.count)
        offsets = (features(history.points, False) - features(centre[None], False)) @ metric
        order = np.argsort(np.square(offsets).sum(axis=1), kind="stable")
        nearest = order[history.succeeded[order]][: _size(problem, len(columns))]
        data = {column: _data(problem, history, nearest, centre, column, columns) for column in columns}

        stale = sorted(columns, key=lambda column: self.models[column].fitted_at)[:_FITS_AT_A_TIME]
        for column in stale:
            model = self.models[column]
            if history.count - model.fitted_at >= max(1.0, _STALE * len(nearest)):
                turn = len(columns) == problem.goals and not problem.unordered.any()
                model.learn(features, data[column], history.count, history.analyse, turn)

        # A failure is known to the models as a place where there is nothing more to learn.
        failed = history.points[order[: len(nearest)]][~history.succeeded[order[: len(nearest)]]]
        settled = np.vstack([awaited[-len(nearest) :], failed[: len(nearest) // 2]])
        predictions = [Prediction(self.models[column], features, data[column], settled) for column in columns]
        feasibility = Feasibility(problem, history, predictions[problem.goals :], awaited, centre)
        ordered = len(features.ordered)
        return Fit(predictions[: problem.goals], feasibility, nearest, _shape(metric[:ordered, :ordered]))

    def _metric(self, features: Features, centre: Floats) -> Floats:
        model = self.models[0]
        return features.slopes(centre, model.logarithms)[:, None] * model.hyperparameters.metric

    def _constraint_columns(self, problem: Problem, history: History, centre: Floats) -> list[int]:
        first = problem.goals + (problem.exact.count if problem.exact else 0)
        margins = history.readings[history.succeeded, first:]
        varying = np.flatnonzero(np.ptp(margins, axis=0) > 0)
        if len(varying) <= _MOST_CONSTRAINTS:
            return [first + column for column in varying.tolist()]
        nearby = np.argsort(np.square(history.points[history.succeeded] - centre).sum(axis=1), kind="stable")
        urgency = margins[nearby[: problem.dim + 2]].max(axis=0)[varying] / margins.std(axis=0)[varying]
        urgent = varying[np.argsort(-urgency, kind="stable")[: _MOST_CONSTRAINTS - 1]]
        return [*(first + column for column in sorted(urgent.tolist())), _REST]


def _size(problem: Problem, models: int) -> int:
    """About as many points as a quadratic has coefficients; many more where they are to be averaged."""
    wanted = 15 + 0.8 * (problem.dim + 1) * (problem.dim + 2) / 2
    if problem.noisy or models > 1 or problem.levels.any():
        wanted = max(wanted, 200 if problem.noisy else 100)
    return int(min(wanted, _MOST_POINTS, _MOST_POINTS_TIMES_ROOT_OF_MODELS / math.sqrt(models)))


def _data(
    problem: Problem, history: History, rows: Ints, centre: Floats, column: int, columns: list[int]
) -> Data:
    points, readings = history.points[rows], history.readings[rows]
    if column == _REST:
        first = problem.goals + (problem.exact.count if problem.exact else 0)
        rest = readings[:, [other for other in range(first, readings.shape[1]) if other not in columns]]
        return Data(points, (rest / np.maximum(rest.std(axis=0), 1e-150)).max(axis=1), centre, math.nan, 0.0)
    if column < problem.goals:
        return Data(points, readings[:, column], centre, 0.0, None)
    zero = math.nan if problem.zeros is None else float(problem.zeros[column - problem.goals])
    return Data(points, readings[:, column], centre, zero, 0.0)


def _shape(metric: Floats) -> Floats:
    """The inverse of the metric, with the volume of the identity."""
    if not metric.size:
        return metric
    left, sizes, _ = np.linalg.svd(metric)
    logs = np.log(np.maximum(sizes, sizes[0] * 1e-6))
    shape: Floats = (left * np.exp(logs.mean() - logs)) @ left.T
    return shape
