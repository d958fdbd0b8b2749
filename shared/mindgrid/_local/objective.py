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
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._job.wording import shown
from mindgrid._local.arguments import LocalSpec

_PLAIN_NUMBERS = (float, np.float64)
_NUMERICAL_JACOBIANS = ("2-point", "3-point", "cs")


class Evaluated(NamedTuple):
    """For the first rows of those given: evaluation ends early at the target or the deadline."""

    values: Floats  # not finite for a failure
    outputs: list[Outputs | None] | None
    gradients: Floats | None


def has_gradient(jac: Any) -> bool:
    if isinstance(jac, str) and jac in _NUMERICAL_JACOBIANS:
        return False  # the search takes differences by itself
    if not (jac is None or isinstance(jac, bool | np.bool_) or callable(jac)):
        raise wrong("jac", f"{shown(jac)} must be True, False or a function that returns the gradient")
    return bool(jac)


class Objective:
    """With no `fun`, it only reads results."""

    def __init__(
        self,
        spec: SearchSpec,
        space: Space,
        fun: Callable[..., Any] | None,
        args: Any = (),
        jac: Any = None,
        vectorized: bool = False,
    ) -> None:
        self.has_gradient, self.by_name = spec.has_gradient, isinstance(spec, LocalSpec) and spec.by_name
        self.has_succeeded = False
        self._space, self._vectorized = space, vectorized
        self._last_error: Exception | None = None
        reals = {variable.name: variable.type == "float" for variable in space.variables}
        self._reader = ResultReader(
            sorted(space.needed_outputs),
            reals if self.has_gradient else None,
            goals=list(spec.goals),
        )
        args = args if isinstance(args, tuple) else (args,)
        function: Callable[..., Any] = fun or (lambda x: x)
        self._call: Callable[[Any], Any] = function
        if callable(jac):
            self._call = lambda x: (function(x.copy(), *args), jac(x, *args))
        elif args:
            self._call = lambda x: function(x, *args)

    def point(self, row: Floats) -> Any:
        return self._space.named(row) if self.by_name else row

    def read(self, returned: Any) -> Evaluated:
        outputs: dict[int, Outputs] = {}
        gradients = np.full((1, len(self._space.names)), np.nan) if self.has_gradient else None
        try:
            value = _read(self._reader, returned, 0, outputs, gradients)
        except BadResult as error:
            value = self._failed(error)
        return Evaluated(np.array([value]), [outputs.get(0)], gradients)

    def evaluate(
        self,
        rows: Floats,
        target: float,
        confirms: Callable[[Floats, float, Outputs | None], bool],
        deadline: float,
    ) -> Evaluated:
        """Stops after a value at or below `target` that `confirms` accepts, or after the deadline."""
        if self._vectorized:
            return self._all_at_once(rows)
        values: list[float] = []
        outputs: dict[int, Outputs] = {}
        gradients = np.full(rows.shape, np.nan) if self.has_gradient else None
        reader, points = self._reader, [*map(self._space.named, rows)] if self.by_name else rows.copy()
        call, is_plain, is_timed = (
            self._call,
            not (self.has_gradient or reader.needed),
            deadline < math.inf,
        )
        for index, row in enumerate(points):  # the function may keep or change its argument
            try:
                value = call(row)
                if not (is_plain and type(value) in _PLAIN_NUMBERS):
                    value = _read(reader, value, index, outputs, gradients)
            except Exception as error:
                value = self._failed(error)
            values.append(value)
            if value <= target and confirms(rows[index], value, outputs.get(index)):
                break
            if is_timed and time.monotonic() >= deadline:
                break
        count = len(values)
        named = [outputs.get(index) for index in range(count)] if outputs else None
        return Evaluated(np.array(values), named, None if gradients is None else gradients[:count])

    def _columns(self, rows: Floats) -> dict[str, Any]:
        points = [*map(self._space.named, rows)]
        return {name: np.array([point[name] for point in points]) for name in self._space.names}

    def _all_at_once(self, rows: Floats) -> Evaluated:
        count, reader = len(rows), self._reader
        values = np.full(count, np.nan)
        outputs: dict[int, Outputs] = {}
        gradients = np.full(rows.shape, np.nan) if self.has_gradient else None
        try:
            returned = self._call(self._columns(rows) if self.by_name else rows.copy())
            is_plain = type(returned) is np.ndarray and (returned.shape, returned.dtype) == ((count,), float)
            if is_plain and not (self.has_gradient or reader.needed):
                return Evaluated(returned.copy(), None, None)
            results = reader.split(returned, count)
        except Exception as error:
            return Evaluated(np.full(count, self._failed(error)), None, None)
        for index, result in enumerate(results):
            try:
                values[index] = _read(reader, result, index, outputs, gradients)
            except BadResult as error:
                self._failed(error)
        return Evaluated(
            values, [outputs.get(index) for index in range(count)] if outputs else None, gradients
        )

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
