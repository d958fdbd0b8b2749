"""Reading what an objective gave back, in `minimize` and in a worker's slots alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.expression import CONSTANTS, Expression, as_column
from mindgrid._job.limits import MAX_SERIES_LENGTH
from mindgrid._job.residuals import RESIDUALS, Measured
from mindgrid._job.wording import shown, suggestion

_parsed = lru_cache(maxsize=1024)(Expression)


class BadResult(ValueError):
    """The evaluation has failed, and the message is all there is to say."""


class WrongForm(BadResult):
    """The result is not of the form that the job promises, so it is unlikely to be at any other point."""


class Result(NamedTuple):
    value: float | None  # finite; None only if the reader needs no value
    outputs: dict[str, Any] | None  # the needed ones and the residuals as floats or lists; others as given
    gradient: Floats | None


@dataclass(frozen=True)
class ResultReader:
    needed: Sequence[str] = ()  # outputs that must be finite numbers, or series of them
    gradient: Mapping[str, bool] | None = None  # if one is promised: each variable, and whether it is real
    needs_value: bool = True
    value: str | None = None  # the output that is the objective, or an expression over outputs and variables
    goals: Sequence[str] = ()  # the first stands for the value
    measured: Measured | None = None

    @property
    def derives_value(self) -> bool:
        return bool(self.value or self.goals or self.measured)

    def read(self, returned: Any, variables: Mapping[str, Any] | None = None) -> Result:
        """`returned` is a number or a mapping of outputs, or a pair of that and a gradient."""
        slopes = None
        if self.gradient is not None:
            if isinstance(returned, float):
                _finite_value(returned)  # a bare NaN marks a failure
            returned, slopes = _pair(returned)
        is_named = not isinstance(returned, float) and isinstance(returned, Mapping)
        outputs = dict(returned) if is_named else {"value": returned}
        if self.measured is not None:
            outputs[RESIDUALS] = self.measured.residuals(_modelled(self.measured, outputs))
            if _length(returned_value := outputs.pop("value", None)):
                outputs.setdefault("model", returned_value)
        if self.goals:
            outputs["value"], *_ = (_goal(name, outputs) for name in self.goals)
        elif self.value is not None:
            outputs["value"] = value_of(self.value, outputs, variables or {})
        elif RESIDUALS in outputs and "value" not in outputs:
            outputs[RESIDUALS] = np.ravel(_kept(RESIDUALS, outputs)).tolist()
            outputs["value"] = sum(residual * residual for residual in outputs[RESIDUALS])
        if self.needs_value and "value" not in outputs:
            raise WrongForm(
                f"the objective's result has no 'value', only {shown(list(outputs))}; put the objective there"
            )
        value = _finite_value(outputs.pop("value")) if "value" in outputs else None
        for name in self.needed:
            outputs[name] = _kept(name, outputs)
        return Result(value, outputs or None, self._as_gradient(slopes))

    def split(self, returned: Any, count: int) -> list[Any]:
        """What a vectorised call returned, as a result for each row."""
        if self.gradient is None:
            return _by_row(returned, count)
        values, gradients = _pair(returned)
        return list(zip(_by_row(values, count), _by_row(gradients, count), strict=True))

    def _as_gradient(self, slopes: Any) -> Floats | None:
        """None if it is not finite, as at the edge of a square root: the value still counts."""
        if self.gradient is None:
            return None
        try:
            if isinstance(slopes, Mapping):
                slopes = [
                    slopes[name] if real else slopes.get(name, 0) for name, real in self.gradient.items()
                ]
            gradient: Floats = np.array(slopes, dtype=np.float64).reshape(len(self.gradient))
        except (KeyError, TypeError, ValueError):
            raise WrongForm(
                f"the gradient is {shown(slopes)}; it needs a number for each of the "
                f"{len(self.gradient)} variables"
            ) from None
        return gradient if np.isfinite(gradient).all() else None


def as_numbers(output: Any) -> float | Floats | None:
    """One real number, or a series of them, finite or not. None for anything else."""
    if isinstance(output, float):
        return float(output)
    if isinstance(output, str | bytes):
        return None
    try:
        array = np.asarray(output)
        if array.dtype.kind not in "biufO" or (array.dtype.kind == "O" and array.ndim) or not array.size:
            return None
        if array.size == 1 and not isinstance(output, list):
            return float(array.item())
        return array.astype(np.float64).ravel()  # a copy: the objective may fill the same array again
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None
    except RuntimeError:  # a tensor that tracks its gradient refuses to become an array
        return float(output)


def computed(text: str, outputs: Mapping[str, Any], variables: Mapping[str, Any]) -> float | Floats:
    """An output by its name, or an expression over the outputs and the variables."""
    if text in outputs:
        return _finite_output(text, outputs)
    expression, known = _parsed(text), {**outputs, **variables}
    used = sorted(name for name in expression.symbols if name in known or name not in CONSTANTS)
    columns = {name: as_column(_finite_output(name, known if name in known else outputs)) for name in used}
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(expression.compute(columns))
    except ValueError:
        lengths = ", ".join(f"{name} has {len(c):,}" for name, c in columns.items() if c.ndim == 2)
        raise BadResult(f"{shown(text)} needs series of one length, but {lengths} numbers") from None
    return result.ravel() if result.ndim == 2 else float(result.item())


def value_of(text: str, outputs: Mapping[str, Any], variables: Mapping[str, Any]) -> float:
    value = computed(text, outputs, variables)
    if not isinstance(value, float):
        raise WrongForm(
            f"the value {shown(text)} is a series; reduce it with max, min, mean, sum, rms or last"
        )
    if not math.isfinite(value):
        raise BadResult(f"the value {shown(text)} is {value} for the outputs {shown(dict(outputs))}")
    return value


def _goal(name: str, outputs: Mapping[str, Any]) -> float:
    if name not in outputs:
        raise _missing(f"the job has the goal {name!r}", name, outputs)
    goal = _finite_output(name, outputs)
    if not isinstance(goal, float):
        raise WrongForm(f"the goal {name!r} is a series; give one number for it, such as its maximum")
    return goal


def _modelled(measured: Measured, outputs: Mapping[str, Any]) -> Floats:
    """The outputs that the observations name. If they name none, the only series of their length."""
    lengths, count = measured.lengths, len(measured.kept)
    if lengths.keys().isdisjoint(outputs):
        series = [name for name, each in outputs.items() if name != RESIDUALS and _length(each) == count]
        lengths = {series[0]: count} if len(series) == 1 else lengths
    parts = []
    for name, length in lengths.items():
        if name not in outputs:
            raise _missing(f"the job has an observation of {name!r}", name, outputs)
        parts.append(np.ravel(_finite_output(name, outputs)))
        if len(parts[-1]) != length:  # a solver that stopped early may do better at another point
            raise BadResult(
                f"the objective gave {len(parts[-1]):,} numbers for {name!r}, and the job has {length:,} "
                "observations of it; they are matched by position, so give one for each"
            )
    return np.concatenate(parts)


def _length(output: Any) -> int:
    """0 unless it is a series."""
    return len(numbers) if isinstance(numbers := as_numbers(output), np.ndarray) else 0


def _missing(need: str, name: str, outputs: Mapping[str, Any]) -> WrongForm:
    names = [each for each in outputs if each != "value"]
    given = f"the outputs {shown(names)}" if names else "no named outputs"
    remedy = suggestion(name, map(str, names)) if names else "add it to them"
    return WrongForm(f"the objective gave {given}, but {need}; {remedy}")


def _kept(name: str, outputs: Mapping[str, Any]) -> float | list[float]:
    numbers = _finite_output(name, outputs)
    if not isinstance(numbers, float) and len(numbers) > MAX_SERIES_LENGTH:
        raise WrongForm(
            f"{name!r} has {len(numbers):,} numbers, and at most {MAX_SERIES_LENGTH:,} are kept; make "
            f"an output of what the job needs, such as max({name})"
        )
    return numbers if isinstance(numbers, float) else numbers.tolist()


def _finite_output(name: str, outputs: Mapping[str, Any]) -> float | Floats:
    if name not in outputs:
        given = f"the outputs {shown(list(outputs))}" if outputs else "no named outputs"
        remedy = suggestion(name, map(str, outputs)) if outputs else "add it to them"
        raise WrongForm(
            f"the job uses {name!r}, which is no variable, and the objective gave {given}; {remedy}"
        )
    numbers = as_numbers(outputs[name])
    if isinstance(numbers, float) and math.isfinite(numbers):
        return numbers
    if numbers is None or isinstance(numbers, float):
        raise BadResult(
            f"the job uses the output {name!r}, but {shown(str(outputs[name]))} is no finite number"
        )
    for index in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise BadResult(f"number {index + 1} of the output {name!r} is {numbers[index]}, which is not finite")
    return numbers


def _finite_value(returned: Any) -> float:
    numbers = as_numbers(returned)
    if numbers is None or not (isinstance(numbers, float) or len(numbers) == 1):
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        raise (BadResult if numbers is None and not is_pair else WrongForm)(
            f"the objective returned {shown(returned)}; it must return one real number, or a dict with "
            "'value' or 'residuals'" + ' (set "gradient" or jac to true if that is a gradient)' * is_pair
        )
    value = numbers if isinstance(numbers, float) else float(numbers[0])
    if not math.isfinite(value):
        raise BadResult(f"the objective returned {value}, which is not a finite number")
    return value


def _pair(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise WrongForm(
            f"the objective returned {shown(returned)}; with a gradient it must return (value, gradient)"
        )
    return returned[0], returned[1]


def _by_row(returned: Any, count: int) -> list[Any]:
    """From an array or a list with an item for each row, or from a dict of them."""
    if isinstance(returned, Mapping):
        columns = {
            key: [column] * count if isinstance(column, str) else _by_row(column, count)
            for key, column in returned.items()
        }
        return [{key: column[row] for key, column in columns.items()} for row in range(count)]
    if isinstance(returned, list | tuple) and len(returned) == count:
        return list(returned)
    array = np.atleast_1d(returned)
    if array.shape == (1, count) or (count == 1 and len(array) > 1):  # an axis of length 1 does not count
        array = array.reshape(count, -1)
    if len(array) != count:
        raise WrongForm(
            f"the objective returned shape {np.shape(returned)} for {count} points; a vectorized one must "
            f"return an array of shape ({count},)"
        )
    return list(array) if array.ndim > 1 else array.tolist()
