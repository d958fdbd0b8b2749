"""Runs a search to its end on the caller's function."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outputs
from mindgrid._local.callback import Callback
from mindgrid._local.objective import Evaluated, Objective
from mindgrid._local.result import best_so_far, whole_result
from mindgrid._local.search import LocalSearch

_LARGEST_BATCH = 1024


def run(
    search: LocalSearch,
    objective: Objective,
    callback: Callback | None,
    watch: Callable[[Floats, Evaluated], None] | None = None,
) -> OptimizeResult:
    """`watch` sees every batch of rows with its results."""

    def reaches_target(row: Floats, value: float, outputs: Outputs | None) -> bool:
        return bool(search.space.judge(row[None], np.array([value]), [outputs])[0][0] <= search.target)

    while search.stop_reason is None:
        tickets, rows = search.ask(_LARGEST_BATCH)
        if not len(tickets):
            continue
        evaluated = objective.evaluate(rows, search.target, reaches_target, search.deadline)
        count = len(evaluated.values)
        search.tell(tickets[:count], rows[:count], evaluated)
        objective.has_succeeded = search.has_succeeded
        if watch:
            watch(rows[:count], evaluated)
        if callback and search.has_succeeded and callback(best_so_far(search, objective), search.progress):
            search.stop_reason = search.stop_reason or "callback"
    result = whole_result(search, objective)
    if result.stop_reason == "error":
        warnings.warn(result.message, RuntimeWarning, stacklevel=3)
    return result
