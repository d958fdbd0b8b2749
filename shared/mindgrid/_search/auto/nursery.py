"""Dissimilation: where, and with what settings, each new run of a meme starts."""

import math
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto import constrained, surrogate
from mindgrid._search.auto.cma import DiagonalShape, FullShape, default_size
from mindgrid._search.auto.constrained import ConstrainedDescent
from mindgrid._search.auto.descent import Descent
from mindgrid._search.auto.evolution import Evolution
from mindgrid._search.auto.gradient import BasinHopping
from mindgrid._search.auto.group import Group
from mindgrid._search.auto.lines import Lines
from mindgrid._search.auto.meme import Board, Meme
from mindgrid._search.auto.mutation import Mutation
from mindgrid._search.auto.saved import Saved
from mindgrid._search.protocol import INFEASIBLE

_BUDGET_PER_SIZE = 200  # evaluations a variable, for each default size in a first wide group on ripples
_GROWTH = 2.0
_SCOUT_STEPS = (0.01, 0.15)
_REFINING_STRIDES = 10.0
_ZEAL = 400.0  # the opening descent's claim on the budget: half of a descent is worth little
_GENERATIONS = 7.0  # times 6 + dim: about what a wide group needs to converge
_ALWAYS_FULL, _EVER_FULL = 40, 200  # variables; between them, if the budget can teach a full covariance
_EVOLUTION_BUDGET = 2000  # for each variable; with less its population could not converge


class Nursery(Saved):
    def __init__(self, board: Board, sample: Floats, parameters: dict[str, Any], modelled: bool) -> None:
        self.board = board
        self.sample = sample  # best first
        self.step = float(parameters["step"])
        self.growth = float(parameters["growth"])
        self.modelled = modelled and board.dim <= surrogate.MAX_DIM
        self.size = 0  # of the latest wide group
        self.trapped = False  # a descent has come to its end
        self.polished = math.inf  # the record as the latest descent left it
        self.lined = math.inf  # and as the latest line search found it
        self.kink: list[Any] | None = None  # [stride, covariance] of a descent that ended on a slope
        self.settled: list[Any] | None = None  # [level, centre, reach] of the best wide group to have ended

    def start(self, name: str, runs: int, record_in_hand: bool) -> Meme | None:
        """None if the meme has nothing to do now. `record_in_hand`: a run is still improving the record."""
        board = self.board
        match name:
            case "groups":
                return self._wide_group(runs)
            case "scouts":
                return self._scout(runs)
            case "mutation":
                return Mutation(board)
            case "hopping":
                return BasinHopping(board)
            case "multistart":
                return self._fresh_descent(runs)
            case "evolution" if board.remaining >= _EVOLUTION_BUDGET * board.dim:
                span = min(board.remaining // 4, 2500 * board.dim * (runs + 1))
                return Evolution(board, min(span // 200, 500), span)
            case "lines" if (
                board.best_score < min(self.lined, INFEASIBLE) and board.remaining > 3 * board.dim
            ):
                self.lined = board.best_score
                return Lines(board, 60 * min(runs + 1, 4), eager=runs == 0 and not self._uses_constraints)
            case "descent" if board.best_score < self.polished and not record_in_hand:
                return self._polish(runs)
            case "refinement" if self.kink:
                return self._refinement(*self.kink)
        return None

    def retire(self, name: str, meme: Meme) -> None:
        record = self.board.best_score
        if isinstance(meme, Descent):
            self.trapped = True
            if meme.score <= record + 1e-3 * sum(meme.decreases[-5:]):
                self.polished = record
                if meme.stuck and meme.decreases:
                    self.kink = [meme.stride, meme.curvature.covariance()]
        elif name == "refinement" or (isinstance(meme, ConstrainedDescent) and meme.score <= record):
            self.polished = record
        elif name == "groups" and isinstance(meme, Group) and self._leads(meme):
            self.settled = [meme.level, meme.centre, meme.strategy.reach]

    def favourite(self, running: Meme | None) -> Floats | None:
        """The centre of the wide group whose usual score is lowest."""
        if isinstance(running, Group) and self._leads(running):
            return running.centre if running.medians else None
        return None if self.settled is None else np.array(self.settled[1])

    def _leads(self, group: Group) -> bool:
        return self.settled is None or group.level < self.settled[0]

    @property
    def _uses_constraints(self) -> bool:
        return self.board.problem.constraints > 0 and len(self.board.continuous) <= constrained.MAX_DIM

    @property
    def _small_size(self) -> int:
        return max(default_size(self.board.dim), self.board.grain // 3)

    def _polish(self, runs: int) -> Meme | None:
        board = self.board
        self.polished = board.best_score
        if self._uses_constraints:
            return ConstrainedDescent(board, board.best_point)
        if board.has_feasible and board.remaining > len(board.continuous):
            zeal = _ZEAL if runs == 0 or board.is_closing else 1.0
            return Descent(board, board.best_point, board.best_score, zeal)
        return None

    def _fresh_descent(self, runs: int) -> Meme:
        board = self.board
        if self._uses_constraints:
            return ConstrainedDescent(board, constrained.fresh_start(board))
        from_sample = runs + 1 < len(self.sample) // 2
        point = self.sample[runs + 1] if from_sample else constrained.fresh_start(board)
        # Most are dropped as soon as they slow down; a few may crawl through a long valley.
        return Descent(board, point, None, lag=1e-3 if runs % 3 == 1 else 0.03)

    def _wide_group(self, runs: int) -> Group:
        board, step = self.board, self.step
        if runs == 0:
            elite = self.sample[: max(1, len(self.sample) // 4)]
            centre = elite.mean(axis=0) if len(elite) else board.best_point
        elif board.problem.noisy and self.settled and runs % 3:
            centre, step = self.settled[1], min(step, max(4 * self.settled[2], step / 10))
        else:
            pull = 0.5 if runs % 2 == 0 else 0.0
            centre = pull * board.best_point + (1 - pull) * board.rng.random(board.dim)
        self.size = self._wide_size()
        return self._group(centre, step, self.size)

    def _wide_size(self) -> int:
        """Each is larger than the last, to see through wider ripples, but small enough to converge."""
        board, least = self.board, default_size(self.board.dim)
        per_variable, generations = board.remaining / board.dim, _GENERATIONS * (6 + board.dim)
        if board.problem.noisy:
            generations /= 2  # noise ends its progress long before it converges
        if self.size:
            wanted = max(_GROWTH * self.size, board.grain)
        elif board.problem.noisy:
            wanted = least * min(16, per_variable / 100)
        elif self.trapped or per_variable > _EVOLUTION_BUDGET:
            wanted = least * self.growth * min(6, per_variable / _BUDGET_PER_SIZE)
        else:
            wanted = least  # the descent is still going down, so nothing suggests ripples
        return max(least, int(min(wanted, board.remaining / generations, 100 * least)))

    def _scout(self, runs: int) -> Group:
        """A small group with a short step, by turns at the record and anywhere."""
        board, (shortest, longest) = self.board, _SCOUT_STEPS
        step = shortest * (longest / shortest) ** board.rng.random()
        centre = board.best_point if runs % 2 == 0 else board.rng.random(board.dim)
        return self._group(centre, step, self._small_size)

    def _refinement(self, stride: float, covariance: Floats | None) -> Group:
        """Goes on, by ranks alone, where a descent's gradients stopped making sense."""
        board, self.kink = self.board, None
        step = min(0.1, max(stride, 1e-7) * _REFINING_STRIDES)
        return self._group(
            board.best_point, step, self._small_size, None if len(board.discrete) else covariance
        )

    def _group(self, centre: Floats, step: float, size: int, covariance: Floats | None = None) -> Group:
        board = self.board
        shape: FullShape | DiagonalShape = DiagonalShape(board.dim)
        if covariance is not None:
            shape = FullShape(covariance)
        elif board.dim <= _ALWAYS_FULL or (board.dim <= _EVER_FULL and board.remaining >= 20 * board.dim**2):
            shape = FullShape(np.eye(board.dim))
        return Group(board, centre, step, size, shape, self.modelled and board.affords_models)
