"""Constraints given to `minimize` in SciPy's forms."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.constraints import Columns, Constraint, equality_tolerance
from mindgrid._job.field_errors import UNKNOWN_KEY, wrong
from mindgrid._job.wording import shown, suggestion

_DICT_KEYS = ("type", "fun", "jac", "args")
_PROBES = 8


def scipy_constraint(given: Any, field: str, low: Floats, high: Floats) -> Constraint:
    """From a dict, a NonlinearConstraint, a LinearConstraint or Bounds. `low` and `high` are the box."""
    if isinstance(given, Mapping):
        return _from_dict(given, field, low, high)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise wrong(
            field,
            f'{shown(given)} must be an expression such as "x0 + x1 <= 3", a NonlinearConstraint, '
            'a LinearConstraint, or {"type": "ineq", "fun": g} for g(x) >= 0',
        )
    if hasattr(given, "fun"):
        return _between(*_row_by_row(given.fun, field, low, high), given.lb, given.ub, field)
    if not hasattr(given, "A"):
        return _between(lambda rows: rows, len(low), given.lb, given.ub, field)
    matrix = given.A.toarray() if hasattr(given.A, "toarray") else np.asarray(given.A, dtype=np.float64)
    if matrix.shape[1] != len(low):
        raise wrong(
            field, f"its matrix has {matrix.shape[1]} columns; give {len(low)}, one for each variable"
        )
    return _between(lambda rows: rows @ matrix.T, len(matrix), given.lb, given.ub, field)


def _from_dict(given: Mapping[str, Any], field: str, low: Floats, high: Floats) -> Constraint:
    if unknown := [str(key) for key in given if key not in _DICT_KEYS]:
        raise wrong(f"{field}.{unknown[0]}", f"{UNKNOWN_KEY}; {suggestion(unknown[0], _DICT_KEYS)}")
    kind, function, args = str(given.get("type")).lower(), given.get("fun"), given.get("args", ())
    if kind not in ("eq", "ineq"):
        raise wrong(f"{field}.type", f"{shown(given.get('type'))} must be 'eq', or 'ineq' for fun(x) >= 0")
    if not callable(function):
        raise wrong(f"{field}.fun", f"{shown(function)} must be a function of x")
    measure, count = _row_by_row(lambda x: function(x, *args), field, low, high)
    return _between(measure, count, 0.0, 0.0 if kind == "eq" else np.inf, field)


def _row_by_row(
    function: Callable[[Floats], Any], field: str, low: Floats, high: Floats
) -> tuple[Callable[[Floats], Floats], int]:
    """Where arithmetic fails, as with the root of a negative number, the constraint counts as broken."""
    count = _count_of(function, field, low, high)

    def measure(rows: Floats) -> Floats:
        measures = np.full((len(rows), count), np.nan)
        for index, row in enumerate(rows.copy()):
            try:
                found = function(row)
            except (ArithmeticError, ValueError):
                continue
            measures[index] = found
        return measures

    return measure, count


def _count_of(function: Callable[[Floats], Any], field: str, low: Floats, high: Floats) -> int:
    for shares in np.random.default_rng(0).random((_PROBES, len(low))):
        try:
            with np.errstate(all="ignore"):
                found = function(np.clip(low + shares * (high - low), low, high))
        except (ArithmeticError, ValueError) as error:
            failure = error
            continue
        if np.asarray(found).dtype.kind not in "fiu":
            raise wrong(field, f"its function returned {shown(found)}; return a number or an array of them")
        return int(np.size(found))
    raise wrong(field, f"its function raised {failure!r} at every point tried; mend it") from failure


def _between(
    function: Callable[[Floats], Floats], count: int, lower: Any, upper: Any, field: str
) -> Constraint:
    try:
        lower, upper = (np.broadcast_to(np.asarray(side, dtype=np.float64), count) for side in (lower, upper))
    except ValueError:
        raise wrong(field, f"it has {count} values; give one lb and ub for all, or one for each") from None
    if not (lower <= upper).all():
        raise wrong(
            field, f"its lb {shown(lower.tolist())} is above its ub {shown(upper.tolist())}; swap them"
        )
    capped, floored = np.flatnonzero(upper < np.inf), np.flatnonzero((lower > -np.inf) & (lower < upper))
    picks, levels = np.concatenate([capped, floored]), np.concatenate([upper[capped], lower[floored]])
    signs = np.repeat([1.0, -1.0], [len(capped), len(floored)])
    equal = (lower == upper)[picks].tolist()
    tolerances = [equality_tolerance(level) * is_equal for level, is_equal in zip(levels, equal, strict=True)]

    def measure(rows: Floats, columns: Columns) -> Floats:
        measures: Floats = (function(rows)[:, picks] - levels) * signs
        return measures

    return Constraint(measure, np.array(tolerances, dtype=np.float64), equal)
