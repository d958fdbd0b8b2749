"""Basin hopping, for an objective that returns its gradient."""

import math

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.gradient_descent import GradientDescent
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.protocol import INFEASIBLE, Results

_RETURNS = 0.25  # the share of hops that should fall back into the basin they left; it sets their length
_ACCEPTED = 0.35  # the share of other basins that the walker should move to; it sets the temperature
_SLOWEST_LEARNING = 0.02
_FIRST_REACH = 0.03  # of a hop on each axis, as a share of the cube's side
_SOFT_PART = 1.5  # of a jump, against its random part; barriers are lowest along soft directions
_EASING_STEPS = 4
_STEP_OF_A_HOP = 0.13  # the longest step of the descent that follows, so that it stays in the basin it hit
_LONGEST_POLISHING_STEP = 0.3
_WINDOW = 5  # steps, over which a descent's progress is judged
_HOPE = 1.5  # a descent is dropped if so many windows like its last would not get it accepted
_POLISHING_HOPE = 100.0  # the same for a polish, once another hop has passed it
_SETTLED, _ALIKE = 0.003, 0.02  # in temperatures: progress that ends a descent; values of one basin
_FEWEST_NARROW, _NARROW_MEMORY = 0.1, 0.97
_MOST_HOPS, _EVALUATIONS_FOR_A_HOP = 64, 200


class Hop(Checkpointed):
    def __init__(self, kind: str, descent: GradientDescent, level: float, length: float = 0.0) -> None:
        self.kind = kind  # "wide" from the walker, "narrow" from the record, or "polish" of the record
        self.descent = descent
        self.level = level  # the score that it has to beat
        self.length = length
        self.ticket = 0  # of its point that is out, or 0


class BasinHopping(Meme):
    """A walker jumps from minimum to minimum, uphill too by Metropolis's rule.

    The length of a jump and the temperature follow the outcomes, so no scale is assumed. Between its
    jumps, which move every axis, narrow ones move a few axes of the record, for as long as that pays.
    With several slots, as many hops run at once.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.movable = (state.problem.levels == 0).astype(np.float64)
        self.point, self.score = state.best_point.copy(), math.inf
        self.polished = math.inf  # the record as the latest polish left it
        self.reach, self.temperature = _FIRST_REACH, 0.0
        self.soft = np.empty((0, state.dim))  # directions at the walker's minimum
        self.narrow_share = 0.5
        self.wide_hops = self.tickets = 0
        self.hops: list[Hop] = []

    def propose(self, limit: int) -> MemeBatch | None:
        state = self.state
        most = max(1, min(state.width, _MOST_HOPS, state.budget // _EVALUATIONS_FOR_A_HOP))
        ready = [hop for hop in self.hops if not hop.ticket][:limit]
        while len(self.hops) < most and len(ready) < limit:
            self.hops.append(self._new_hop())
            ready.append(self.hops[-1])
        if not ready:
            return None
        for hop in ready:
            hop.ticket = self.tickets = self.tickets + 1
        return MemeBatch(
            np.array([hop.descent.trial for hop in ready]), np.array([hop.ticket for hop in ready])
        )

    def accept(self, batch: MemeBatch, results: Results) -> None:
        assert results.gradients is not None
        waiting = {hop.ticket: hop for hop in self.hops}
        for index, (ticket, score) in enumerate(
            zip(batch.notes.tolist(), results.scores.tolist(), strict=True)
        ):
            if hop := waiting.get(ticket):
                hop.ticket = 0
                hop.descent.take(score, results.gradients[index])
                if hop.descent.finished or self._is_decided(hop):
                    self.hops.remove(hop)
                    self._land(hop)

    def hurry(self) -> None:
        for hop in self.hops:
            hop.ticket = 0

    def _new_hop(self) -> Hop:
        state = self.state
        if not state.has_feasible:
            return self._polish(state.problem.snap(state.rng.random(state.dim)))
        if state.best_score < self.polished and all(hop.kind != "polish" for hop in self.hops):
            return self._polish(state.best_point.copy())
        if state.rng.random() < self.narrow_share:
            shifts = np.zeros(state.dim)
            axes = state.rng.integers(state.dim, size=state.rng.geometric(0.5))
            shifts[axes] = state.rng.choice([-1, 1], len(axes)) * 50 ** -state.rng.random(len(axes))
            return self._hop("narrow", state.best_point, shifts, state.best_score)
        if self.score == math.inf:
            self.point = state.best_point.copy()
        level = self.score + self.temperature * state.rng.exponential()
        return self._hop("wide", self.point, self._jump(), level)

    def _jump(self) -> Floats:
        rng = self.state.rng
        shifts = rng.uniform(-self.reach, self.reach, self.state.dim)
        soft = rng.standard_normal(len(self.soft)) @ self.soft
        jump: Floats = shifts + soft * (_SOFT_PART * np.linalg.norm(shifts) / (np.linalg.norm(soft) or 1.0))
        return jump

    def _polish(self, start: Floats) -> Hop:
        descent = GradientDescent(start, self.movable, _LONGEST_POLISHING_STEP, thorough=True)
        return Hop("polish", descent, self.state.best_score)

    def _hop(self, kind: str, origin: Floats, shifts: Floats, level: float) -> Hop:
        start = self.state.problem.snap(1 - np.abs(1 - (origin + shifts) % 2))  # mirrored at the walls
        length = float(np.linalg.norm(start - origin))
        easing = _EASING_STEPS if kind == "wide" else 0
        descent = GradientDescent(start, self.movable, _STEP_OF_A_HOP * length, thorough=False, easing=easing)
        return Hop(kind, descent, level, length)

    def _is_decided(self, hop: Hop) -> bool:
        """Whether more steps could change nothing. A hop that sets a record leaves the rest to a polish."""
        descent = hop.descent
        if hop.kind == "polish":
            return (
                descent.score - _POLISHING_HOPE * descent.recent_decrease(4 * _WINDOW) > self.state.best_score
            )
        decrease = descent.recent_decrease(_WINDOW)
        if hop.kind == "wide" and not self.temperature:
            return decrease < _SETTLED * abs(descent.score - self.score) < math.inf
        return decrease < _SETTLED * self.temperature or descent.score - _HOPE * decrease > hop.level

    def _land(self, hop: Hop) -> None:
        point, score = hop.descent.point, hop.descent.score
        if hop.kind == "wide":
            accepted = score < hop.level
            if self.score < INFEASIBLE:
                self._learn(hop, accepted)
        else:
            accepted = score <= self.state.best_score
        if hop.kind == "polish":
            self.polished = min(score, hop.level)
        if hop.kind == "narrow":
            paid = score < hop.level - max(_ALIKE * self.temperature, 1e-9 * abs(hop.level))
            self.narrow_share = 0.8 if paid else max(self.narrow_share * _NARROW_MEMORY, _FEWEST_NARROW)
        if accepted:
            self.point, self.score = point, score
            if hop.kind != "polish":
                self.soft = hop.descent.soft_directions()

    def _learn(self, hop: Hop, accepted: bool) -> None:
        self.wide_hops += 1
        rate = max(_SLOWEST_LEARNING, 2 / (self.wide_hops + 3))
        gap = abs(hop.descent.score - self.score)
        distance = float(np.linalg.norm(hop.descent.point - self.point))
        is_level = gap <= 1e-9 * abs(self.score)
        returned = distance < hop.length / 10 or is_level or gap <= _ALIKE * self.temperature
        self.reach = min(max(self.reach * math.exp(rate * (returned - _RETURNS)), 1e-9), 1.0)
        # When it is far too hot all basins look alike, so a far one must still count, and cool it.
        if (not returned or distance > hop.length / 2) and not is_level and gap < INFEASIBLE:
            self.temperature = (self.temperature or gap) * math.exp(2 * rate * (_ACCEPTED - accepted))
