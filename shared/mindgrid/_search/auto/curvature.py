"""What a descent has learnt of the Hessian: all of it, or in many dimensions its latest few changes."""

import numpy as np

from mindgrid._arrays import Bools, Floats
from mindgrid._search.auto.quasi_newton import RecentPairs, self_scaling_bfgs
from mindgrid._search.checkpointed import Checkpointed

_MAX_CONDITION = 1e15
_PAIRS = 20


class DenseCurvature(Checkpointed):
    """BFGS. Slopes are measured along the Hessian's own axes, where differences are well conditioned."""

    def __init__(self, dim: int) -> None:
        self.hessian = np.eye(dim)
        self.axes = np.eye(dim)  # one in each row

    def choose_axes(self, inside: Bools) -> Floats:
        """Coordinates that are not `inside` keep their own axis. Returns the curvature along each axis."""
        if inside.all():
            self.axes = np.linalg.eigh(self.hessian)[1].T.copy()
        else:
            block = np.ix_(inside, inside)
            self.axes = np.eye(len(inside))
            self.axes[block] = np.linalg.eigh(self.hessian[block])[1].T
        return self._bends()

    def _bends(self) -> Floats:
        bends: Floats = ((self.axes @ self.hessian) * self.axes).sum(axis=1)
        return bends.clip(min=bends.max() / _MAX_CONDITION)

    def room(self, point: Floats) -> tuple[Floats, Floats]:
        """How far the cube reaches along each axis, forwards and backwards."""
        sizes = np.abs(self.axes) + 1e-300
        rising = self.axes > 0
        ahead, behind = np.where(rising, 1 - point, point), np.where(rising, point, 1 - point)
        unmoved = self.axes == 0
        return ((ahead + unmoved) / sizes).min(axis=1), ((behind + unmoved) / sizes).min(axis=1)

    def moves(self, which: Floats, lengths: Floats) -> Floats:
        return self.axes[which.astype(np.int64)] * lengths[:, None]

    def gradient(self, slopes: Floats) -> Floats:
        return slopes @ self.axes

    def set_bends(self, bends: Floats) -> None:
        self.hessian = (self.axes.T * bends) @ self.axes

    def learn(self, step: Floats, change: Floats) -> None:
        self.hessian = self_scaling_bfgs(self.hessian, step, change)

    def newton_step(self, gradient: Floats, free: Bools) -> Floats:
        bends, axes = np.linalg.eigh(self.hessian if free.all() else self.hessian[np.ix_(free, free)])
        step = np.zeros(len(free))
        step[free] = -axes @ (gradient[free] @ axes / np.maximum(np.abs(bends), bends[-1] / _MAX_CONDITION))
        return step

    def covariance(self) -> Floats | None:
        """The inverse Hessian, with a largest variance of 1."""
        bends, axes = np.linalg.eigh(self.hessian)
        if not bends[-1] > 0:
            return None
        bends = np.maximum(bends, bends[-1] * 1e-12)
        covariance: Floats = (axes * (bends[0] / bends)) @ axes.T
        return covariance


class LimitedCurvature(Checkpointed):
    """L-BFGS over a measured diagonal. Slopes are measured along the coordinates."""

    def __init__(self, dim: int) -> None:
        self.diagonal = np.ones(dim)
        self.steps: list[Floats] = []
        self.changes: list[Floats] = []

    def choose_axes(self, inside: Bools) -> Floats:
        return self.diagonal

    def room(self, point: Floats) -> tuple[Floats, Floats]:
        return 1 - point, point

    def moves(self, which: Floats, lengths: Floats) -> Floats:
        moves = np.zeros((len(which), len(self.diagonal)))
        moves[np.arange(len(which)), which.astype(np.int64)] = lengths
        return moves

    def gradient(self, slopes: Floats) -> Floats:
        return slopes

    def set_bends(self, bends: Floats) -> None:
        self.diagonal, self.steps, self.changes = bends, [], []

    def learn(self, step: Floats, change: Floats) -> None:
        self.steps, self.changes = [*self.steps, step][-_PAIRS:], [*self.changes, change][-_PAIRS:]

    def newton_step(self, gradient: Floats, free: Bools) -> Floats:
        roots = np.sqrt(self.diagonal)  # in these units the measured diagonal is the identity
        pairs = RecentPairs(len(roots), _PAIRS)
        pairs.scale = 1.0
        for step, change in zip(self.steps, self.changes, strict=True):
            if (step * free) @ change > 0:
                pairs.learn(step * free * roots, change * free / roots)
        return pairs.newton_step(gradient * free / roots, free.astype(np.float64)) / roots

    def covariance(self) -> Floats | None:
        return None
