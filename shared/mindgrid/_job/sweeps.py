"""What a sweep's options leave open: its design, the levels of a grid, and its size."""

import math
from typing import Any, NamedTuple

from mindgrid._job import limits
from mindgrid._job.field_errors import wrong
from mindgrid._job.variables import Variable
from mindgrid._job.wording import shown, suggestion
from mindgrid._search.sweep import SweepOptions

_USUAL_LEVELS = 5
_SOBOL_POINTS_PER_VARIABLE = 16


class SettledSweep(NamedTuple):
    options: dict[str, Any]
    max_evaluations: int


def settled(
    options: SweepOptions, variables: list[Variable], points: int, budget: int | None
) -> SettledSweep:
    """`points` counts the initial points. Raises FieldErrors."""
    unnamed = "grid" if options.levels else "points" if points else "sobol" if budget else "grid"
    design = options.design or unnamed
    if options.levels and design != "grid":
        raise wrong("options.levels", f"belongs to a grid, and the design is {design!r}; remove one of them")
    chosen: dict[str, Any] = {"design": design}
    if design == "grid":
        chosen["levels"] = _levels(options.levels, variables, budget and budget - points)
        size = points + math.prod(chosen["levels"].values())
    elif design == "sobol":
        size = budget or points + _SOBOL_POINTS_PER_VARIABLE * len(variables)
    elif not (size := points):
        raise wrong("initial_points", 'the design "points" needs them; give a list, or {"csv": "points.csv"}')
    if size > (most := most_points(len(variables))):
        field, remedy = (
            ("options.levels", "fewer levels") if design == "grid" else ("max_evaluations", "fewer")
        )
        amount = f"{size:,}" if size < 10**15 else f"about 1e{math.log10(size):.0f}"
        raise wrong(field, f"the sweep has {amount} points, and may have {most:,}; give {remedy}")
    return SettledSweep(chosen, budget or size)


def most_points(variables: int) -> int:
    return min(limits.MAX_SWEEP_POINTS, limits.MAX_SWEEP_NUMBERS // variables)


def _levels(
    given: int | dict[str, int] | None, variables: list[Variable], budget: int | None
) -> dict[str, int]:
    """Choices are all taken. So are steps, unless fewer levels are given."""
    by_name = {variable.name: variable for variable in variables}
    if isinstance(given, int):
        given = {variable.name: given for variable in variables if not variable.choices}
    for name, count in (given or {}).items():
        if name not in by_name:
            raise wrong("options.levels", f"{shown(name)} is not a variable; {suggestion(name, by_name)}")
        if count < len(by_name[name].choices or ()):
            raise wrong(
                "options.levels", f"a grid takes every choice of {name!r}; list fewer choices instead"
            )
    levels = {v.name: v.count for v in variables if v.count}
    levels |= {name: min(count, levels.get(name, count)) for name, count in (given or {}).items()}
    usual, free = _USUAL_LEVELS, len(variables) - len(levels)
    if budget and free:
        usual = max(2, int((max(budget, 0) // math.prod(levels.values())) ** (1 / free) + 1e-9))
    return {variable.name: levels.get(variable.name, usual) for variable in variables}
