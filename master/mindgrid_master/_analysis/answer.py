"""A job's best point as a reviewer needs it: against the baseline, the bounds and the constraints."""

import math
from itertools import islice
from typing import Any

from typing_extensions import TypedDict

from mindgrid._job.margins import Margin, margins_at
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec, Variable
from mindgrid_master._analysis.outlook import Outlook, outlook
from mindgrid_master._data.views import JobStatus, Value
from mindgrid_master._store import Store

_AT_A_BOUND = 0.002  # of the range


class Baseline(TypedDict):
    """The job's first initial point."""

    evaluation: int
    value: float | None  # null if it failed
    feasible: bool
    variables: dict[str, Value]
    outputs: dict[str, Any]


class VariablePlace(TypedDict):
    name: str
    value: Value | None
    low: float | None
    high: float | None
    log: bool
    choices: int | None  # how many
    place: float | None  # from 0 at the low bound to 1 at the high one
    baseline_place: float | None
    at_bound: str | None  # low or high


class Answer(TypedDict):
    objective: str  # its name, or the first goal's
    goals: list[str]
    units: dict[str, str]  # by name, the objective's among them
    baseline: Baseline | None
    gain: float | None  # over the baseline, in the objective's unit; positive if the best is better
    relative_gain: float | None
    variables: list[VariablePlace]
    constraints: list[Margin]
    outlook: Outlook | None  # whether more budget is likely to help


def answer(store: Store, status: JobStatus) -> Answer:
    spec, space, best = store.spec(status["id"]), store.space(status["id"]), status["best"]
    name = objective_name(spec)
    units = {name: spec.units["value"], **spec.units} if "value" in spec.units else dict(spec.units)
    baseline = _baseline(store, status["id"], spec, space)
    gain = relative_gain = None
    if best and baseline and not spec.goals and best["value"] is not None and baseline["value"] is not None:
        gain = space.sign * (baseline["value"] - best["value"]) + 0.0
        # A share means nothing on a scale whose zero is arbitrary.
        is_a_ratio = baseline["value"] > 0 <= best["value"] and units.get(name) not in ("dB", "°C", "°F")
        relative_gain = gain / baseline["value"] if is_a_ratio else None
    margins = margins_at(spec, best["variables"], best["value"], best["outputs"]) if best else iter(())
    return Answer(
        objective=name,
        goals=list(spec.goals),
        units=units,
        baseline=baseline,
        gain=gain,
        relative_gain=relative_gain,
        variables=[
            _place(each, best["variables"].get(each.name) if best else None, baseline)
            for each in space.variables
        ],
        constraints=list(islice(margins, 4000)),
        outlook=outlook(status, store.job_curve(status["id"]), space),
    )


def objective_name(spec: JobSpec) -> str:
    return next(iter(spec.goals), None) or spec.value_text or "value"


def _baseline(store: Store, job_id: str, spec: JobSpec, space: Space) -> Baseline | None:
    found = (
        store.early_evaluation(job_id, space.rows_of(spec.initial_points[:1])[0])
        if spec.initial_points
        else None
    )
    if found is None:
        return None
    return Baseline(
        evaluation=found.id,
        value=found.outcome.value,
        feasible=found.outcome.status == "ok" and found.violation <= 0,
        variables=space.named(found.row),
        outputs={
            name: each for name, each in (found.outcome.outputs or {}).items() if not isinstance(each, list)
        },
    )


def _place(variable: Variable, value: Value | None, baseline: Baseline | None) -> VariablePlace:
    place = _between_bounds(variable, value)
    nearest = (
        None if place is None or _AT_A_BOUND < place < 1 - _AT_A_BOUND else "low" if place < 0.5 else "high"
    )
    return VariablePlace(
        name=variable.name,
        value=value,
        low=variable.low,
        high=variable.high,
        log=variable.log,
        choices=len(variable.choices) if variable.choices else None,
        place=place,
        baseline_place=_between_bounds(variable, baseline["variables"][variable.name]) if baseline else None,
        at_bound=nearest,
    )


def _between_bounds(variable: Variable, value: Value | None) -> float | None:
    if variable.choices or variable.count == 1 or value is None:
        return None
    low, high, at = (math.log(each) if variable.log else each for each in (*variable.range, float(value)))
    return (at - low) / (high - low) if high > low else None
