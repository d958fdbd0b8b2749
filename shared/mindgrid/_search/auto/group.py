"""A group of the Mind Evolutionary Computation, with CMA-ES as its similar-taxis."""

import math

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.cma import DiagonalShape, FullShape, Strategy
from mindgrid._search.auto.meme import EPSILON, Meme, MemeBatch, SearchState
from mindgrid._search.auto.surrogate import Surrogate
from mindgrid._search.protocol import INFEASIBLE, Results

_TRUSTED = 0.88  # Kendall's tau from which the surrogate may rank a generation
_PROMISING = 0.75  # below it, the surrogate rests for some generations
_HOPELESS = 0.6  # below it, the rest of the generation is evaluated without a further fit
_LONGEST_REST = 12
_LAGGING = 0.02  # a group retires when its scores vary by less than this share of its distance to the record
_MARGIN = 0.25  # the least deviation of a discrete coordinate, in cells
_SIZE_PER_SLOT = 1.5  # in a smaller generation, most results would belong to an earlier one
_QUOTA_PER_SLOT = 0.25


class Group(Meme):
    """A generation closes on any `size` results, late ones of earlier generations too: none is waited for.

    With a surrogate, the most promising candidates go out first, and the generation closes as soon as the
    model ranks the latest results well.
    """

    # The present generation.
    size: int
    candidates: Floats  # in the order in which they go out
    injected: bool  # the first candidate is the surrogate's minimum
    issued: int
    arrived: int
    notes: list[Floats]
    scores: list[Floats]

    def __init__(
        self,
        state: SearchState,
        centre: Floats,
        step: float,
        size: int,
        shape: FullShape | DiagonalShape,
        model: bool,
    ) -> None:
        self.state = state
        self.least_size = size
        self.strategy = Strategy(centre.copy(), step, shape, _floors(state))
        self.surrogate = Surrogate(state.dim) if model else None
        self.bests: list[float] = []  # of each generation
        self.medians: list[float] = []
        self.means: list[Floats] = []  # under noise only
        self.rest = self.next_rest = 0
        self.quota = 1  # results after which it next tries to close the generation
        self._open()

    def propose(self, limit: int) -> MemeBatch | None:
        count = limit if self.state.width > 1 else min(limit, self.quota - self.issued)
        if count <= 0:
            return None
        samples = self.candidates[self.issued : self.issued + count]
        if not len(samples):
            samples = self._draw(min(count, self.size))
        # A note is the sample before it was clipped, and the generation whose distribution it came from.
        notes = np.empty((len(samples), self.state.dim + 1))
        notes[:, :-1], notes[:, -1] = samples, self.strategy.generation
        if self.injected and self.issued == 0:
            notes[0, -1] = -1
        self.issued += len(samples)
        return MemeBatch(self.state.problem.snap(samples.clip(0, 1)), notes)

    def accept(self, batch: MemeBatch, results: Results) -> None:
        self.notes.append(batch.notes)
        self.scores.append(results.scores)
        self.arrived += len(results.scores)
        if self.surrogate:
            self.surrogate.add(batch.notes[:, :-1].clip(0, 1), results.scores, self.size)
        if self.arrived >= self.quota:
            self._decide()

    def hurry(self) -> None:
        if self.state.width == 1:
            self.issued = min(self.issued, self.arrived)

    @property
    def centre(self) -> Floats:
        """Under noise, the average of its means since its scores stopped falling."""
        mean = self.strategy.mean
        if self.means:
            reached = np.array(self.medians) <= self.level + np.abs(np.diff(self.medians[-9:])).max(initial=0)
            mean = np.mean(self.means[int(reached.argmax()) :], axis=0)
        return self.state.problem.snap(mean.clip(0, 1))

    @property
    def level(self) -> float:
        """Its usual score of late, which one lucky draw does not move."""
        latest = sorted(self.medians[-9:])
        return latest[len(latest) // 2] if latest else math.inf

    @property
    def spread(self) -> float:
        return self.level - min(self.bests[-9:]) if self.level < INFEASIBLE else 0.0

    def _draw(self, count: int) -> Floats:
        dim = self.state.dim
        normals = self.state.rng.standard_normal((count, dim))
        if self.surrogate:  # evaluations are dear, so this is worth its time
            normals = _orthogonal(normals)
        return self.strategy.place(normals)

    def _open(self) -> None:
        self.size = max(
            self.least_size, min(int(_SIZE_PER_SLOT * self.state.width), 4 * self.least_size + 200)
        )
        self.candidates = self._draw(self.size)
        self.notes, self.scores = [], []
        self.issued = self.arrived = 0
        self.injected = False
        if not self.state.affords_models or self.state.resolution:  # its minimum would be tried over and over
            self.surrogate = None
        if self.surrogate is None or self.surrogate.coefficients is None or self.rest:
            self.quota = self.size
            return
        least = max(1 + self.size // 25 + self.state.dim // 16, int(_QUOTA_PER_SLOT * self.state.width))
        self.quota = min(self.size, max(least, self.quota // 2))
        self.candidates = self.candidates[self._predicted_order()]
        optimum = self.surrogate.optimum(self.strategy)
        if optimum is not None:
            # It takes the place of a random candidate: always dropping the worst would bias the step size.
            others = np.delete(self.candidates, self.state.rng.integers(self.size), axis=0)
            self.candidates, self.injected = np.vstack([optimum, others]), True

    def _decide(self) -> None:
        agreement = self._fit()
        if self.arrived >= self.size:
            notes, scores = np.concatenate(self.notes), np.concatenate(self.scores)
            ranked = notes[self._order(notes[:, :-1], scores)]
            foreign = ranked[:, -1] != self.strategy.generation
            self.strategy.update(ranked[:, :-1], foreign if foreign.any() else None)
            self._pace(agreement)
        elif self.surrogate and agreement >= _TRUSTED:
            order = self._predicted_order()
            self.strategy.update(self.candidates[order], order == 0 if self.injected else None)
            self.next_rest = 0
        else:
            self.quota = self.size if agreement < _HOPELESS else min(self.size, 2 * self.arrived)
            return
        self._review(np.sort(np.concatenate(self.scores)))
        self._open()

    def _predicted_order(self) -> Ints:
        assert self.surrogate is not None
        return self._order(self.candidates, self.surrogate.predict(self.candidates.clip(0, 1)))

    def _order(self, samples: Floats, scores: Floats) -> Ints:
        """Best first. A sample outside the cube was evaluated on the wall, and loses ranks for it."""
        order = scores.argsort(kind="stable")
        if samples.min() >= 0 and samples.max() <= 1:
            return order
        excess = (samples - samples.clip(0, 1)) / self.strategy.deviations
        penalties = np.einsum("ij,ij->i", excess, excess) * (len(scores) / self.state.dim)
        ranks = np.searchsorted(scores[order], scores)
        return np.argsort(ranks + penalties, kind="stable")

    def _fit(self) -> float:
        if self.surrogate is None or self.rest:
            return -1.0
        return self.surrogate.fit(self.strategy, int(max(15, min(1.2 * self.arrived, 0.75 * self.size, 60))))

    def _pace(self, agreement: float) -> None:
        """Fit ever more rarely while the model is of no use."""
        if self.rest:
            self.rest -= 1
            if not self.rest and self.surrogate:
                self.surrogate.coefficients = None
        elif agreement < _PROMISING:
            self.rest, self.next_rest = self.next_rest, min(_LONGEST_REST, self.next_rest + 1)
        elif agreement >= _TRUSTED:
            self.next_rest = 0

    def _review(self, scores: Floats) -> None:
        """Dissimilation: finish once converged, stagnant, or settling above the record."""
        self.bests.append(float(scores[0]))
        self.medians.append(float(scores[len(scores) // 2]))
        if self.state.problem.noisy:
            self.means.append(self.strategy.mean)
        window = 6 + 10 * self.state.dim // self.size
        if self.strategy.reach < EPSILON or self.medians[-1] - self.bests[-1] < 2 * self.state.resolution:
            self.finished = True
        elif len(self.bests) >= window:
            self.finished = self._settled(window) or self._stagnant()

    def _settled(self, window: int) -> bool:
        low, high = min(self.bests[-window:]), max(self.bests[-window:])
        if low == high:
            return self.medians[-1] == low or len(set(self.bests[-3 * window :])) == 1
        if self.state.problem.noisy or (low >= INFEASIBLE and self.state.has_feasible):
            return False
        return high - low <= max(16 * EPSILON * abs(low), _LAGGING * (low - self.state.best_score))

    def _stagnant(self) -> bool:
        span = 20 + 30 * self.state.dim // self.size
        if len(self.bests) < 3 * span or self.strategy.generation % 5:
            return False
        del self.bests[: -3 * span], self.medians[: -3 * span], self.means[: -3 * span]
        return all(
            sorted(history[-span:])[span // 2] >= sorted(history[:span])[span // 2]
            for history in (self.bests, self.medians)
        )


def _floors(state: SearchState) -> Floats | None:
    if not len(state.discrete):
        return None
    floors = np.zeros(state.dim)
    margin = _MARGIN * min(1.0, (8 / len(state.discrete)) ** 0.25)
    floors[state.discrete] = margin / state.problem.levels[state.discrete]
    return floors


def _orthogonal(normals: Floats) -> Floats:
    """Turn blocks of vectors to right angles, to cover more directions. Each is still a normal draw."""
    count, dim = normals.shape
    block = min(count, dim)
    whole = count - count % block
    axes, triangle = np.linalg.qr(normals[:whole].reshape(-1, block, dim).transpose(0, 2, 1))
    axes = axes * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None, :]
    lengths = np.sqrt(np.einsum("ij,ij->i", normals[:whole], normals[:whole]))
    normals[:whole] = axes.transpose(0, 2, 1).reshape(whole, dim) * lengths[:, None]
    return normals
