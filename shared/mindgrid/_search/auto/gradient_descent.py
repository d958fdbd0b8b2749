"""Quasi-Newton descent inside the unit cube, on the objective's own gradient, one point at a time."""

import math

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.meme import EPSILON
from mindgrid._search.auto.quasi_newton import RecentPairs, damped_bfgs
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.protocol import INFEASIBLE

_MAX_WHOLE_DIM = 150
_FEW_PAIRS, _MANY_PAIRS = 8, 40
_MAX_TRIALS = 12
_REMEMBERED_SCORES = 32
_NUDGE = 1e-9
_LEVELLING = 3.0  # times the usual slope; steeper ones count alike


class WholeHessian(Checkpointed):
    """BFGS. It takes far fewer steps than L-BFGS in a narrow valley, but each costs the dimension cubed."""

    def __init__(self, dim: int) -> None:
        self.hessian = np.eye(dim)  # times `scale`
        self.scale = 0.0

    def learn(self, move: Floats, change: Floats) -> None:
        self.hessian = damped_bfgs(self.hessian, move, change * self.scale)

    def newton_step(self, gradient: Floats, free: Floats) -> Floats:
        on_free_axes = self.hessian * np.outer(free, free) + np.diag(1 - free)
        try:
            return np.asarray(np.linalg.solve(on_free_axes, -self.scale * gradient), dtype=np.float64)
        except np.linalg.LinAlgError:
            self.hessian = np.eye(len(free))
            return -self.scale * gradient


class GradientDescent(Checkpointed):
    """Evaluate `trial`, hand the result to `take`, and repeat until it is `finished`."""

    def __init__(
        self, start: Floats, movable: Floats, longest_step: float, thorough: bool, easing: int = 0
    ) -> None:
        """`movable` is 1 for a continuous axis, and 0 for a stepped one. `easing`: see `_ease`."""
        self.point = self.trial = start
        self.score = math.inf
        self.scores: list[float] = []  # after each of the latest steps
        self.finished = False
        self.movable, self.longest_step, self.easing = movable, longest_step, easing
        self.curvature: WholeHessian | RecentPairs = (
            WholeHessian(len(start))
            if thorough and len(start) <= _MAX_WHOLE_DIM
            else RecentPairs(len(start), _MANY_PAIRS if thorough else _FEW_PAIRS)
        )
        self.gradient, self.direction = np.zeros(len(start)), np.zeros(len(start))
        self.slope = 0.0  # the decrease that the gradient promises along `direction`
        self.trials = 0

    def recent_decrease(self, steps: int) -> float:
        return self.scores[-1 - steps] - self.score if len(self.scores) > steps else math.inf

    def soft_directions(self) -> Floats:
        """Its last steps, as unit vectors: a descent ends along the directions of least curvature."""
        moves = self.curvature.moves if isinstance(self.curvature, RecentPairs) else self.point[None][:0]
        lengths = np.linalg.norm(moves, axis=1)
        directions: Floats = moves[lengths > 0] / lengths[lengths > 0, None]
        return directions

    def take(self, score: float, gradient: Floats) -> None:
        gradient = gradient * self.movable
        if score < min(self.score, INFEASIBLE) and math.isfinite(gradient.sum()):
            self._step(score, gradient)
        elif self.score < math.inf:
            self._backtrack(score)
        else:
            # A point of the sample is answered from memory, without its gradient.
            self.finished = self.trials > 0 or score >= INFEASIBLE
            self.trial = self.point + _NUDGE * self.movable * np.where(self.point < 0.5, 1, -1)
            self.trials += 1

    def _step(self, score: float, gradient: Floats) -> None:
        point, free = self.trial, self.movable
        if point.min() <= 0 or point.max() >= 1:
            free = free * ~np.where(gradient > 0, point <= 0, point >= 1)
        if self.scores:
            self.curvature.learn(point - self.point, (gradient - self.gradient) * free)
        self.point, self.score, self.gradient = point, score, gradient
        if self.easing and (gradient * free).any():
            self._ease(gradient * free)
        else:
            self._aim(gradient * free, free)

    def _ease(self, gradient: Floats) -> None:
        """After a jump a few slopes may dwarf the rest. Levelled, they all ease in the same few steps."""
        sizes = np.abs(gradient)
        levelled = gradient / (sizes + _LEVELLING * np.exp(np.log(sizes[sizes > 0]).mean()))
        length = self.longest_step * (1 + self.easing) / 2.5
        self.direction, self.easing = levelled * (-length / np.linalg.norm(levelled)), self.easing - 1
        self.slope = -float(self.direction @ gradient)
        self._try()

    def _aim(self, gradient: Floats, free: Floats) -> None:
        self.scores, self.easing = [*self.scores[-_REMEMBERED_SCORES:], self.score], 0
        if not self.curvature.scale:
            self.curvature.scale = self.longest_step / (math.hypot(*gradient.tolist()) or math.inf)
        direction = self.curvature.newton_step(gradient, free)
        length = math.sqrt(direction @ direction)
        self.direction = direction * (self.longest_step / length) if length > self.longest_step else direction
        self.slope, self.trials = -float(self.direction @ gradient), 0
        self._try()

    def _backtrack(self, score: float) -> None:
        """To the lowest point of the parabola with the known slope, within a tenth and a half of the step."""
        if not self.scores:
            self._aim(self.gradient, self.movable)  # the easing went too far
            return
        excess = max(score - self.score, 0.0) + self.slope
        share = min(max(self.slope / (2 * excess), 0.1), 0.5)
        self.direction, self.slope = self.direction * share, self.slope * share
        self.trials += 1
        self._try()

    def _try(self) -> None:
        self.trial = np.minimum(np.maximum(self.point + self.direction, 0.0), 1.0)
        self.finished = self.trials >= _MAX_TRIALS or not self.slope > EPSILON * abs(self.score)
