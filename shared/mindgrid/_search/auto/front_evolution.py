"""A steady-state evolution of the front, which fills its gaps and pushes it forward."""

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.protocol import Results

_KINDS = 7
_BETWEEN, _BEYOND, _DIFFERENCE, _GAUSSIAN, _ONE_AXIS, _SMOOTHED, _ANCHORED = range(_KINDS)
_AT_AN_END = 0.08  # the share of parents that are the best in one goal
_MEMORY, _LEAST_SHARE = 0.995, 0.04
_SUCCESS = 0.15  # the rate at which the Gaussian step holds its length


class FrontEvolution(Meme):
    """Neighbours on the front mostly lie on a curve or a surface, so points between them join it too.

    Differences between neighbours follow a narrow valley as a covariance would. Each kind of move is used
    as often as it has lately succeeded.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.tries, self.successes = np.ones(_KINDS), np.ones(_KINDS)
        self.step = 0.03

    def propose(self, limit: int) -> MemeBatch:
        state, archive, rng = self.state, self.state.front, self.state.rng
        count = min(limit, max(2, min(len(archive.points) // 4, 40))) if state.width == 1 else limit
        if len(archive.points) < 2:
            origin = archive.points[0] if len(archive.points) else state.best_point
            moves = rng.standard_normal((count, state.dim)) * 10 ** rng.uniform(-2, 0, (count, 1))
            return MemeBatch(state.problem.snap((origin + moves).clip(0, 1)), np.full(count, _ONE_AXIS))
        points, size = archive.points, len(archive.points)
        gaps, partners = archive.own_gaps()
        weights = gaps**2.0 + 1e-12
        parents = rng.choice(size, count, p=weights / weights.sum())
        others = partners[parents]
        swapped = rng.random(count) < 0.5
        parents, others = np.where(swapped, others, parents), np.where(swapped, parents, others)
        shares = self.successes / self.tries
        shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
        kinds = rng.choice(_KINDS, count, p=shares / shares.sum())
        at_an_end = (rng.random(count) < _AT_AN_END) & (kinds != _BETWEEN)
        parents[at_an_end] = rng.choice(archive.goals.argmin(axis=0), at_an_end.sum())

        reach = np.ceil(min(size, 30) ** rng.random((count, 2)) * rng.choice([-1, 1], (count, 2)) - 0.5)
        near = points[(parents[:, None] + reach.astype(np.int64)).clip(0, size - 1)]
        own, lengths = points[parents], rng.random((count, 1))
        normals = rng.standard_normal((count, state.dim))
        axis = rng.integers(state.dim, size=count)[:, None] == np.arange(state.dim)
        cells = 1 / np.where(state.problem.levels > 0, state.problem.levels, np.inf)
        moves = np.choose(
            kinds[:, None],
            [
                (points[others] - own) * (0.25 + lengths / 2),
                (own - near[:, 0]) * lengths,
                (near[:, 0] + near[:, 1] - 2 * own) * (lengths - 0.2) * 0.7,
                normals * self.step * 3 ** (2 * lengths - 1),
                axis * (normals * 0.4 * 100**-lengths + np.sign(normals) * cells),
                np.zeros_like(own),
                self._between_anchors(count) - own if len(archive.anchors) > 1 else np.zeros_like(own),
            ],
        )
        smoothed = kinds == _SMOOTHED
        moves[smoothed] = self._smoothed(parents[smoothed], others[smoothed]) - own[smoothed]
        # A move that changes nothing would cost time and teach nothing.
        moves += normals * np.where(moves.any(axis=1, keepdims=True), 0.0, self.step)
        return MemeBatch(state.problem.snap((own + moves).clip(0, 1)), kinds)

    def _smoothed(self, parents: Ints, others: Ints) -> Floats:
        """A linear regression of the nearby points on their goals, in which their errors cancel out."""
        archive, rng, count = self.state.front, self.state.rng, len(parents)
        scaled = archive.scaled(archive.goals)
        places = (scaled - scaled.mean(axis=1, keepdims=True))[:, 1:]  # along the front, not across it
        aims = places[parents] + (places[others] - places[parents]) * rng.uniform(0.2, 0.8, (count, 1))
        offsets = places - aims[:, None]
        distances = np.square(offsets).sum(axis=2)
        ranks = np.minimum(
            (3 * max(len(places) / 6, 1) ** rng.random(count)).astype(np.int64), len(places) - 1
        )
        reach = np.sort(distances, axis=1)[np.arange(count), ranks, None] + 1e-30
        design = np.concatenate(
            [np.ones((count, len(places), 1)), offsets / np.sqrt(reach[:, :, None])], axis=2
        )
        weighted = (design * np.maximum(1.01 - distances / reach, 0.0)[:, :, None]).transpose(0, 2, 1)
        gram = weighted @ design + 1e-9 * np.eye(design.shape[2])
        return np.asarray(np.linalg.solve(gram, weighted @ archive.points)[:, 0], dtype=np.float64)

    def _between_anchors(self, count: int) -> Floats:
        """On the lines between the parts' best points, mostly from one to the nearest others."""
        anchors, rng = self.state.front.anchors, self.state.rng
        firsts = anchors[rng.integers(len(anchors), size=count)]
        order = np.argsort(np.square(firsts[:, None] - anchors).sum(axis=2), axis=1, kind="stable")
        seconds = anchors[order[np.arange(count), np.minimum(rng.geometric(0.5, count), len(anchors) - 1)]]
        return firsts + (seconds - firsts) * rng.random((count, 1))

    def accept(self, batch: MemeBatch, results: Results) -> None:
        assert results.goals is not None
        goals = self.state.front.goals
        places = np.searchsorted(goals[:, 0], np.nan_to_num(results.goals[:, 0])).clip(
            0, max(len(goals) - 1, 0)
        )
        joined = (
            (goals[places] == results.goals).all(axis=1) if len(goals) else np.zeros(len(places), np.bool_)
        )
        joined &= True if results.paid is None else results.paid
        kept = _MEMORY ** len(joined)
        self.tries = kept * self.tries + np.bincount(batch.notes, minlength=_KINDS) + 1e-3
        self.successes = kept * self.successes + np.bincount(batch.notes, joined, minlength=_KINDS) + 1e-4
        lesson = float((joined[batch.notes == _GAUSSIAN] - _SUCCESS).sum())
        self.step = min(max(self.step * float(np.exp(0.1 * lesson)), 1e-7), 0.3)
