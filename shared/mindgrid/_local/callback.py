"""The forms that a callback has in SciPy."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._job.field_errors import wrong
from mindgrid._job.wording import shown

# Of the best so far and the share of the budget that is spent; returns whether to stop.
Callback: TypeAlias = Callable[[OptimizeResult, float], bool]


def adapted(callback: Callable[..., Any] | None) -> Callback | None:
    if callback is None:
        return None
    if not callable(callback):
        raise wrong("callback", f"{shown(callback)} must be a function of intermediate_result, or of x")
    call = _call_for(callback)

    def wants_to_stop(result: OptimizeResult, progress: float) -> bool:
        try:
            answer = call(result, progress)
        except StopIteration:
            return True
        return answer is True or answer is np.True_

    return wants_to_stop


def _call_for(callback: Callable[..., Any]) -> Callable[[OptimizeResult, float], Any]:
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some builtins have no signature
        return lambda result, progress: callback(result.x)
    required = [
        p.name for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
    ]
    if "intermediate_result" in parameters and set(required) <= {"intermediate_result"}:
        return lambda result, progress: callback(intermediate_result=result)
    if "convergence" in parameters:  # differential_evolution
        return lambda result, progress: callback(result.x, convergence=progress)
    if required[1:] == ["state"]:  # trust-constr
        return lambda result, progress: callback(result.x, result)
    if len(required) == 2:
        return lambda result, progress: callback(result.x, progress)
    if len(required) == 3:  # dual_annealing
        return lambda result, progress: callback(result.x, result.fun, 0)
    if not parameters or len(required) > 3:
        raise wrong("callback", f"it takes {len(required)} arguments; let it take intermediate_result, or x")
    return lambda result, progress: callback(result.x)
