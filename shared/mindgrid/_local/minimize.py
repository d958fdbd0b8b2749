"""`mindgrid.minimize`: the grid's search, in this process."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from mindgrid._local.arguments import function_of, search_of
from mindgrid._local.callback import adapted
from mindgrid._local.loop import run
from mindgrid._local.objective import Objective, has_gradient
from mindgrid._local.search import LocalSearch


def minimize(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds | Sequence[Mapping[str, Any]],
    *,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    seed: Any = None,
    algorithm: str = "auto",
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    args: Any = (),
    jac: bool | Callable[..., Any] | None = None,
    vectorized: bool = False,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    noisy: bool = False,
    callback: Callable[..., Any] | None = None,
) -> OptimizeResult:
    """Search a box for the lowest value of `fun`.

    No call is outside the bounds or beyond the budget. An exception, NaN or infinity is a failed
    evaluation, which the search steers away from.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns a number, or a dict with `value` and outputs for constraints to use.
    bounds
        A finite `(low, high)` for each variable, or a `scipy.optimize.Bounds`. Equal ones fix it.
        Or a job's list of `variables`; a point is then a dict by name.
    max_evaluations, max_seconds, target
        The first one reached ends the search. Without the first two, the budget is 1,000 evaluations
        for each variable, or 100,000 for each with a target.
    seed
        An int or a NumPy generator. One seed gives one result, unless the clock ends the search.
    algorithm, options
        An algorithm's name and its settings.
    x0
        A point to try first, or an (n, dim) array of them.
    jac
        True if `fun` returns `(value, gradient)`, or a function that returns the gradient.
    vectorized
        `fun` maps an (n, dim) array to n values. Each row counts as an evaluation.
    integrality
        True for each variable that takes whole values.
    constraints
        One or a list of: an expression over `x0`, `x1`, ... and the outputs, SciPy's
        `NonlinearConstraint`, `LinearConstraint` or `Bounds`, or its dict with `type` and `fun`.
        `fun` is not called at a point that breaks a constraint on `x` alone.
    noisy
        The same point gives different values. The result is then a mean of repeats.
    callback
        `callback(intermediate_result)` or `callback(x)`, called after each batch with the best so far.
        It stops the search by returning True or raising StopIteration.

    Returns
    -------
    OptimizeResult
        `x`, `fun`, `success`, `message`, `nfev`; also `nfail`, `nit` (batches), `feasible`, `violation`,
        `outputs`, `stop_reason`, `findings` and `seed`, and for a noisy search `spread` and `repeats`.

    Raises
    ------
    JobError
        A ValueError that names the argument, its value and the remedy.
    """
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
        noisy=noisy,
        gradient=has_gradient(jac),
    )
    objective = Objective(spec, space, function_of(fun, "fun"), args, jac, vectorized)
    return run(LocalSearch(spec, space), objective, adapted(callback))
