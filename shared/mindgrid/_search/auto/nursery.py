"""Dissimilation: where, and with what settings, each new run of a meme starts."""

import math
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto import surrogate
from mindgrid._search.auto.cma import DiagonalShape, FullShape, default_size
from mindgrid._search.auto.descent import Descent
from mindgrid._search.auto.group import Group
from mindgrid._search.auto.lines import Lines
from mindgrid._search.auto.meme import Board, Meme
from mindgrid._search.auto.mutation import Mutation
from mindgrid._search.auto.saved import Saved

_MODEL_BUDGET = 2500  # evaluations for each variable up to which a surrogate is worth its time
_FIRST = 400
_GROW = 2.0
_SCOUT_LO, _SCOUT_HI = 0.01, 0.15


class Nursery(Saved):
    def __init__(self, board: Board, sample: Floats, parameters: dict[str, Any], modelled: bool) -> None:
        self.board = board
        self.sample = sample  # best first
        self.step = float(parameters["step"])
        self.growth = float(parameters["growth"])
        self.modelled = modelled and board.dim <= surrogate.MAX_DIM
        self.size = 0  # of the latest wide group
        self.polished = math.inf  # the record as the latest polish left it
        self.rough: list[Any] | None = None  # [stride, covariance] of a polish that ended on a kink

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
            case "multistart":
                return Descent(board, self._fresh_place(runs), None)
            case "lines" if board.has_feasible:
                return Lines(board, 60 * min(runs + 1, 4), eager=runs == 0)
            case "descent" if board.has_feasible and board.best_score < self.polished and not record_in_hand:
                self.polished = board.best_score
                return Descent(board, board.best_point, board.best_score)
            case "refinement" if self.rough:
                return self._refinement()
        return None

    def retire(self, name: str, meme: Meme) -> None:
        if isinstance(meme, Descent) and meme.score <= self.board.best_score + 1e-3 * sum(
            meme.decreases[-5:]
        ):
            self.polished = self.board.best_score
            if not meme.smooth and meme.decreases:
                self.rough = [meme.stride, meme.curvature.covariance()]
        elif name == "refinement":
            self.polished = self.board.best_score

    def _fresh_place(self, runs: int) -> Floats:
        if runs + 1 < len(self.sample) // 2:
            return self.sample[runs + 1]
        return self.board.snap(self.board.rng.random(self.board.dim))

    def _wide_group(self, runs: int) -> Group:
        board = self.board
        least = default_size(board.dim)
        affordable = board.remaining // (60 + 10 * board.dim)
        if runs == 0:
            wanted = least * self.growth * min(4.0, max(1.0, board.remaining / (_FIRST * board.dim)))
            elite = self.sample[: max(1, len(self.sample) // 4)]
            centre = elite.mean(axis=0) if len(elite) else board.best_point
        else:
            wanted = _GROW * self.size
            centre = (board.best_point + board.rng.random(board.dim)) / 2
        self.size = max(least, min(int(wanted), affordable, 100 * least))
        return self._group(centre, self.step, self.size)

    def _scout(self, runs: int) -> Group:
        board = self.board
        step = _SCOUT_LO * (_SCOUT_HI / _SCOUT_LO) ** board.rng.random()
        centre = board.best_point if runs % 2 == 0 else board.rng.random(board.dim)
        return self._group(centre, step, default_size(board.dim))

    def _refinement(self) -> Group:
        assert self.rough is not None
        (stride, covariance), self.rough = self.rough, None
        if len(self.board.discrete):
            covariance = None
        step = min(0.1, max(stride, 1e-7) * _REF)
        return self._group(self.board.best_point, step, default_size(self.board.dim), covariance)

    def _group(self, centre: Floats, step: float, size: int, covariance: Floats | None = None) -> Group:
        board = self.board
        shape: FullShape | DiagonalShape = DiagonalShape(board.dim)
        if covariance is not None:
            shape = FullShape(covariance)
        elif board.dim <= 40 or (board.dim <= 200 and board.remaining >= 20 * board.dim**2):
            shape = FullShape(np.eye(board.dim))
        modelled = self.modelled and board.budget <= _MODEL_BUDGET * board.dim
        return Group(board, centre, step, size, shape, modelled)


_REF = 10.0
