"""Which variables matter to the objective and to each output, by models fitted to the evaluations."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from typing_extensions import TypedDict

from mindgrid._arrays import Floats
from mindgrid._job.expression import parse_relations
from mindgrid._job.results import BadResult, computed
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_master._analysis.answer import objective_name
from mindgrid_master._analysis.response_model import Features, ResponseModel, best_model
from mindgrid_master._data.views import JobStatus, Value
from mindgrid_master._store import Store

MOST_RESPONSES = 12
MOST_FEATURES = 100
_MOST_SLICES = 12
_SLICE_POINTS = 25
_NEAREST = 0.03  # two points that are closer in the unit cube count as one


class Quality(TypedDict):
    r2: float  # of predictions for points that the model was not fitted to
    trust: Literal["good", "rough", "poor"]
    points: int
    log: bool  # whether the shares are of the logarithm


class Slice(TypedDict):
    """The model along one variable through the best point, with a band of two standard deviations."""

    x: list[Value]
    mean: list[float]
    low: list[float]
    high: list[float]


class Importance(TypedDict):
    """Each table is by response (`value` or an output), then by variable."""

    shares: dict[str, dict[str, float]]  # total Sobol indices over the bounds, scaled to add up to 1
    ranges: dict[
        str, dict[str, list[float]]
    ]  # the least and the greatest share, with parts of the data left out
    quality: dict[str, Quality]
    slices: dict[str, dict[str, Slice]]
    evaluations: int
    message: str | None  # why something is missing


def importance(store: Store, status: JobStatus) -> Importance:
    job_id, best = status["id"], status["best"]
    spec, space = store.spec(job_id), store.space(job_id)
    result = Importance(
        shares={}, ranges={}, quality={}, slices={}, evaluations=status["evaluations"], message=None
    )
    features = Features(space)
    if features.count > MOST_FEATURES:
        result["message"] = f"No model is fitted to more than {MOST_FEATURES} variables and choices."
        return result
    numbers, rows = store.candidate_rows(job_id)
    rows = rows.reshape(len(numbers), len(space.names))
    chosen = _spread_out(features.of(space.encode(rows)), max(200, 3 * features.count))
    least = max(8, features.count + 4)
    if len(chosen) < least or not features.count:
        result["message"] = (
            f"A model needs {least} successful evaluations that differ, and there are {len(chosen)}."
        )
        return result
    points = space.encode(rows[chosen])
    responses = _responses(store, job_id, spec, space, [numbers[each] for each in chosen])
    varied = {name: ys for name, ys in responses.items() if np.isfinite(ys).sum() >= least and _varies(ys)}
    most = MOST_RESPONSES if features.count <= 30 else 3
    centre = space.encode(space.rows_of([best["x"]]))[0] if best else None
    for name, values in list(varied.items())[:most]:
        known = np.isfinite(values)
        _add(result, name, best_model(features, points[known], values[known]), space, centre)
    if len(varied) > most:
        result["message"] = f"Only the first {most} of {len(varied):,} responses are modelled."
    elif not varied:
        result["message"] = "Neither the objective nor an output differs between evaluations."
    return result


def _varies(values: Floats) -> bool:
    return bool(np.nanmax(values) > np.nanmin(values))


def _spread_out(inputs: Floats, most: int) -> list[int]:
    """The first point, then each time the one farthest from those chosen.

    A search that has converged leaves most points in one spot. They would flatter the cross-validation, and
    a variable that merely drifted there would seem to matter.
    """
    if not len(inputs):
        return []
    chosen, distances = [0], np.linalg.norm(inputs - inputs[0], axis=1)
    nearest = _NEAREST if inputs.shape[1] > 1 else _NEAREST / 5
    while len(chosen) < most and distances.max() > nearest:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(inputs - inputs[chosen[-1]], axis=1))
    return chosen


def _responses(
    store: Store, job_id: str, spec: JobSpec, space: Space, numbers: list[int]
) -> dict[str, Floats]:
    """The value, then what the constraints limit, then the other outputs that are numbers."""
    links = (link for text, _ in spec.constraint_texts() for link in parse_relations(text))
    sides = (side for link in links for side in (link.left, link.right))
    limited = [side.text for side in sides if side.names & space.needed_outputs][:MOST_RESPONSES]
    others = (*spec.goals, *limited, *store.output_names(job_id))
    names = ["value", *(name for name in others if name != objective_name(spec))]
    responses = {name: np.full(len(numbers), np.nan) for name in names}
    for index, (variables, outputs) in enumerate(_results(store, job_id, space, numbers)):
        for name, column in responses.items():
            with suppress(BadResult):
                found = (
                    outputs.get(name)
                    if name in outputs or name not in limited
                    else computed(name, outputs, variables)
                )
                column[index] = found if isinstance(found, float | int) and math.isfinite(found) else np.nan
    return responses


def _results(
    store: Store, job_id: str, space: Space, numbers: list[int]
) -> Iterator[tuple[dict[str, Value], dict[str, Any]]]:
    for start in range(0, len(numbers), 10):  # a few at a time, since each may hold long series
        for each in store.numbered_evaluations(job_id, numbers[start : start + 10]):
            yield space.named(each.row), {**(each.outcome.outputs or {}), "value": each.outcome.value}


def _add(result: Importance, name: str, model: ResponseModel, space: Space, centre: Floats | None) -> None:
    free = [space.names[index] for index in space.encoding.free]
    shares, lowest, highest = model.shares()
    result["shares"][name] = dict(zip(free, shares.round(4).tolist(), strict=True))
    result["ranges"][name] = dict(zip(free, np.c_[lowest, highest].round(4).tolist(), strict=True))
    is_sure = model.r2 >= 0.9 and (highest - lowest).max() <= 0.25 and model.count >= 3 * len(free)
    result["quality"][name] = Quality(
        r2=round(model.r2, 3),
        trust="good" if is_sure else "rough" if model.r2 >= 0.5 else "poor",
        points=model.count,
        log=model.log,
    )
    if centre is not None:
        axes = sorted(np.argsort(-shares)[:_MOST_SLICES].tolist())
        result["slices"][name] = {free[axis]: _slice(model, space, centre, axis) for axis in axes}


def _slice(model: ResponseModel, space: Space, centre: Floats, axis: int) -> Slice:
    points = np.tile(centre, (_SLICE_POINTS + 1, 1))
    points[1:, axis] = np.linspace(0, 1, _SLICE_POINTS)
    index = int(space.encoding.free[axis])
    rows = space.decode(points)
    rows = rows[np.unique(rows[:, index], return_index=True)[1]]
    mean, low, high = model.band(space.encode(rows))
    x = [space.variables[index].value_of(entry) for entry in rows[:, index].tolist()]
    return Slice(x=x, mean=mean.tolist(), low=low.tolist(), high=high.tolist())
