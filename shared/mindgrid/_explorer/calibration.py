"""A calibration's standard errors and correlations, in the user's units and names."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Bools, Floats, Ints
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._search.fit_errors import fit_errors

_NEIGHBOURS_EACH = 12  # for each variable


class Uncertainty(NamedTuple):
    """By variable. NaN for one that is fixed, whole or a choice; infinite if the data leave it free."""

    stderr: Floats
    correlation: Floats
    indistinguishable: list[list[str]]  # a group of one has no effect on the residuals


def neighbours_needed(space: Space) -> int:
    """How many of the evaluations nearest to the best one `uncertainty` can use."""
    return _NEIGHBOURS_EACH * (space.problem.dim + 2)


def neighbours(space: Space, rows: Floats, best: Floats) -> Ints:
    """Which of the rows tell most of the slopes at the best one. They share its choices and whole numbers."""
    offsets = space.encode(rows) - space.encode(best[None])
    order = np.argsort(np.square(offsets).sum(axis=1), kind="stable")
    return order[~offsets[order][:, ~_real_axes(space)].any(axis=1)][: neighbours_needed(space)]


def _real_axes(space: Space) -> Bools:
    return np.array([space.variables[index].type == "float" for index in space.encoding.free], dtype=np.bool_)


def uncertainty(space: Space, known: Prior, weighted: bool = False) -> Uncertainty | None:
    """At the best of these evaluations. `weighted` residuals are in units of known errors.

    None if too few of them lie near it, or there are no more residuals than variables.
    """
    residuals = space.residuals(known.values, known.outputs)
    if residuals is None:
        return None
    usable = np.flatnonzero(np.isfinite(residuals[:, 0]))
    best = usable[space.judge(*known.take(usable))[0].argmin()]
    encoding, real = space.encoding, _real_axes(space)
    near = usable[neighbours(space, known.rows[usable], known.rows[best])]
    offsets = space.encode(known.rows[near]) - space.encode(known.rows[[best]])
    with np.errstate(all="ignore"):
        found = fit_errors(offsets[:, real], residuals[near] - residuals[best], residuals[best], weighted)
    if found is None:
        return None
    entries, count = encoding.free[real], len(space.names)
    units = encoding.cube_gradients(known.rows[[best]], np.ones((1, count)))[0, real]
    stderr, correlation = np.full(count, np.nan), np.full((count, count), np.nan)
    stderr[entries], correlation[np.ix_(entries, entries)] = found.stderr * np.abs(units), found.correlation
    return Uncertainty(
        stderr, correlation, [[space.names[entries[axis]] for axis in group] for group in found.tied]
    )
