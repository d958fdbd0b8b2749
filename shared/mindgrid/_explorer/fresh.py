"""Points for when the search proposes only what is known or forbidden."""

from collections.abc import Callable, Iterator

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.cache import keys_of
from mindgrid._explorer.constraint_filter import ConstraintFilter
from mindgrid._job.space import Space

_TRIES = 64
_FORCED_TRIES = 8
_LARGEST_LISTED = 4_000_000  # points; a larger space takes too long to walk
_LISTED_AT_A_TIME = 4096
_SHORTEST_MOVE = 1e-4


class FreshPoints:
    def __init__(self, space: Space, constraint_filter: ConstraintFilter, rng: np.random.Generator) -> None:
        self.rng = rng
        self._space = space
        self._filter = constraint_filter
        self._walked = 0  # every point before this one, in a finite space's order, is known or forbidden

    @property
    def none_left(self) -> bool:
        return self._walked == self._space.size

    def find(self, count: int, best: Floats | None, is_known: Callable[[bytes], bool]) -> Floats:
        """Up to `count` allowed rows that are not known, near `best` if there are any."""
        for rows in self._candidates(best):
            new = {key: row for key, row in zip(keys_of(rows), rows, strict=True) if not is_known(key)}
            if new:
                return np.array(list(new.values())[:count])
        return np.empty((0, len(self._space.names)))

    def _candidates(self, best: Floats | None) -> Iterator[Floats]:
        dim, size = self._space.problem.dim, self._space.size
        if best is not None and dim:
            yield self._filter.screen(self._around(self._space.encode(best[None])[0])).allowed
        yield self._filter.screen(self.rng.random((_TRIES, dim))).allowed
        if size is not None and size <= _LARGEST_LISTED:
            yield from self._walk(size)
        else:
            yield self._filter.force(self.rng.random((_FORCED_TRIES, dim))).allowed

    def _around(self, point: Floats) -> Floats:
        """Ever wider moves of ever more axes; a stepped axis moves by a cell or more."""
        problem, rng = self._space.problem, self.rng
        shape = (_TRIES, problem.dim)
        reach = np.linspace(0.0, 1.0, _TRIES)[:, None]
        cells = 1.0 / np.where(self._space.encoding.counts, self._space.encoding.counts, np.inf)
        lengths = cells + _SHORTEST_MOVE ** (1 - reach) * rng.random(shape)
        targets = np.where(problem.unordered, rng.random(shape), point + lengths * rng.choice([-1, 1], shape))
        draws = rng.random(shape)
        moved = (draws == draws.min(axis=1, keepdims=True)) | (draws < problem.dim ** (reach - 1) / 2)
        return np.clip(np.where(moved, targets, point), 0.0, 1.0)

    def _walk(self, size: int) -> Iterator[Floats]:
        counts = self._space.encoding.counts
        strides = np.cumprod(counts) // counts
        while self._walked < size:
            end = min(size, self._walked + _LISTED_AT_A_TIME)
            steps = np.arange(self._walked, end)[:, None] // strides % counts
            yield self._filter.check(self._space.encoding.rows_at(steps)).allowed
            self._walked = end  # not reached if the caller took one of them
