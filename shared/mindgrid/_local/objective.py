"""Calls the user's function, and reads whatever it returns."""

import math
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._errors import JobError
from mindgrid._job.field_errors import wrong
from mindgrid._job.outcome import Outputs
from mindgrid._job.wording import shown, suggestion

_PLAIN_NUMBERS = (float, np.float64)
_NUMERICAL_JACOBIANS = ("2-point", "3-point", "cs")


class Batch(NamedTuple):
    """For the first rows of those given: evaluation ends early at the target or the deadline."""

    values: Floats  # not finite for a failure
    outputs: list[Outputs | None] | None
    gradients: Floats | None


class _Misshapen(JobError):
    """The function does not keep to the form that the arguments promise."""


class Objective:
    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...], jac: Any, vectorized: bool) -> None:
        if isinstance(jac, str) and jac in _NUMERICAL_JACOBIANS:
            jac = None  # the search takes differences by itself
        if not (jac is None or isinstance(jac, bool | np.bool_) or callable(jac)):
            raise wrong("jac", f"{shown(jac)} must be True, False or a function that returns the gradient")
        self.has_gradient = bool(jac)
        self.needed_outputs: set[str] = set()
        self.has_succeeded = False
        self._last_error: Exception | None = None
        self._vectorized = vectorized
        self._call: Callable[[Floats], Any] = fun
        if callable(jac):
            self._call = lambda x: (fun(x.copy(), *args), jac(x, *args))
        elif args:
            self._call = lambda x: fun(x, *args)

    def evaluate(
        self,
        rows: Floats,
        target: float,
        confirms: Callable[[int, float, Outputs | None], bool],
        deadline: float,
    ) -> Batch:
        """Stops after a value at or below `target` that `confirms` accepts, or after the deadline."""
        if self._vectorized:
            return self._all_at_once(rows)
        values: list[float] = []
        outputs: dict[int, Outputs] = {}
        gradients = np.full(rows.shape, np.nan) if self.has_gradient else None
        call, is_plain, is_timed = (
            self._call,
            not (self.has_gradient or self.needed_outputs),
            deadline < math.inf,
        )
        for index, row in enumerate(rows.copy()):  # the function may keep or change its argument
            try:
                value = call(row)
                if not (is_plain and type(value) in _PLAIN_NUMBERS):
                    value = self._read_one(value, index, outputs, gradients)
            except Exception as error:
                value = self._failed(error)
            values.append(value)
            if value <= target and confirms(index, value, outputs.get(index)):
                break
            if is_timed and time.monotonic() >= deadline:
                break
        count = len(values)
        named = [outputs.get(index) for index in range(count)] if outputs else None
        return Batch(np.array(values), named, None if gradients is None else gradients[:count])

    def _read_one(
        self, returned: Any, index: int, outputs: dict[int, Outputs], gradients: Floats | None
    ) -> float:
        value, named, gradient = self._parts(returned)
        number = float(value if type(value) in _PLAIN_NUMBERS else _numbers(value, (), "value"))
        if not math.isfinite(number):
            return number
        if gradients is not None:
            gradients[index] = _numbers(gradient, gradients.shape[1:], "gradient")
        if named:
            for name in self.needed_outputs:
                named[name] = float(_numbers(named[name], (), name))
                if not math.isfinite(named[name]):
                    raise ArithmeticError(f"fun returned the output {name!r} as {named[name]}")
            outputs[index] = named
        return number

    def _all_at_once(self, rows: Floats) -> Batch:
        count = len(rows)
        try:
            value, named, gradient = self._parts(self._call(rows.copy()))
            values = _numbers(value, (count,), "value")
            gradients = _numbers(gradient, rows.shape, "gradient") if self.has_gradient else None
            columns = {name: _numbers(column, (count,), name) for name, column in named.items()}
        except Exception as error:
            return Batch(np.full(count, self._failed(error)), None, None)
        if not columns:
            return Batch(values, None, gradients)
        for name in self.needed_outputs:
            values[~np.isfinite(columns[name])] = np.nan
        lines = np.column_stack(list(columns.values())).tolist()
        return Batch(values, [dict(zip(columns, line, strict=True)) for line in lines], gradients)

    def _parts(self, returned: Any) -> tuple[Any, dict[str, Any], Any]:
        """The value, the named outputs and the gradient."""
        gradient, named = None, {}
        if self.has_gradient and isinstance(returned, tuple | list) and len(returned) == 2:
            returned, gradient = returned
        elif self.has_gradient and not (isinstance(returned, float) and not math.isfinite(returned)):
            raise _Misshapen(f"fun returned {shown(returned)}; with jac=True, return (value, gradient)")
        if isinstance(returned, Mapping):
            named = dict(returned)
            if "value" not in named:
                raise _Misshapen(f"fun returned the keys {shown([*named])}; put the objective under 'value'")
            returned = named.pop("value")
        if self.needed_outputs and not self.needed_outputs <= named.keys() and _any_finite(returned):
            name = min(self.needed_outputs - named.keys())
            remedy = suggestion(name, map(str, named)) if named else f"return {{'value': ..., {name!r}: ...}}"
            raise _Misshapen(
                f"constraints: {name!r} is not one of x0, x1, ... nor an output of fun; {remedy}"
            )
        return returned, named, gradient

    def _failed(self, error: Exception) -> float:
        if isinstance(error, _Misshapen) and not self.has_succeeded:
            raise JobError(str(error)) from None
        frames = error.__traceback__ and error.__traceback__.tb_next  # from the user's own code on
        self._last_error = error.with_traceback(frames)
        return math.nan

    def describe_failure(self) -> str:
        if self._last_error is None:
            return "fun returned NaN or infinity."
        return "".join(traceback.format_exception(self._last_error)).rstrip()


def _any_finite(returned: Any) -> bool:
    return bool(np.isfinite(np.asarray(returned, dtype=np.float64)).any())


def _numbers(returned: Any, shape: tuple[int, ...], what: str) -> Floats:
    """A copy, since the function may fill the same array again. Axes of length 1 do not count."""
    numbers = np.asarray(returned)
    if numbers.dtype.kind in "cSU":
        raise TypeError(f"fun returned the {what} {shown(returned)}, which is not a real number")
    numbers = numbers.astype(np.float64)
    if numbers.shape == shape:
        return numbers
    if [length for length in numbers.shape if length != 1] != [length for length in shape if length != 1]:
        wanted = f"an array of shape {shape}" if shape else "one number"
        raise _Misshapen(f"fun returned a {what} of shape {numbers.shape}; return {wanted}")
    return numbers.reshape(shape)
