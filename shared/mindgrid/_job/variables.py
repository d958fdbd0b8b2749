"""One variable of a job."""

import math
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mindgrid._job import limits
from mindgrid._job.field_errors import FieldErrors, wrong
from mindgrid._job.fields import Bound, Name, Number, Scalar, Table, Value
from mindgrid._job.wording import shown, suggestion

# In steps: how far from its grid a value may be, as after a trip through a spreadsheet.
_GRID_SLACK = 1e-6


class Variable(Table):
    """A number between `low` and `high`, or one of `choices`. Equal bounds fix it."""

    synonyms: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("min", "minimum", "lb", "lower_bound", "from"), "low"),
        **dict.fromkeys(("max", "maximum", "ub", "upper", "upper_bound", "to"), "high"),
        **dict.fromkeys(("values", "options", "categories", "levels"), "choices"),
        "kind": "type",
    }

    name: Name
    type: Literal["float", "int", "choice"] = "float"
    low: Bound | None = None
    high: Bound | None = None
    log: bool = False
    step: Annotated[Number, Field(gt=0)] | None = None
    choices: Annotated[list[Scalar], Field(min_length=1, max_length=limits.MAX_CHOICES)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _choices_imply_their_type(cls, data: Any) -> Any:
        return {"type": "choice", **data} if isinstance(data, dict) and data.get("choices") else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "choice":
            self._check_choices()
        else:
            self._check_range()
            self._check_grid()
        return self

    def _wrong(self, field: str, message: str) -> FieldErrors:
        return wrong(field, f"variable {self.name!r} {message}")

    def _check_choices(self) -> None:
        if self.choices is None:
            raise self._wrong("choices", 'has no choices; list them, as in ["steel", "brass"]')
        if self.log or (self.low, self.high, self.step) != (None, None, None):
            raise self._wrong("choices", "has choices, so leave out low, high, step and log")
        seen: set[Value] = set()
        for choice in self.choices:
            if choice in seen or str(choice) in seen:
                raise self._wrong("choices", f"lists {shown(choice)} twice; remove one")
            if "\0" in str(choice):
                raise self._wrong("choices", f"lists {shown(choice)}, with a NUL character; remove it")
            seen |= {choice, str(choice)}

    def _check_range(self) -> None:
        if self.choices is not None:
            raise self._wrong("type", f'has choices but the type {self.type!r}; use "choice"')
        largest = limits.MAX_INTEGER_BOUND if self.type == "int" else limits.MAX_BOUND
        for field, bound in (("low", self.low), ("high", self.high)):
            if bound is None:
                raise self._wrong(field, f"has no {field} bound; give both, or equal ones to fix it")
            if not abs(bound) <= largest:
                remedy = f"give a finite one within +-{largest:g}, as tight as you can"
                raise self._wrong(field, f"has the {field} bound {bound}; {remedy}")
        low, high = self.range
        if low > high:
            raise self._wrong("low", f"has the low bound {low} above the high bound {high}; swap them")
        if self.log and low <= 0:
            raise self._wrong("low", f"is on a log scale, but its low bound is {low}; give one above 0")

    def _check_grid(self) -> None:
        for field, number in (("low", self.low), ("high", self.high), ("step", self.step)):
            if self.type == "int" and number is not None and not number.is_integer():
                raise self._wrong(field, f"is an int, but its {field} is {number}; give a whole number")
        low, high = self.range
        if self.step is None or low == high:
            return
        if self.step < max(abs(low), abs(high)) * 1e-15:
            raise self._wrong("step", f"has the step {self.step}, too fine for its bounds; leave it out")
        if self.count == 1:
            raise self._wrong("step", f"has the step {self.step}, wider than its range; give a smaller one")

    @property
    def range(self) -> tuple[float, float]:
        """The bounds of its entry in a row, where a choice is its index."""
        if self.choices is not None:
            return 0.0, len(self.choices) - 1.0
        return self.low or 0.0, self.high or 0.0

    @property
    def spacing(self) -> float:
        """The distance between neighbouring entries; 0 if it is continuous."""
        return self.step or float(self.type != "float")

    @property
    def count(self) -> int | None:
        """How many values it can take; None if it is continuous."""
        low, high = self.range
        if low == high:
            return 1
        if not self.spacing:
            return None
        steps = (Fraction(repr(high)) - Fraction(repr(low))) / Fraction(repr(self.spacing))
        return math.floor(steps + Fraction(1, 10**9)) + 1

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(choice, str) for choice in self.choices or ())

    def value_of(self, entry: float) -> Value:
        if self.choices is not None:
            return self.choices[int(entry)]
        return int(entry) if self.type == "int" else entry

    def entry_of(self, value: Value) -> float:
        """The inverse of `value_of`. Raises ValueError for a value that the variable cannot take."""
        if self.choices is not None:
            return float(self._index_of(value, self.choices))
        if isinstance(value, str | bool):
            raise ValueError(f"{self.name!r} is {shown(value)}; give a number")
        low, high = self.range
        if not low <= value <= high:
            raise ValueError(f"{self.name!r} is {value}; give a value from {low} to {high}")
        if self.spacing and abs(math.remainder(value - low, self.spacing)) > _GRID_SLACK * self.spacing:
            raise ValueError(f"{self.name!r} is {value}; give {low:g} plus a multiple of {self.spacing:g}")
        return float(value)

    def _index_of(self, value: Value, choices: list[Value]) -> int:
        if value in choices:
            return choices.index(value)
        labels = [str(choice) for choice in choices]
        if str(value) in labels:
            return labels.index(str(value))
        raise ValueError(f"{self.name!r} has no choice {shown(value)}; {suggestion(str(value), labels)}")


def variables_from(bounds: list[list[float]]) -> list[Variable]:
    return [Variable(name=f"x{index}", low=low, high=high) for index, (low, high) in enumerate(bounds)]


def entries_of(point: list[Value] | dict[str, Value], variables: list[Variable]) -> list[float]:
    """The row of a point given in order or by name. Raises ValueError."""
    if isinstance(point, list):
        if len(point) != len(variables):
            raise ValueError(f"has {len(point)} values; give {len(variables)}, one for each variable")
        return [variable.entry_of(value) for variable, value in zip(variables, point, strict=True)]
    names = dict.fromkeys(variable.name for variable in variables)
    if unknown := [name for name in point if name not in names]:
        raise ValueError(f"{shown(unknown[0])} is not a variable; {suggestion(unknown[0], names)}")
    if missing := [v.name for v in variables if v.name not in point and v.count != 1]:
        raise ValueError(f"has no value for {missing[0]!r}; add one")
    return [v.entry_of(point[v.name]) if v.name in point else v.range[0] for v in variables]
