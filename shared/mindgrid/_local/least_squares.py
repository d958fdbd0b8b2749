"""`mindgrid.least_squares`: a calibration, in this process."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats
from mindgrid._explorer.calibration import neighbours_needed, uncertainty
from mindgrid._job.prior import Prior
from mindgrid._job.residuals import RESIDUALS
from mindgrid._local.arguments import function_of, search_of
from mindgrid._local.callback import adapted
from mindgrid._local.loop import run
from mindgrid._local.objective import Evaluated, Objective
from mindgrid._local.search import LocalSearch


def least_squares(
    residuals: Callable[..., Any],
    bounds: Any,
    *,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    seed: Any = None,
    algorithm: str = "auto",
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    args: Any = (),
    vectorized: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Search a box for the least sum of squares of `residuals(x, *args)`.

    The function returns an array, or a dict with `residuals` and outputs for constraints to use. `target` is
    a sum of squares. The other arguments are those of `minimize`.

    Returns
    -------
    OptimizeResult
        `minimize`'s fields, with `fun` as the residuals and `cost` as half their sum of squares, as in SciPy.
        `stderr` and `correlation` are NaN where they cannot be told, and a standard error is infinite where
        the data leave a variable free. `indistinguishable` lists the groups of such variables, by name.
    """
    function = function_of(residuals, "residuals")
    spec, space = search_of(
        bounds,
        integrality,
        x0,
        constraints,
        seed,
        max_evaluations=max_evaluations,
        max_seconds=max_seconds,
        target=target,
        algorithm=algorithm,
        options=options,
    )

    def named(x: Any, *more: Any) -> Any:
        returned = function(x, *more)
        return returned if isinstance(returned, Mapping) else {RESIDUALS: returned}

    search = LocalSearch(spec, space)
    near = Prior.joined([], len(space.names))

    def keep_nearest(rows: Floats, evaluated: Evaluated) -> None:
        nonlocal near
        near = Prior.joined([near, Prior(rows, evaluated.values, evaluated.outputs)], len(space.names))
        if len(near.rows) > 2 * neighbours_needed(space) and search.has_succeeded:
            distances = np.square(space.encode(near.rows) - space.encode(search.best.row[None])).sum(axis=1)
            near = near.take(np.argsort(distances, kind="stable")[: neighbours_needed(space)])

    result = run(
        search, Objective(spec, space, named, args, None, vectorized), adapted(callback), keep_nearest
    )
    outputs, count = dict(result.outputs or {}), len(space.names)
    found = uncertainty(space, near)
    result.update(cost=result.fun / 2, fun=np.array(outputs.pop(RESIDUALS, [])), outputs=outputs or None)
    result.update(
        stderr=found.stderr if found else np.full(count, np.nan),
        correlation=found.correlation if found else np.full((count, count), np.nan),
        indistinguishable=found.indistinguishable if found else [],
    )
    return result
