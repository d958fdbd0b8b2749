"""A fit's last evaluations, which measure the slopes that its standard errors need."""

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.auto.secant import movable_axes
from mindgrid._search.protocol import Results

_STEP = 1e-5  # of a range
_NEAR = 20  # steps
_SPANNED = 0.1  # the least singular value of the directions to the near points


class SlopeProbes(Meme):
    """A descent that has converged leaves points all around its end, and then nothing is spent here."""

    def __init__(self, state: SearchState) -> None:
        self.state = state

    def propose(self, limit: int) -> MemeBatch | None:
        state, axes = self.state, movable_axes(self.state)
        assert state.history
        step = max(_STEP, 6 * state.history.least_fit_step)
        cells = state.problem.levels[axes]
        step = max(step, 2 / cells[cells > 0].min()) if cells.any() else step
        tried = np.vstack([state.history.points, state.awaited()])
        missing = _unspanned((tried - state.best_point)[:, axes], _NEAR * step)
        if not 0 < state.remaining - len(state.pending) <= len(missing):
            return None
        points = np.tile(state.best_point, (2, 1))
        points[:, axes] += np.outer([step, -step], missing[0])
        inside = points[np.abs(points - points.clip(0, 1)).sum(axis=1).argmin()].clip(0, 1)
        point = state.problem.snap(inside[None])
        exact = state.problem.exact
        if (exact and not len(point := exact.allowed(point))) or (tried == point).all(axis=1).any():
            return None
        return MemeBatch(point, np.zeros(1))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        self.finished = results.paid is not None and not results.paid.any()


def _unspanned(offsets: Floats, reach: float) -> Floats:
    """Unit vectors, in rows, along which none of the offsets within reach goes."""
    lengths = np.linalg.norm(offsets, axis=1)
    near = (lengths > 0) & (lengths <= reach)
    directions = offsets[near] / lengths[near, None]
    sizes, axes = np.linalg.eigh(directions.T @ directions)
    unspanned: Floats = axes.T[sizes < _SPANNED**2]
    return unspanned
