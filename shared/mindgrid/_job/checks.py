"""Checks of one field of a job against another."""

import re
from collections.abc import Iterator
from itertools import islice

from mindgrid._errors import JobError
from mindgrid._job.expression import CONSTANTS, Expression
from mindgrid._job.fields import Value
from mindgrid._job.objectives import CommandObjective
from mindgrid._job.rounding import Rounding
from mindgrid._job.variables import Variable, entries_of
from mindgrid._job.wording import nearest, shown, suggestion

OBJECTIVE_NAME = "value"  # what a constraint calls the objective's own value


def repeated_names(variables: list[Variable]) -> Iterator[tuple[str, str]]:
    seen = set()
    for index, variable in enumerate(variables):
        if variable.name in seen:
            yield f"variables[{index}].name", f"{variable.name!r} is used twice; rename one"
        seen.add(variable.name)


def bad_points(
    points: list[list[Value] | dict[str, Value]], variables: list[Variable]
) -> Iterator[tuple[str, str]]:
    for index, point in enumerate(points):
        try:
            entries_of(point, variables)
        except ValueError as error:
            yield f"initial_points[{index}]", str(error)
            return


def bad_formats(formats: dict[str, str], variables: list[Variable]) -> Iterator[tuple[str, str]]:
    by_name = {variable.name: variable for variable in variables}
    for name, text in formats.items():
        if name not in by_name:
            yield "formats", f"{shown(name)} is not a variable; {suggestion(name, by_name)}"
            continue
        low, high = Rounding(text).within(*by_name[name].range)
        if low >= high and by_name[name].count is None:
            yield "formats", f"the format {text} leaves {name!r} no room between its bounds; give more digits"


def check_symbols(symbols: set[str], variables: dict[str, Variable], outputs: list[str] | None) -> None:
    """Raises JobError for a name that has no number. With `outputs` None, any name may be an output."""
    for name in sorted(symbols):
        if name in variables:
            if not variables[name].is_numeric:
                raise JobError(f"{name!r} has text among its choices; give it numbers to calculate with")
        elif outputs is not None and name not in (*CONSTANTS, *outputs):
            known = "a variable or an output" if outputs else "a variable"
            raise JobError(f"{shown(name)} is not {known}; {suggestion(name, [*variables, *outputs])}")


def check_relation(symbols: set[str], variables: dict[str, Variable], outputs: list[str] | None) -> None:
    if all(name in CONSTANTS and name not in variables for name in symbols):
        raise JobError("it compares constants only; use a variable, or an output that is not named e or pi")
    check_symbols(symbols, variables, None if outputs is None else [*outputs, OBJECTIVE_NAME])


def bad_value(
    text: str, variables: dict[str, Variable], outputs: list[str] | None
) -> Iterator[tuple[str, str]]:
    try:
        if text not in (outputs or ()):
            check_symbols(Expression(text).symbols, variables, outputs and [*outputs, OBJECTIVE_NAME])
    except JobError as error:
        yield "objective.value", str(error)


def bad_command(objective: CommandObjective, variables: dict[str, Variable]) -> Iterator[tuple[str, str]]:
    yield from islice(_misspelt_placeholders(objective, variables), 1)
    for index, name in enumerate(objective.outputs):
        if name in variables or name in (OBJECTIVE_NAME, *CONSTANTS, *objective.outputs[:index]):
            yield f"objective.outputs[{index}]", f"the name {name!r} is taken; choose another"
            return
    known = list(objective.outputs)
    for name, reading in objective.read.items():
        try:
            if name in variables or name in CONSTANTS:
                raise JobError(f"the name {name!r} is taken; choose another")
            if isinstance(reading, str):
                check_symbols(Expression(reading).symbols, variables, known)
            elif reading.file in objective.filled_files:
                raise JobError(f"{reading.file} is an input of the command; read a file that it writes")
        except JobError as error:
            yield f"objective.read.{name}", str(error)
        known.append(name)


def _misspelt_placeholders(
    objective: CommandObjective, variables: dict[str, Variable]
) -> Iterator[tuple[str, str]]:
    """Braces may be the program's own, so only a near miss of a variable that is never passed is refused."""
    text = "\0".join(word for step in objective.steps for word in step)
    unused = [name for name in variables if f"{{{name}}}" not in text and f"{{{name}:" not in text]
    for number, step in enumerate(objective.steps):
        field = "objective.command" + f"[{number}]" * isinstance(objective.command[0], list)
        for index, argument in enumerate(step[:1000]):
            found = re.fullmatch(r"(?:[-\w]+=)?\{(\w+)\}", argument)
            if found and found[1] not in variables and (match := nearest(found[1], unused)):
                yield f"{field}[{index}]", f"{shown(found[1])} is not a variable; did you mean {match!r}?"
