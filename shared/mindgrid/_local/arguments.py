"""From SciPy's forms of the arguments to the job model."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from mindgrid._job import limits
from mindgrid._job.field_errors import FieldErrors, validated, wrong
from mindgrid._job.fields import plain
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec, parse_search
from mindgrid._job.variables import Variable
from mindgrid._job.wording import shown
from mindgrid._local.constraints import scipy_constraint

# A job with only a target can be cancelled; a call has to end by itself.
_EVALUATIONS_PER_VARIABLE_WITH_TARGET = 100_000


class LocalSpec(SearchSpec):
    gradient: bool = False
    by_name: bool = False  # a point is a dict

    @property
    def has_gradient(self) -> bool:
        return self.gradient


def function_of(given: Any, field: str) -> Callable[..., Any]:
    if not callable(given):
        raise wrong(field, f"{shown(given)} must be a function of x")
    function: Callable[..., Any] = given
    return function


def search_of(
    bounds: Any, integrality: Any, x0: Any, constraints: Any, seed: Any, **settings: Any
) -> tuple[LocalSpec, Space]:
    if isinstance(bounds, Iterable) and not isinstance(bounds, str | Mapping):
        bounds = list(bounds)
    by_name = isinstance(bounds, list) and any(isinstance(each, Mapping) for each in bounds)
    variables = _named_variables(bounds, integrality) if by_name else _variables(bounds, integrality)
    listed = _listed(constraints)
    written = {index: given for index, given in enumerate(listed) if _is_expression(given)}
    job = settings | {
        "variables": [variable.model_dump(exclude_defaults=True) for variable in variables],
        "constraints": list(written.values()),
        "initial_points": _named_points(x0) if by_name else _first_points(x0, variables),
        "options": settings["options"] or {},
        "by_name": by_name,
        "seed": _seed(seed),
    }
    if job["max_evaluations"] is None and job["max_seconds"] is None and job["target"] is not None:
        job["max_evaluations"] = _EVALUATIONS_PER_VARIABLE_WITH_TARGET * len(variables)
    try:
        spec = parse_search(LocalSpec, job)
    except FieldErrors as error:
        raise FieldErrors([(_argument(field, [*written]), text) for field, text in error.problems]) from None
    if by_name and len(written) < len(listed):
        raise wrong("constraints", 'with named variables each must be an expression, such as "a + b <= 3"')
    low, high = np.array([variable.range for variable in variables]).T
    functions = [
        scipy_constraint(given, f"constraints[{index}]", low, high)
        for index, given in enumerate(listed)
        if index not in written
    ]
    return spec, Space(spec, functions)


def _argument(field: str, constraint_positions: list[int]) -> str:
    """The caller's name for a field of the job."""
    if field.startswith("initial_points"):
        return "x0"
    for index, position in enumerate(constraint_positions):
        if field.startswith(prefix := f"constraints[{index}]"):
            return f"constraints[{position}]{field.removeprefix(prefix)}"
    return field


def _named_variables(bounds: list[Any], integrality: Any) -> list[Variable]:
    if integrality is not None:
        raise wrong("integrality", 'does not go with named variables; give those "type": "int"')
    return [validated(Variable, plain(each), f"bounds[{index}]") for index, each in enumerate(bounds)]


def _named_points(x0: Any) -> list[Any]:
    if x0 is None:
        return []
    is_many = isinstance(x0, list | tuple) and all(isinstance(each, Mapping | list | tuple) for each in x0)
    return list(x0) if is_many else [x0]


def _variables(bounds: Any, integrality: Any) -> list[Variable]:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    variables = validated(SearchSpec, plain({"bounds": bounds})).all_variables()
    if not variables:
        raise wrong("bounds", "is None; give a finite (low, high) for each variable")
    if integrality is None:
        return variables
    try:
        flags = np.broadcast_to(np.asarray(integrality, dtype=np.bool_), len(variables))
    except ValueError:
        raise wrong(
            "integrality", f"{shown(integrality)} must be {len(variables)} true or false values"
        ) from None
    return [_whole(variable) if flag else variable for variable, flag in zip(variables, flags, strict=True)]


def _whole(variable: Variable) -> Variable:
    low, high = variable.range
    if math.ceil(low) > math.floor(high):
        raise wrong(
            "integrality", f"{variable.name!r} has no whole number from {low} to {high}; widen its bounds"
        )
    narrowed = {"name": variable.name, "type": "int", "low": math.ceil(low), "high": math.floor(high)}
    return validated(Variable, narrowed, "bounds")


def _first_points(x0: Any, variables: list[Variable]) -> list[list[float]]:
    if x0 is None:
        return []
    try:
        points = np.atleast_2d(np.array(x0, dtype=np.float64))
    except (TypeError, ValueError):
        raise wrong("x0", f"{shown(x0)} must be {len(variables)} numbers, one for each variable") from None
    if points.shape[1:] == (len(variables),):
        for entries, variable in zip(points.T, variables, strict=True):
            if variable.type == "int":
                # The caller's bounds may reach almost a whole number beyond the narrowed ones.
                rounded = np.clip(np.rint(entries), *variable.range)
                np.copyto(entries, rounded, where=np.abs(rounded - entries) < 1)
    listed: list[list[float]] = points.tolist()
    return listed


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    is_many = isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping)
    return list(constraints) if is_many else [constraints]


def _is_expression(constraint: Any) -> bool:
    return isinstance(constraint, str) or (isinstance(constraint, Mapping) and "expression" in constraint)


def _seed(seed: Any) -> Any:
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(7))
    return secrets.randbelow(limits.MAX_SEED) if seed is None else seed
