"""The points with which a job opens."""

from collections.abc import Iterator

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.cache import keys_of
from mindgrid._explorer.constraint_filter import ConstraintFilter
from mindgrid._explorer.design import design_of
from mindgrid._explorer.noise import closing_reserve
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._search.registry import algorithm_named

_MOST_NUMBERS = 2**23  # in a sample: 64 MB
_ROUNDS = 8
_SMALLEST_LATER_ROUND = 256
_MOST_FORCED = 64


def sample_rows(
    spec: SearchSpec, space: Space, seed: int, budget: int, at_least: int = 0, known: Floats | None = None
) -> Floats:
    """The initial points, then a Latin hypercube: distinct, allowed by the constraints, and not `known`.

    There are fewer than the algorithm asks for, even none, if the space or its feasible part is small.
    """
    if spec.is_sweep:
        return design_of(spec, space, seed, budget, known).rows[:budget]
    width = len(space.names)
    if spec.noisy:
        budget -= closing_reserve(budget)
    algorithm, options = algorithm_named(spec.algorithm), spec.algorithm_options()
    size = algorithm.sample_size(space.problem, options, budget)
    size = min(max(size, at_least), _MOST_NUMBERS // width)
    wanted = min(len(spec.initial_points) + size, budget, space.size or budget)

    seen = set() if known is None else set(keys_of(space.encoding.snap(known)))
    chosen: list[Floats] = []
    constraint_filter = ConstraintFilter(space)
    # Bounds are mostly drawn around a sensible design, and a model learns curvature from the middle.
    centred = size > 2 and not spec.initial_points and algorithm.is_frugal(space.problem, options, budget)
    first = _initial_rows(spec, space, constraint_filter)
    batches = _batches(first, space, constraint_filter, size, centred, np.random.default_rng(seed))
    for number, rows in enumerate(batches):
        for key, row in zip(keys_of(rows), rows, strict=True):
            if key not in seen:
                seen.add(key)
                chosen.append(row)
        if number == 0:
            wanted = min(wanted, len(chosen) + size)
        if len(chosen) >= wanted:
            break
    return np.array(chosen[:wanted]).reshape(-1, width)


def _initial_rows(spec: SearchSpec, space: Space, constraint_filter: ConstraintFilter) -> Floats:
    """One that breaks a constraint on variables is moved to where it does not, or else left out."""
    rows = space.rows_of(spec.initial_points)
    broken = constraint_filter.check(rows).violations > 0
    if broken.any():
        rows[broken] = constraint_filter.force(space.encode(rows[broken])).rows
    return constraint_filter.check(rows).allowed


def _batches(
    first: Floats,
    space: Space,
    constraint_filter: ConstraintFilter,
    size: int,
    centred: bool,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    dim = space.problem.dim
    yield first
    points = latin_hypercube(size, dim, rng)
    if centred:
        points[:1] = 0.5
    yield constraint_filter.screen(points).allowed
    for _ in range(_ROUNDS):
        yield constraint_filter.screen(latin_hypercube(max(size, _SMALLEST_LATER_ROUND), dim, rng)).allowed
    yield constraint_filter.force(latin_hypercube(min(size, _MOST_FORCED), dim, rng)).allowed


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> Floats:
    points: Floats = rng.permuted(np.tile(np.arange(count, dtype=np.float64)[:, None], dim), axis=0)
    points += rng.random((count, dim))
    points /= count
    return points
