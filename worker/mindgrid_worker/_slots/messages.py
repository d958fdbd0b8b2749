"""What the pool and a slot say to each other.

The pool sends one Recipe and then Batches. The slot replies Ready to the first, and to each of the
others with lists of answers until every row has one; or with Raised or Unable, after which it is ended.
"""

from typing import Any, Literal, NamedTuple, TypeAlias

from mindgrid._job.residuals import Measured
from mindgrid._job.results import ResultReader

Value: TypeAlias = bool | int | float | str
# The fields of an Outcome. A plain tuple is pickled several times faster than a named one.
Answer: TypeAlias = tuple[Any, ...]


class Variable(NamedTuple):
    name: str
    kind: Literal["float", "int", "choice"]
    choices: tuple[Value, ...] = ()

    def value(self, number: float) -> Value:
        if self.kind == "float":
            return number
        return round(number) if self.kind == "int" else self.choices[round(number)]


class Recipe(NamedTuple):
    """A job's objective as plain data, which a slot can read without importing the job model."""

    objective: dict[str, Any]
    variables: tuple[Variable, ...]
    by_name: bool
    needed_outputs: tuple[str, ...]  # in the order of the constraints that use them
    order_is_clear: bool  # no constraint brings in two of them at once
    maximize: bool
    timeout: float
    files: str  # the folder that holds the job's files; slots work on copies
    node: str
    low_priority: bool
    keep_all_files: bool = False
    inspection: str | None = None  # a folder in which a command's runs stay, with where each output was found
    goals: tuple[str, ...] = ()
    measured: Measured | None = None
    needs_value: bool = True

    def reader(self) -> ResultReader:
        reals = {each.name: each.kind == "float" for each in self.variables}
        gradient = reals if self.objective["gradient"] else None
        value = self.objective.get("value")
        return ResultReader(self.needed_outputs, gradient, self.needs_value, value, self.goals, self.measured)

    def named(self, row: list[float]) -> dict[str, Value]:
        return {each.name: each.value(number) for each, number in zip(self.variables, row, strict=True)}


class Batch(NamedTuple):
    rows: bytes  # float64, row after row
    eval_ids: range
    files_below: float  # a command's files are wanted if its score is lower than this
    harmless_errors: frozenset[str] = frozenset()  # the places of those after which a slot goes on


class Ready(NamedTuple):
    pass


class Raised(NamedTuple):
    """A Python objective has raised, and its process should be replaced."""

    answers: list[Answer]
    place: str  # the error's type and line
    first: bool  # in this process


class Unable(NamedTuple):
    reason: str
    everywhere: bool
