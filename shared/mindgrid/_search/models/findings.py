"""What the analysis of the evaluations has found, where it changes how the search goes on."""

from typing import Any

import numpy as np

from mindgrid._search.models.features import Features
from mindgrid._search.models.history import History
from mindgrid._search.models.local_models import Fit, LocalModels
from mindgrid._search.protocol import Problem

_EVIDENCE = 4  # results for each variable, before anything is said of the models
_SLIGHT = 0.02  # of the strongest variable's effect
_ROUGH = 0.1  # of the values' spread
_FEWEST_FAILURES, _PURITY = 3, 0.75
_SHIFT = 0.25  # of a range


def model_findings(problem: Problem, history: History, models: LocalModels, fit: Fit) -> dict[str, Any]:
    """Of a fit that has all the results, and so speaks for the whole box."""
    found: dict[str, Any] = {}
    if not history.analyse or len(fit.nearest) < max(_EVIDENCE * problem.dim + 4, history.succeeded.sum()):
        return found
    used = models.models.values()
    found["logarithms"] = sum(model.warp != "plain" for model in used)
    found["power_laws"] = sum(model.logarithms and model.warp == "logarithm" for model in used)
    found["rough"] = fit.goals[0].process.noise > _ROUGH
    points = history.points[fit.nearest[:: 1 + len(fit.nearest) // 12]]
    ordered = Features(problem).ordered
    shifts = np.where(points[:, None] < 0.5, _SHIFT, -_SHIFT) * np.eye(problem.dim)[ordered]
    moved = (points[:, None] + shifts).reshape(-1, problem.dim)
    strongest = np.zeros(len(ordered))
    for model in [*fit.goals, *fit.feasibility.constraints] if len(ordered) > 1 else []:
        effects = np.abs(model.mean(moved).reshape(len(points), -1) - model.mean(points)[:, None]).mean(
            axis=0
        )
        strongest = np.maximum(strongest, effects / (effects.max() or 1.0))
    found["slight"] = ordered[strongest < _SLIGHT].tolist() if len(ordered) > 1 else []
    return found


def history_findings(problem: Problem, history: History) -> dict[str, Any]:
    failed = ~history.succeeded
    found: dict[str, Any] = {"digits": history.digits, "blur": float(history.blur.max(initial=0.0))}
    found["failures"] = int(failed.sum())
    if _FEWEST_FAILURES <= failed.sum() < len(failed):
        found["failing_side"] = _failing_side(problem, history)
    return found


def _failing_side(problem: Problem, history: History) -> list[Any] | None:
    """[axis, whether above, threshold], if one cut parts most failures from most successes."""
    failed, best, found = ~history.succeeded, _PURITY, None
    for axis in np.flatnonzero(~problem.unordered).tolist():
        for is_above in (False, True):
            places = history.points[:, axis] * (-1 if is_above else 1)
            order = np.argsort(places, kind="stable")
            ends = np.flatnonzero(np.diff(places[order]) > 0)
            caught = np.cumsum(failed[order])[ends]
            purity = np.minimum(caught / (ends + 1), caught / failed.sum())
            if len(ends) and purity.max() > best:
                best, found = purity.max(), [axis, is_above, abs(float(places[order][ends[purity.argmax()]]))]
    return found
