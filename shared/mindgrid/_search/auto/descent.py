"""Quasi-Newton descent on finite differences, over the continuous variables."""

import math

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.curvature import DenseCurvature, LimitedCurvature
from mindgrid._search.auto.meme import EPSILON, Meme, MemeBatch, SearchState, parabola_minimum
from mindgrid._search.protocol import INFEASIBLE, Results

_MAX_DENSE_DIM = 100
_FIRST_PROBE = 1e-3  # lengths are shares of the cube's side
_LONGEST_PROBE = 1e-2
_NEAR_WALL = 1e-6
_LONGEST_STEP = 0.5
_FIRST_STEP = 0.2
_STEEPEST = 1e100  # relative to the first slope
_MAX_TRIALS = 10
_WORTH_A_TRIAL = 0.05  # of the decrease that the line search has found already
_SAME_BASIN = 0.01
_RISE = 1e-8  # what curvature adds to a probe, relative to recent decreases
_MAX_FAILURES = 2  # of line searches; five good steps forgive one
_DOUBT = 100.0  # the factor by which a first curvature must stand out to be believed
_PATIENCE = 20  # steps, and three for each variable, after which its claim on the budget fades


class Descent(Meme):
    """Takes turns between two stages: probes for the gradient, and trials along the Newton step.

    Each point of a stage is an (axis, length) pair. Probes go both ways at the start and after a failed line
    search, which measures curvature too. No length or tolerance depends on the objective's scale.
    """

    # The present stage.
    probing: bool
    axes: Floats
    lengths: Floats
    scores: Floats  # NaN until known
    queue: Ints  # the points that have yet to go out

    def __init__(
        self, state: SearchState, point: Floats, score: float | None, zeal: float = 1.0, lag: float = 0.03
    ) -> None:
        """`zeal` is a factor on its prior. It retires on gaining under `lag` of its gap to the record."""
        dim = len(state.continuous)
        self.state = state
        self.zeal, self.lag = zeal, lag
        self.point = point.copy()
        self.score = math.inf if score is None else score
        self.curvature = DenseCurvature(dim) if dim <= _MAX_DENSE_DIM else LimitedCurvature(dim)
        self.gradient, self.direction, self.moved = np.zeros(dim), np.zeros(dim), np.zeros(dim)
        self.bends = np.ones(dim)
        self.decreases: list[float] = []
        self.trials = np.empty((0, 2))  # length and score, by length
        self.failures = self.stage = 0
        self.stride = _FIRST_PROBE
        self.stuck = False  # it ended on a slope that it could not go down
        self.unit = 0.0  # scores are divided by this, so that their squares stay in range
        if score is None:
            self._begin(np.zeros(1), np.zeros(1), probing=False)
        else:
            self._probe(both_ways=state.remaining > 4 * dim)

    @property
    def promise(self) -> float:
        return self.zeal / (1 + (len(self.decreases) / (_PATIENCE + 3 * len(self.gradient))) ** 6)

    def propose(self, limit: int) -> MemeBatch | None:
        which, self.queue = self.queue[:limit], self.queue[limit:]
        if not len(which):
            return None
        lengths = self.lengths[which]
        moves = self.curvature.moves(self.axes[which], lengths) if self.probing else self._along(lengths)
        notes = np.empty((len(which), 3))
        notes[:, 0], notes[:, 1], notes[:, 2] = self.stage, which, lengths
        return MemeBatch(self._moved_by(moves), notes)

    def accept(self, batch: MemeBatch, results: Results) -> None:
        current = batch.notes[:, 0] == self.stage
        which = batch.notes[current, 1].astype(np.int64)
        self.lengths[which], self.scores[which] = batch.notes[current, 2], results.scores[current]
        if len(self.queue):
            self.queue = self.queue[np.isnan(self.scores[self.queue])]
        if not np.isnan(self.scores).any():
            self._advance()

    def hurry(self) -> None:
        missing = np.isnan(self.scores)
        late = missing.copy()
        late[self.queue] = False
        if not late.any():
            return
        if self.probing or missing.all():
            self.lengths[late] *= 0.9  # a twin of the late point would only wait for it
            self.queue = np.flatnonzero(missing)
        else:
            self.lengths, self.scores = self.lengths[~missing], self.scores[~missing]
            self._advance()

    def _along(self, lengths: Floats) -> Floats:
        return lengths[:, None] * self.direction

    def _moved_by(self, moves: Floats) -> Floats:
        if len(self.state.discrete):
            moves, free_moves = np.zeros((len(moves), self.state.dim)), moves
            moves[:, self.state.continuous] = free_moves
        return (self.point + moves).clip(0, 1)

    def _begin(self, axes: Floats, lengths: Floats, probing: bool) -> None:
        self.stage += 1
        self.axes, self.lengths, self.probing = axes, lengths, probing
        self.scores = np.full(len(lengths), np.nan)
        self.queue = np.arange(len(lengths))

    def _advance(self) -> None:
        if self.probing:
            self._take_gradient()
        elif len(self.trials):
            self._take_trials()
        else:
            self.score = float(self.scores[0])
            self.finished = self.score >= INFEASIBLE
            self._probe(both_ways=False)

    @property
    def _rounding(self) -> float:
        return 4 * EPSILON * abs(self.score)

    def _probe(self, both_ways: bool) -> None:
        place = self.point[self.state.continuous]
        if self.unit:
            self.bends = self.curvature.choose_axes(np.minimum(place, 1 - place) > _NEAR_WALL)
            recent = max(self.decreases[-3:], default=self.unit * 1e-6)
            rise = (
                max(recent * 1e-2, 1e3 * self._rounding) if both_ways else max(recent * _RISE, self._rounding)
            )
            lengths = np.sqrt(2 * rise / self.unit / self.bends).clip(16 * EPSILON, _LONGEST_PROBE)
        else:
            lengths = np.full(len(place), _FIRST_PROBE if both_ways else _FIRST_PROBE**2)
        ahead, behind = self.curvature.room(place)
        lengths = np.minimum(lengths, np.maximum(ahead, behind))
        axes = np.arange(len(place), dtype=np.float64)
        first = np.where(ahead >= lengths, lengths, -lengths)
        if both_ways:
            second = np.where(np.minimum(ahead, behind) >= lengths, -first, first / 2)
            axes, first = np.tile(axes, 2), np.concatenate([first, second])
        self._begin(axes, first, probing=True)

    def _take_gradient(self) -> None:
        known = self.scores < INFEASIBLE
        rises = np.where(known, self.scores - self.score, 0.0)
        fresh = not self.unit
        self.unit = self.unit or float(np.abs(rises / self.lengths).max())
        quotients = rises / self.unit / self.lengths
        if not 0 < np.abs(quotients).max() < _STEEPEST:  # a plateau or a cliff
            self.finished = True
            return
        if len(quotients) == len(self.gradient) and fresh:
            gradient = quotients
            self.curvature.set_bends(np.full(len(gradient), np.linalg.norm(gradient) / _FIRST_STEP))
        elif len(quotients) == len(self.gradient):
            gradient = self.curvature.gradient(np.where(known, quotients - self.bends * self.lengths / 2, 0))
            self.curvature.learn(self.moved, gradient - self.gradient)
        else:
            gradient = self.curvature.gradient(self._measure_bends(quotients, fresh))
        self.gradient = gradient
        self._aim()

    def _measure_bends(self, quotients: Floats, fresh: bool) -> Floats:
        """Fit a parabola along each axis. Returns the slopes."""
        (first, second), (near, far) = quotients.reshape(2, -1), self.lengths.reshape(2, -1)
        known = (self.scores < INFEASIBLE).reshape(2, -1).all(axis=0)
        bends = np.where(known, 2 * (first - second) / (near - far), 0)
        slopes = np.where(known, first - bends * near / 2, first + second)
        if fresh:
            bends = np.maximum(np.abs(bends), np.abs(slopes) / _LONGEST_STEP)
            bends = np.maximum(bends, bends.max() * 1e-12)
            typical = np.median(bends)
            # A diagonal says little of a coupled Hessian, so only large differences of scale are believed.
            bends = np.clip(typical, bends / _DOUBT, bends * _DOUBT)
        else:
            bends = np.where(bends > 0, bends, self.bends)
        self.curvature.set_bends(bends)
        return slopes

    def _aim(self) -> None:
        place = self.point[self.state.continuous]
        low, high = place <= 0, place >= 1
        free = ~((low & (self.gradient > 0)) | (high & (self.gradient < 0)))
        direction = np.zeros(len(place))
        while free.any():
            direction = self.curvature.newton_step(self.gradient, free)
            blocked = (low & (direction < 0)) | (high & (direction > 0))
            if not blocked.any():
                break
            free &= ~blocked
        self.direction = direction
        self.slope = float(self.gradient @ direction) * self.unit
        longest = float(np.abs(direction).max())
        if not (-math.inf < self.slope < 0 and longest > EPSILON / 4 and free.any()):
            self.finished = True
            return
        self.trials = np.array([[0.0, self.score]])
        self._try(min(1.0, _LONGEST_STEP / longest))

    def _try(self, length: float) -> None:
        """With slots to spare, shorter and longer trials go out beside it."""
        spare = min(4, self.state.width // 8)
        lengths = length * 2.0 ** np.array(sorted(range(-spare, spare + 1), key=abs))
        self._begin(np.zeros(len(lengths)), lengths, probing=False)

    def _take_trials(self) -> None:
        trials = np.concatenate([self.trials, np.column_stack([self.lengths, self.scores])])
        self.trials = trials[np.unique(trials[:, 0], return_index=True)[1]]
        best = int(self.trials[:, 1].argmin())
        length = _next_trial(self.trials, best, self.slope, self._rounding)
        moves = length and length * np.abs(self.direction).max() > EPSILON
        if length and moves and len(self.trials) <= _MAX_TRIALS * len(self.lengths):
            self._try(length)
        else:
            self._step(*self.trials[best].tolist())

    def _is_lagging(self) -> bool:
        """Dissimilation: it is slowing down far above the record, or is about to find the record again."""
        gap, latest = self.score - self.state.best_score, self.decreases[-2:]
        if len(latest) < 2 or gap <= sum(latest):
            return False
        if self.zeal == 1 and np.abs(self.point - self.state.best_point).max() < _SAME_BASIN:
            return True
        return latest[1] < latest[0] and sum(latest) < self.lag * gap

    def _step(self, length: float, score: float) -> None:
        point = self._moved_by(self._along(np.array([length])))[0]
        self.moved = (point - self.point)[self.state.continuous]
        decrease, self.point, self.score = self.score - score, point, score
        if decrease > self._rounding:
            self.stride = float(np.linalg.norm(self.moved))
            self.decreases.append(decrease)
            self.failures = max(0, self.failures - 1) if len(self.decreases) % 5 == 0 else self.failures
            self.finished = self._is_lagging()
            self._probe(both_ways=False)
        else:
            self.failures += 1
            unresolved = np.abs(self.direction).max() < 100 * EPSILON
            level = bool(unresolved or -self.slope < 100 * self._rounding)
            self.finished = self.failures > (1 if level else _MAX_FAILURES)
            self.stuck = self.finished and not level
            self._probe(both_ways=True)


def _next_trial(trials: Floats, best: int, slope: float, rounding: float) -> float | None:
    """The length to try next along a line whose slope at 0 is known, or None if the best so far will do."""
    start, (length, score) = trials[0, 1], trials[max(best, 1)]
    if best == 0 or len(trials) == 2:
        excess = score - start - slope * length
        place = -slope * length / (2 * excess) * length if excess > 0 else math.inf
        value = start + slope * place / 2
    else:
        first = min(best - 1, len(trials) - 3)
        place, value = parabola_minimum(*trials[first : first + 3].T)
    if best == 0:
        shortest = length / (10 if score >= INFEASIBLE else 100)
        return float(max(place, shortest)) if -slope * length > rounding else None
    if not math.isfinite(place):
        return float(4 * length) if best == len(trials) - 1 else None
    if score - value < _WORTH_A_TRIAL * (start - score):
        return None
    return float(min(max(place, length / 10), 100 * length))
