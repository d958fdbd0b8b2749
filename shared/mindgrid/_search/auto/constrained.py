"""Sequential quadratic programming on finite differences, over the continuous variables."""

import math

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.constrained_step import LocalModel, widest_clearances
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.auto.quasi_newton import damped_bfgs
from mindgrid._search.protocol import Results

MAX_DIM = 200  # continuous variables; a step costs their cube

# The lengths of the probes, as shares of the cube's side. Each is used until steps are as short as it.
_PROBES = (1e-4, 1e-6, 1e-8)
_LAST_CLEARANCES = (1e-10, 1e-13)
_FIRST_RADIUS, _LARGEST_RADIUS = 0.2, 0.5
_CORRECTIONS, _FREE_CORRECTIONS = 2, 6
_OVERSHOOT = 0.25
_TRUSTED_STEP = 30  # in probe lengths: if a shorter step fails, the slopes are too coarse
_PATIENCE = 30  # steps, and three for each variable, after which it loses its claim on the budget
_LEAST_PROMISE = 0.05


class ConstrainedDescent(Meme):
    """Takes turns between probes for the slopes, and trials of a step that an L1 merit function judges.

    The objective has no value where a constraint on variables is broken. So steps aim inside the
    constraints by a clearance that leaves room for the next probes, and that shrinks with them.

    A reading is the objective followed by the constraints, with NaN for what is not known.
    """

    def __init__(self, state: SearchState, point: Floats) -> None:
        dim, count = len(state.continuous), state.problem.constraints
        self.state = state
        self.point, self.score = point.copy(), math.inf
        self.reading = np.full(1 + count, np.nan)
        self.slopes = np.zeros((1 + count, dim))
        self.unit = 0.0  # the objective is divided by this, so that its scale does not matter
        self.hessian = np.eye(dim)
        self.multipliers, self.penalties = np.zeros(count), np.zeros(count)
        self.move = np.zeros(dim)
        self.radius = _FIRST_RADIUS
        self.precision = self.steps = self.corrections = self.stage = 0
        self.queue: Ints
        self._begin("start", self.point[None])

    @property
    def promise(self) -> float:
        return 1 / (1 + (self.steps / (_PATIENCE + 3 * len(self.move))) ** 4)

    def propose(self, limit: int) -> MemeBatch | None:
        which, self.queue = self.queue[:limit], self.queue[limit:]
        if not len(which):
            return None
        return MemeBatch(self.points[which], np.column_stack([which, np.full(len(which), self.stage)]))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        assert results.objectives is not None and results.constraints is not None
        current = batch.notes[:, 1] == self.stage
        if self.finished or not current.any():
            return
        which = batch.notes[current, 0]
        readings = np.column_stack([results.objectives, results.constraints])[current]
        known = np.isfinite(readings) & np.isfinite(results.scores[current, None])
        self.readings[which], self.scores[which] = np.where(known, readings, np.nan), results.scores[current]
        if not np.isnan(self.scores).any():
            {"start": self._take_start, "probes": self._take_probes, "trial": self._take_trial}[self.task]()

    def hurry(self) -> None:
        self.queue = np.flatnonzero(np.isnan(self.scores))

    def _begin(self, task: str, points: Floats) -> None:
        self.task, self.points, self.stage = task, points, self.stage + 1
        self.queue = np.arange(len(points))
        self.scores = np.full(len(points), np.nan)
        self.readings = np.full((len(points), len(self.reading)), np.nan)

    def _take_start(self) -> None:
        self.reading, self.score = self.readings[0], float(self.scores[0])
        self.finished = self.score == math.inf
        self._probe()

    def _probe(self) -> None:
        """Forwards, unless the cube's wall or the nearest constraint lies that way."""
        axes, length = self.state.continuous, _PROBES[self.precision]
        ahead = np.nan_to_num(self.reading[1:, None], nan=-1.0) + length * self.slopes[1:]
        backwards = ((ahead > 0) & (self.slopes[1:] > 0)).any(axis=0) & (self.point[axes] > length)
        points = np.tile(self.point, (len(axes), 1))
        points[np.arange(len(axes)), axes] += np.where(
            backwards | (self.point[axes] > 1 - length), -length, length
        )
        self._begin("probes", points)

    def _take_probes(self) -> None:
        shifts = (self.points - self.point)[:, self.state.continuous].diagonal()
        measured = (self.readings - self.reading).T / shifts
        known = np.isfinite(measured)
        # A probe that was refused or failed leaves the slope as it was.
        slopes = np.where(known, measured, self.slopes)
        if not self.unit:
            self.unit = _length(slopes[0])
        elif self.move.any() and known.all():
            change = np.concatenate([[1 / self.unit], self.multipliers]) @ (slopes - self.slopes)
            self.hessian = damped_bfgs(self.hessian, self.move, change)
        self.slopes = slopes
        self._try_step()

    def _try_step(self, curving: Floats | None = None) -> None:
        """`curving`: by how much the last trial's constraints exceeded their linear model."""
        self.corrections = 0 if curving is None else self.corrections + 1
        sizes, place = self._sizes(), self.point[self.state.continuous]
        normals = self.slopes[1:] / sizes[:, None]
        model = LocalModel(self.slopes[0] / (self.unit or 1.0), self.hessian, normals)
        levels = (self._levels(self.reading) + (0.0 if curving is None else curving)) / sizes
        step = model.step(levels, np.maximum(-place, -self.radius), np.minimum(1 - place, self.radius))
        if step is None or np.abs(step.move).max() < self._resolution / 2:
            self._sharpen()
            return
        self.move = step.move
        if curving is None:
            self.multipliers = step.multipliers / sizes
            wanted = (2 * step.multipliers + 0.1 * step.multipliers.max() + 1e-3) / sizes
            self.penalties = np.maximum(wanted, (self.penalties + wanted) / 2)
        trial = self.point.copy()
        trial[self.state.continuous] = np.clip(place + step.move, 0.0, 1.0)
        self._begin("trial", trial[None])

    def _take_trial(self) -> None:
        reading, length = self.readings[0], float(np.abs(self.move).max())
        if self._improves(reading):
            self.point, self.reading, self.score = self.points[0], reading, float(self.scores[0])
            self.radius = min(max(self.radius, 2 * length), _LARGEST_RADIUS)
            self.steps += 1
            self.finished = self.promise < _LEAST_PROMISE
            if self.precision < len(_PROBES):
                self._probe()
            else:
                self._sharpen()
            return
        curving = np.nan_to_num(reading[1:] - self.reading[1:] - self.slopes[1:] @ self.move)
        allowed = _FREE_CORRECTIONS if np.isnan(reading[0]) else _CORRECTIONS
        if self.corrections < allowed and (self._levels(reading) > 0).any():
            # A second-order correction, without which a step along a curved constraint never passes.
            self._try_step(curving + np.minimum(_OVERSHOOT * np.fmax(reading[1:], 0.0), self._widest()))
        elif length < _TRUSTED_STEP * self._resolution:
            self._sharpen()
        else:
            self.radius = min(length, self.radius) / 4
            self._try_step()

    def _improves(self, reading: Floats) -> bool:
        had_value, has_value = np.isfinite(self.reading[0]), np.isfinite(reading[0])
        if (np.isnan(reading) & ~np.isnan(self.reading)).any() or had_value != has_value:
            return bool(has_value and not had_value)
        rise = (reading[0] - self.reading[0]) / (self.unit or 1.0) if has_value else 0.0
        excess = np.maximum(self._levels(reading), 0.0) - np.maximum(self._levels(self.reading), 0.0)
        return bool(rise + self.penalties @ excess < 0)

    def _sharpen(self) -> None:
        """On to shorter probes. After the shortest, the last slopes serve to give up the clearance."""
        self.precision += 1
        self.finished = self.precision >= len(_PROBES) + len(_LAST_CLEARANCES) or self._is_outdone()
        if self.finished:
            return
        self.radius = max(self.radius, 1e3 * _PROBES[min(self.precision, len(_PROBES) - 1)])
        self.move = np.zeros(len(self.move))
        if self.precision < len(_PROBES):
            self._probe()
        else:
            self._try_step()

    def _is_outdone(self) -> bool:
        """Whether this minimum is too far above the record for a closer look to matter."""
        within_reach = 1e4 * self._resolution * np.abs(self.slopes[0]).sum()
        return bool(self.reading[0] - within_reach > self.state.best_score)

    @property
    def _resolution(self) -> float:
        return (*_PROBES, *_LAST_CLEARANCES)[self.precision]

    def _sizes(self) -> Floats:
        return np.array([_length(slopes) or 1.0 for slopes in self.slopes[1:]])

    def _widest(self) -> Floats:
        sizes = self._sizes()
        return sizes * widest_clearances(
            np.nan_to_num(self.reading[1:]) / sizes, self.slopes[1:] / sizes[:, None]
        )

    def _clearances(self) -> Floats:
        clearances: Floats = np.minimum(
            2 * self._resolution * np.abs(self.slopes[1:]).max(axis=1), self._widest()
        )
        return clearances

    def _levels(self, reading: Floats) -> Floats:
        """The constraints with their clearances; one that is not known counts as just met."""
        return np.nan_to_num(reading[1:] + self._clearances())


def fresh_start(state: SearchState) -> Floats:
    """Anywhere, or the record with a step or two on its stepped axes, which a descent cannot take itself."""
    rng = state.rng
    if not len(state.discrete) or rng.random() < 0.2:
        return state.problem.snap(rng.random(state.dim))
    point = state.best_point.copy()
    axes = rng.choice(state.discrete, rng.geometric(0.5))
    point[axes] += rng.choice([-1, 1], len(axes)) * rng.geometric(0.6, len(axes)) / state.problem.levels[axes]
    point[axes] = np.where(state.problem.unordered[axes], rng.random(len(axes)), point[axes])
    return state.problem.snap(np.clip(point, 0.0, 1.0))


def _length(vector: Floats) -> float:
    return math.hypot(*vector.tolist())  # no square overflows or vanishes
