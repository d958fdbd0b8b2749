"""Calls the user's function, and reads whatever it returns."""

import math
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._errors import JobError
from mindgrid._job.field_errors import wrong
from mindgrid._job.outcome import Outputs
from mindgrid._job.results import BadResult, ResultReader, WrongForm
from mindgrid._job.wording import shown

_PLAIN_NUMBERS = (float, np.float64)
_NUMERICAL_JACOBIANS = ("2-point", "3-point", "cs")


class Batch(NamedTuple):
    """For the first rows of those given: evaluation ends early at the target or the deadline."""

    values: Floats  # not finite for a failure
    outputs: list[Outputs | None] | None
    gradients: Floats | None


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
        reader = self._reader(rows)
        call, is_plain, is_timed = (
            self._call,
            not (self.has_gradient or self.needed_outputs),
            deadline < math.inf,
        )
        for index, row in enumerate(rows.copy()):  # the function may keep or change its argument
            try:
                value = call(row)
                if not (is_plain and type(value) in _PLAIN_NUMBERS):
                    value = _read(reader, value, index, outputs, gradients)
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

    def _reader(self, rows: Floats) -> ResultReader:
        reals = {f"x{index}": True for index in range(rows.shape[1])} if self.has_gradient else None
        return ResultReader(sorted(self.needed_outputs), reals)

    def _all_at_once(self, rows: Floats) -> Batch:
        count, reader = len(rows), self._reader(rows)
        values = np.full(count, np.nan)
        outputs: dict[int, Outputs] = {}
        gradients = np.full(rows.shape, np.nan) if self.has_gradient else None
        try:
            returned = self._call(rows.copy())
            is_plain = type(returned) is np.ndarray and (returned.shape, returned.dtype) == ((count,), float)
            if is_plain and not (self.has_gradient or self.needed_outputs):
                return Batch(returned.copy(), None, None)
            results = reader.split(returned, count)
        except Exception as error:
            return Batch(np.full(count, self._failed(error)), None, None)
        for index, result in enumerate(results):
            try:
                values[index] = _read(reader, result, index, outputs, gradients)
            except BadResult as error:
                self._failed(error)
        return Batch(values, [outputs.get(index) for index in range(count)] if outputs else None, gradients)

    def _failed(self, error: Exception) -> float:
        if isinstance(error, WrongForm) and not self.has_succeeded:
            raise JobError(str(error)) from None
        frames = error.__traceback__ and error.__traceback__.tb_next  # from the user's own code on
        self._last_error = error.with_traceback(frames)
        return math.nan

    def describe_failure(self) -> str:
        if self._last_error is None:
            return "fun returned NaN or infinity."
        if isinstance(self._last_error, BadResult):
            return str(self._last_error)
        return "".join(traceback.format_exception(self._last_error)).rstrip()


def _read(
    reader: ResultReader, returned: Any, index: int, outputs: dict[int, Outputs], gradients: Floats | None
) -> float:
    """The value. The outputs and the gradient go to their places in the batch."""
    value, named, gradient = reader.read(returned)
    if named:
        outputs[index] = named
    if gradients is not None and gradient is not None:
        gradients[index] = gradient
    return value or 0.0
