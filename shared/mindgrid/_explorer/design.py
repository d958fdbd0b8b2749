"""The points of a sweep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.cache import keys_of
from mindgrid._explorer.constraint_filter import ConstraintFilter
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._job.sweeps import most_points
from mindgrid._job.variables import Variable

_SOBOL_BLOCK = 1024
_MOST_BARREN_BLOCKS = 64
_ROWS_AT_A_TIME = 4096


class Design(NamedTuple):
    rows: Floats
    refused: int  # points that break a constraint on variables
    repeated: int  # points that are listed twice, or known already


def design_of(spec: SearchSpec, space: Space, seed: int, budget: int, known: Floats | None = None) -> Design:
    """The initial points come first. Only a Sobol sample depends on `budget`; a larger one extends it."""
    constraint_filter, is_sobol = ConstraintFilter(space), spec.options["design"] == "sobol"
    wanted = min(budget, most_points(len(space.names))) if is_sobol else None
    seen = set() if known is None else set(keys_of(space.encoding.snap(known)))
    parts, count, refused, repeated, barren = [], 0, 0, 0, 0
    for rows, is_listed in _blocks(spec, space, constraint_filter, seed):
        allowed = constraint_filter.check(rows).allowed
        new = []
        for index, key in enumerate(keys_of(allowed)):
            if key not in seen or (spec.noisy and is_listed):
                seen.add(key)
                new.append(index)
        parts.append(allowed[new])
        count, barren = count + len(new), 0 if new else barren + 1
        if is_listed or not is_sobol:
            refused, repeated = refused + len(rows) - len(allowed), repeated + len(allowed) - len(new)
        if wanted and (count >= wanted or barren > _MOST_BARREN_BLOCKS):
            break
    return Design(np.concatenate([np.empty((0, len(space.names))), *parts])[:wanted], refused, repeated)


def _blocks(
    spec: SearchSpec, space: Space, constraint_filter: ConstraintFilter, seed: int
) -> Iterator[tuple[Floats, bool]]:
    """With whether the job lists them itself."""
    if spec.initial_points:
        yield space.rows_of(spec.initial_points), True
    if spec.options["design"] == "grid":
        axes = [_values(variable, spec.options["levels"][variable.name]) for variable in space.variables]
        size = int(np.prod([len(axis) for axis in axes]))
        for start in range(0, size, _ROWS_AT_A_TIME):
            yield space.encoding.snap(_grid_rows(axes, start, min(size, start + _ROWS_AT_A_TIME))), False
    elif spec.options["design"] == "sobol" and not space.problem.dim:
        yield space.decode(np.empty((1, 0))), False
    elif spec.options["design"] == "sobol":
        from scipy.stats import qmc  # slow to import

        sequence = qmc.Sobol(space.problem.dim, seed=np.random.default_rng(seed))
        while True:
            yield constraint_filter.screen(sequence.random(_SOBOL_BLOCK)).rows, False


def _grid_rows(axes: list[Floats], start: int, end: int) -> Floats:
    """The last variable changes fastest."""
    rest, columns = np.arange(start, end), []
    for axis in reversed(axes):
        rest, index = np.divmod(rest, len(axis))
        columns.append(axis[index])
    return np.column_stack(columns[::-1])


def _values(variable: Variable, levels: int) -> Floats:
    """From bound to bound. A single level is the middle."""
    low, high = variable.range
    if levels == variable.count:
        return low + variable.spacing * np.arange(levels, dtype=np.float64)
    values = (np.geomspace if variable.log else np.linspace)(low, high, levels if levels > 1 else 3)
    if not variable.log and high > low:  # so that 0.3 is not 0.30000000000000004
        digits = 14 - int(np.ceil(np.log10(max(-low, high))))
        values[1:-1] = [round(value, digits) for value in values[1:-1].tolist()]
    elif variable.log:
        values[1:-1] = [float(f"{value:.14g}") for value in values[1:-1].tolist()]
    return np.asarray(values if levels > 1 else values[1:2], dtype=np.float64)
