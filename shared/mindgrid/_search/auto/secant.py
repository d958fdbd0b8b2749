"""A trust-region descent on linear models: Powell's COBYLA under constraints, and DFO-LS for residuals."""

import math

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.constrained_step import LocalModel, Step, widest_clearances
from mindgrid._search.auto.interpolation import InterpolationSet
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.auto.residual_model import ResidualModel
from mindgrid._search.protocol import Results

MAX_DIM = 100
_FINELY_STEPPED = 200  # an axis with more cells than this counts as continuous
_LARGEST_RADIUS, _LAST_RESOLUTION = 0.5, 1e-13
_FIRST_RADIUS, _FIT_RADIUS = 0.2, 0.1
# Factors on its prior, for the first start and for later ones. Residuals tell far more than their sum.
_FIT_PROMISES, _CONSTRAINED_PROMISES = (60.0, 18.0), (1.0, 0.1)
_CLEARANCE = 0.02  # of the resolution: steps aim this far inside the constraints
_FAR, _CLOSER = 3.0, 0.15  # in radii; the factor from one resolution to the next
_WORTH_A_SHORT_STEP = 0.01  # of a sum of squares
_POOR, _GOOD = 0.1, 0.7  # shares of the predicted decrease
_SETTLED = 1e-10  # of the value
_MOST_MISSES = 4  # in a row, for each variable: points that fail, or that teach nothing
_PATIENCE = 15  # steps for each variable at one resolution


def movable_axes(state: SearchState) -> Ints:
    levels = state.problem.levels
    return np.flatnonzero((levels == 0) | ((levels > _FINELY_STEPPED) & ~state.problem.unordered))


class SecantDescent(Meme):
    """Every step also renews the slopes, so it costs one evaluation and not one for each variable.

    Its slopes are taken across the whole trust region, so they see through ripples and rounding that are
    smaller than it. A reading is the objective, the constraints, and then any residuals. Steps stay within
    `radius`, which never falls below `resolution`; that is lowered once the models fail at it.
    """

    def __init__(
        self, state: SearchState, start: Floats, is_fit: bool, known: Results | None, is_first: bool
    ) -> None:
        self.state, self.is_fit, self.is_first = state, is_fit, is_first
        self.axes = movable_axes(state)
        self.start = start.copy()
        self.set = InterpolationSet(len(self.axes))
        self.residuals = ResidualModel(len(self.axes))
        self.radius = self.resolution = _FIT_RADIUS if is_fit else _FIRST_RADIUS
        self.penalties = np.zeros(state.problem.constraints)
        self.queue = np.empty((0, len(self.axes)))
        self.predicted = 0.0  # the decrease that the step which is out should bring; 0 if none is
        self.round = self.out = self.misses = self.steps = 0
        self.stalled = False  # the latest step failed, or was too short to try
        if known is not None and np.isfinite(_readings(known)).all():
            self._take(start[self.axes], _readings(known)[0], 0.0)

    @property
    def promise(self) -> float:
        first, later = _FIT_PROMISES if self.is_fit else _CONSTRAINED_PROMISES
        return first if self.is_first else later

    def propose(self, limit: int) -> MemeBatch | None:
        while not (len(self.queue) or self.out or self.finished):
            self.round += 1
            self._plan_round()
        places, self.queue = self.queue[:limit], self.queue[limit:]
        if not len(places) or self.finished:
            return None
        points = np.tile(self.start, (len(places), 1))
        points[:, self.axes] = places.clip(0, 1)
        # A note is the round, and the predicted decrease if the point is the round's step.
        notes = np.zeros((len(places), 2))
        notes[:, 0], notes[0, 1], self.predicted = self.round, self.predicted, 0.0
        self.out += len(places)
        return MemeBatch(self.state.problem.snap(points), notes)

    def accept(self, batch: MemeBatch, results: Results) -> None:
        readings = _readings(results)
        for point, (number, predicted), reading in zip(batch.points, batch.notes, readings, strict=True):
            if number == self.round and self.out:
                self.out = 0 if predicted else self.out - 1  # only the step is waited for
            self._take(point[self.axes], reading, predicted if number == self.round else 0.0)

    def hurry(self) -> None:
        self.out = 0

    @property
    def value(self) -> float:
        return float(self.set.readings[0, 0]) if len(self.set.places) else math.inf

    def _take(self, place: Floats, reading: Floats, predicted: float) -> None:
        known = self.set.readings
        has_form = (
            len(reading) == known.shape[1]
            if len(known)
            else self.is_fit == (len(reading) > 1 + len(self.penalties))
        )
        is_usable = has_form and bool(np.isfinite(reading).all())
        self.misses = self.misses + 1 if not is_usable or not self.set.is_complete else 0
        if not len(known):
            self.finished = not is_usable
            decrease = math.inf
        else:
            decrease = self._merit(known[0]) - self._merit(reading) if is_usable else -math.inf
        if predicted:
            self._adapt(float(np.abs(place - self.set.places[0]).max()), decrease / predicted)
        if is_usable:
            self.set.add(place, reading, decrease > 0, self.radius)
            if self.is_fit:
                self.residuals.add(place, reading[1 + len(self.penalties) :], self.set.places[0])
        elif not predicted:
            self.radius = self.resolution = 0.7 * self.resolution
        self.finished |= self.misses > _MOST_MISSES * len(self.axes) + 2

    def _merit(self, reading: Floats) -> float:
        return float(reading[0] + self.penalties @ np.maximum(reading[1 : 1 + len(self.penalties)], 0.0))

    def _adapt(self, length: float, ratio: float) -> None:
        self.stalled = ratio < _POOR and self.radius <= self.resolution
        if ratio >= _GOOD:
            self.radius = min(max(self.radius / 2, 2 * length), _LARGEST_RADIUS)
        else:
            self.radius = max(self.radius / 2, length) if ratio >= _POOR else length / 2
        self.radius = self.radius if self.radius > 1.5 * self.resolution else self.resolution
        self.steps += 1
        self.finished |= self.steps > _PATIENCE * len(self.axes)

    def _plan_round(self) -> None:
        if not len(self.set.places):
            self.queue = self.start[None, self.axes]
        elif not self.set.is_complete:
            directions = self.set.missing_directions()
            self.queue = self._probes(directions * (self.state.rng.choice([-1, 1]) if self.misses else 1))
        elif self.stalled:
            self.stalled = False
            self.queue = self._repairs(self.state.width, _FAR)
            if not len(self.queue):
                self._look_closer()
        elif (move := self._move()) is None:
            self.stalled, self.radius = True, self.resolution
        else:
            # Spare slots renew the models beside the step.
            self.queue = np.vstack([self.set.places[0] + move, self._repairs(self.state.width - 1, 1.5)])

    def _probes(self, directions: Floats) -> Floats:
        """A point along each direction, on whichever side the cube leaves more room."""
        centre = self.set.places[0]
        moves = directions * (self.resolution / np.abs(directions).max(axis=1, keepdims=True))
        ahead, behind = (centre + moves).clip(0, 1), (centre - moves).clip(0, 1)
        forwards = ((ahead - centre) * moves).sum(axis=1) >= 0.9 * ((centre - behind) * moves).sum(axis=1)
        probes: Floats = np.where(forwards[:, None], ahead, behind)
        return probes

    def _repairs(self, most: int, farthest: float) -> Floats:
        """Points to replace those of the set that lie too far away for their slopes to be believed."""
        distances = np.abs(self.set.offsets).max(axis=1)
        far = np.argsort(-distances, kind="stable")[: min(most, (distances > farthest * self.radius).sum())]
        directions: Floats = self.set.inverse.T[far]
        if not len(far):
            return directions
        downhill = np.where(
            directions @ self.set.inverse @ (self.set.readings[1:, 0] - self.value) > 0, -1, 1
        )
        self.misses += 1  # forgiven if it teaches anything
        return self._probes(directions * (downhill * (-1) ** (self.misses - 1))[:, None])

    def _look_closer(self) -> None:
        state = self.state
        changes = np.abs(self.set.readings[1:, 0] - self.value).max()
        shows = state.resolution
        cell = 1 / state.problem.levels[self.axes].min() if state.problem.levels[self.axes].all() else 0.0
        self.radius, self.resolution, self.steps = self.resolution / 2, self.resolution * _CLOSER, 0
        self.radius = max(self.radius, self.resolution)
        self.finished = (
            self.resolution
            < max(_LAST_RESOLUTION, cell, state.history.least_fit_step if state.history else 0)
            or changes <= max(_SETTLED * abs(self.value) * self.is_fit, 5 * shows)
            or self.value - 10 * changes > state.best_score
        )

    def _move(self) -> Floats | None:
        """The models' best step, or None if it is too short to tell anything."""
        centre, reading, count = self.set.places[0], self.set.readings[0], len(self.penalties)
        slopes = self.set.slopes(1 + count) * self.radius
        lowest, highest = np.maximum(-centre / self.radius, -1), np.minimum((1 - centre) / self.radius, 1)
        squares = self.residuals.around(centre, reading[1 + count :], self.radius) if self.is_fit else None
        if not np.isfinite(slopes).all() or (self.is_fit and squares is None):
            return None
        if squares and not count:
            step, predicted = squares.best_step(lowest, highest)
        else:
            hessian = np.zeros((len(centre), len(centre)))
            if squares:
                residuals, jacobian = squares.at(np.zeros(len(centre)))
                slopes[0], hessian = 2 * residuals @ jacobian, 2 * jacobian.T @ jacobian
            step = self._constrained_step(slopes, hessian, lowest, highest)
            after = reading[: 1 + count] + slopes @ step
            predicted = self._merit(reading) - self._merit(after) - float(step @ hessian @ step) / 2
        is_long = np.abs(step).max() * self.radius >= self.resolution / 2
        if not (
            predicted > 0 and (is_long or (self.is_fit and predicted > _WORTH_A_SHORT_STEP * reading[0]))
        ):
            return None
        self.predicted = predicted
        return step * self.radius

    def _constrained_step(self, slopes: Floats, hessian: Floats, lowest: Floats, highest: Floats) -> Floats:
        """All in radii. It also sets the penalties, from the multipliers."""
        sizes = np.linalg.norm(slopes, axis=1)
        sizes[sizes == 0] = 1.0
        normals, unit, sizes = slopes / sizes[:, None], sizes[0], sizes[1:]
        levels = self.set.readings[0, 1 : 1 + len(sizes)] / sizes
        levels += np.minimum(
            _CLEARANCE * self.resolution / self.radius, widest_clearances(levels, normals[1:])
        )
        model = LocalModel(normals[0], hessian / unit + 1e-3 * np.eye(len(hessian)), normals[1:])
        step = model.step(levels, lowest, highest) or Step(np.zeros(len(hessian)), np.zeros(len(sizes)))
        wanted = (2 * step.multipliers + 0.1 * step.multipliers.max() + 1e-3) * unit / sizes
        self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)
        return step.move


def _readings(results: Results) -> Floats:
    columns = [results.scores if results.objectives is None else results.objectives]
    readings = np.column_stack(
        [*columns, *(p for p in (results.constraints, results.residuals) if p is not None)]
    )
    readings[~np.isfinite(results.scores)] = np.nan
    return readings
