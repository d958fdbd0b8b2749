"""`mindgrid.pareto`: the trade-off between several goals, in this process."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats
from mindgrid._job import limits
from mindgrid._job.field_errors import wrong
from mindgrid._job.prior import Prior
from mindgrid._job.results import BadResult, WrongForm
from mindgrid._job.space import Space
from mindgrid._job.wording import shown
from mindgrid._local.arguments import LocalSpec, function_of, search_of
from mindgrid._local.callback import adapted
from mindgrid._local.loop import run
from mindgrid._local.objective import Evaluated, Objective
from mindgrid._local.search import LocalSearch
from mindgrid._search.front import compromise, hypervolume, nondominated
from mindgrid._search.protocol import INFEASIBLE

_NAMES = [f"f{index}" for index in range(limits.MAX_GOALS)]
_BATCHES_KEPT = 200


def pareto(
    fun: Callable[..., Any],
    bounds: Any,
    *,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    goals: Mapping[str, str] | None = None,
    seed: Any = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    args: Any = (),
    vectorized: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Search a box for the points at which no goal can be bettered without making another worse.

    `fun(x, *args)` returns two to four values to minimise, or a dict with those under `value` and outputs
    for constraints to use. With `goals`, such as `{"mass": "minimize", "stiffness": "maximize"}`, it returns
    a dict of outputs. The other arguments are those of `minimize`.

    Returns
    -------
    OptimizeResult
        `minimize`'s fields, with the front in `x` (n, dim), `fun` (n, goals) and `outputs`, in the order of
        the first goal. `compromise` is the row nearest to the ideal, and `hypervolume` is from 0 to 1.
    """
    function, counts = function_of(fun, "fun"), list[int]()

    def named(x: Any, *more: Any) -> Any:
        returned = function(x, *more)
        return returned if goals is not None else _by_name(returned, counts, len(x) if vectorized else None)

    def job(count: int, seed: Any) -> tuple[LocalSpec, Space]:
        ways = dict.fromkeys(_NAMES[:count], "minimize") if goals is None else goals
        settings = {"max_evaluations": max_evaluations, "max_seconds": max_seconds, "options": options}
        return search_of(bounds, integrality, x0, constraints, seed, goals=ways, **settings)

    if goals is not None and not goals:
        raise wrong(
            "goals", 'is empty; name two to four outputs, as in {"mass": "minimize", "sag": "minimize"}'
        )
    bounds, constraints = (
        list(each) if isinstance(each, Iterator) else each for each in (bounds, constraints)
    )
    # Only a result tells how many values there are, so the sample is drawn as if there were two.
    search = LocalSearch(*job(2, seed), samples_until_a_success=True)
    objective = Objective(search.spec, search.space, named, args, None, vectorized)
    found: list[Prior] = []

    def keep_feasible(rows: Floats, evaluated: Evaluated) -> None:
        if counts and counts[0] != len(search.spec.goals):
            search.spec, search.space = job(counts[0], search.seed)
        batch = Prior(rows, evaluated.values, evaluated.outputs or [None] * len(rows))
        found.append(batch.take(np.flatnonzero(search.space.judge(*batch)[0] < INFEASIBLE)))
        if len(found) > max(_BATCHES_KEPT, len(found[0].rows)):
            found[:] = [_front(found, search.space)]

    result = run(search, objective, adapted(callback), keep_feasible)
    space = search.space
    front = _front(found, space)
    values = space.goals(len(front.rows), front.outputs)
    result.update(
        x=[*map(space.named, front.rows)] if objective.by_name else front.rows,
        fun=values * list(space.goal_signs.values()),
        outputs=list(front.outputs or ()),
        compromise=compromise(values) if len(values) else None,
        hypervolume=hypervolume(values, values),
    )
    return result


def _front(found: list[Prior], space: Space) -> Prior:
    joined = Prior.joined(found, len(space.names))
    values = space.goals(len(joined.rows), joined.outputs)
    kept = np.flatnonzero(np.isfinite(values).all(axis=1))
    kept = kept[nondominated(values[kept])]
    return joined.take(kept[np.argsort(values[kept, 0], kind="stable")])


def _by_name(returned: Any, counts: list[int], rows: int | None) -> dict[str, Any]:
    """`counts` gets the number of values in the first result. `rows` is that of a vectorised call."""
    outputs = dict(returned) if isinstance(returned, Mapping) else {"value": returned}
    given = outputs.pop("value", None)
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if given is not None and values.size and not np.isfinite(values).any():
        raise BadResult(f"fun returned {shown(given)}, which is not finite")
    count = values.shape[-1] if values.ndim == (1 if rows is None else 2) else 0
    if not 2 <= count <= limits.MAX_GOALS or count != (counts or [count])[0]:
        wanted = counts[0] if counts else f"2 to {limits.MAX_GOALS}"
        raise WrongForm(
            f"fun returned {shown(returned)}; return {wanted} values for each point, or set goals"
        )
    counts[:] = [count]
    values[~np.isfinite(values).all(axis=-1)] = np.nan
    return outputs | dict(zip(_NAMES, values.T, strict=False))
