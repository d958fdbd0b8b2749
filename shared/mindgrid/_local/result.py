"""What a search in this process has found, as SciPy's OptimizeResult."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats
from mindgrid._local.objective import Objective
from mindgrid._local.search import LocalSearch
from mindgrid._search.protocol import INFEASIBLE

_MESSAGES = {
    "running": "The search has not ended.",
    "max_evaluations": "The budget of evaluations is spent.",
    "max_seconds": "The time is up.",
    "target": "The target is reached.",
    "exhausted": "Every possible point has been tried.",
    "stagnation": "The search has stopped improving.",
    "callback": "The callback stopped the search.",
}
# As in SciPy: 0 for success, 99 for a callback.
_STATUSES = {"no_feasible_point": 1, "error": 2, "callback": 99}


def best_so_far(search: LocalSearch, objective: Objective) -> OptimizeResult:
    best, violation = search.best, 0.0
    if best.score > INFEASIBLE and search.has_succeeded:
        violation = float(search.space.judge(best.row[None], np.array([best.value]), [best.outputs])[1][0])
    result = OptimizeResult()
    result.update(
        x=_point(best.row, objective),
        fun=best.value,
        feasible=best.score < INFEASIBLE,
        violation=violation,
        outputs=best.outputs and dict(best.outputs),  # never empty: SciPy cannot print that
        nfev=search.evaluations,
        nfail=search.failures,
        nit=search.batches,
    )
    return result


def whole_result(search: LocalSearch, objective: Objective) -> OptimizeResult:
    result, answer = best_so_far(search, objective), search.answer
    if answer is not None:
        value = math.nan if answer.value is None else answer.value
        result.update(x=_point(answer.row, objective), fun=value, violation=answer.violation, outputs=None)
        result.update(feasible=answer.violation == 0)
    if search.spec.noisy:
        result.update(spread=answer and answer.spread, repeats=answer.repeats if answer else 1)
    reason, message = _verdict(search, objective, result)
    status = _STATUSES.get(reason, 0)
    success = status == 0 and bool(result.feasible)
    result.update(message=message, success=success, status=status, stop_reason=reason, seed=search.seed)
    result.update(findings=search.findings)
    return result


def _point(row: Floats, objective: Objective) -> Any:
    return objective.point(row.copy()) if np.isfinite(row).all() or not objective.by_name else None


def _verdict(search: LocalSearch, objective: Objective, result: OptimizeResult) -> tuple[str, str]:
    reason = search.stop_reason or "running"
    if search.evaluations and not search.has_succeeded:
        return "error", f"All {search.evaluations} evaluations failed:\n{objective.describe_failure()}"
    if not result.feasible and reason not in ("callback", "running"):
        least = f"the least violation is {result.violation:.6g}"
        return "no_feasible_point", f"The search found no feasible point; {least}."
    message = _MESSAGES[reason]
    if search.failures:
        last = objective.describe_failure().splitlines()[-1]
        message += f" {search.failures} of {search.evaluations} evaluations failed: {last}"
    return reason, message
