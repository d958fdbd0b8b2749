"""The CSV files that give a job's initial points and its observations."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from mindgrid._errors import JobError
from mindgrid._job import limits
from mindgrid._job.fields import Name, Number, Table, Value
from mindgrid._job.objectives import FileName
from mindgrid._job.tables import SUMMARY_LABEL, CsvTable, Line
from mindgrid._job.variables import Variable
from mindgrid._job.wording import nearest


class CsvStart(Table):
    csv: FileName


class CsvObservations(CsvStart):
    """With `columns`, each of them is the series of the output of that name. Else a row is an observation."""

    synonyms: ClassVar[dict[str, str]] = {"column": "columns", "time": "x", "std": "sigma"}

    columns: Annotated[list[Name], BeforeValidator(lambda d: [d] if isinstance(d, str) else d)] = Field([])
    x: Name | None = None
    sigma: Annotated[Number, Field(gt=0)] | None = None  # where the file gives none


def points_in(data: bytes, variables: list[Variable]) -> list[list[Value]]:
    """Other columns are ignored, so an export will do. Raises JobError."""
    labels = [str(choice) for variable in variables for choice in variable.choices or ()]
    table = CsvTable(data, [v.name for v in variables if v.count != 1] or [variables[0].name], labels)
    columns = [table.column(variable.name, "variable.") for variable in variables]
    choices = {column for variable, column in zip(variables, columns, strict=True) if variable.choices}
    points = [
        [_value(table, line, column, variable) for variable, column in zip(variables, columns, strict=True)]
        for line in _data_lines(table, choices)
    ]
    if len(points) > limits.MAX_INITIAL_POINTS:
        raise JobError(f"it has {len(points):,} rows; give at most {limits.MAX_INITIAL_POINTS:,}")
    return points


def observations_in(data: bytes, source: CsvObservations) -> dict[str, dict[str, Any]]:
    """Raises JobError."""
    table = CsvTable(data, [*(source.columns or ["value"]), *filter(None, [source.x])])
    names = None if source.columns else table.column("name")
    sigmas, places = table.column("sigma"), table.column(source.x) if source.x else None
    _refuse_near_misses(table, {*source.columns, "value", source.x}, sigmas is None)
    found: dict[str, dict[str, Any]] = {}
    columns = {heading: table.column(heading) for heading in source.columns or ["value"]}
    for line in _data_lines(table, {names}):
        if names is not None and not line.cells[names]:
            raise JobError(f"line {line.number} has no name; fill it in")
        sigma = _number(table, line, sigmas)
        if sigma is not None and sigma <= 0:
            raise JobError(f"line {line.number} has the sigma {sigma:g}; give one above 0, or leave it blank")
        if (place := _number(table, line, places)) is None and source.x:
            raise JobError(f"line {line.number} has no {source.x!r}; fill it in")
        for heading, column in columns.items():
            own = found.setdefault(heading if names is None else line.cells[names], {})
            cells = {"value": _number(table, line, column), "sigma": sigma or source.sigma, "x": place}
            for key, cell in cells.items():
                own.setdefault(key, []).append(cell)
    return {name: _compact(name, each, source.x) for name, each in found.items()}


def _refuse_near_misses(table: CsvTable, taken: set[str | None], lacks_sigma: bool) -> None:
    """A misspelt column of errors would silently weigh all observations alike."""
    others = [heading for heading in table.headings if heading not in taken]
    if lacks_sigma and (close := nearest("sigma", others)):
        raise JobError(
            f"there is a column {close!r} but none named 'sigma'; rename it if it holds the errors"
        )


def _compact(name: str, series: dict[str, Any], x_name: str | None) -> dict[str, Any]:
    if all(value is None for value in series["value"]):
        raise JobError(f"{name!r} has no value; fill it in, or remove it")
    sigma = series["sigma"] if len(set(series["sigma"])) > 1 else series["sigma"][0]
    if len(series["value"]) == 1:
        return {"value": series["value"][0], "sigma": sigma}
    return {"value": series["value"], "sigma": sigma, "x": x_name and series["x"], "x_name": x_name}


def _data_lines(table: CsvTable, texts: set[int | None]) -> Iterator[Line]:
    """Without a row of units, or a summary such as a row of means. The columns `texts` may hold any word."""
    lines = table.lines[1:] if table.lines and _gives_units(table, table.lines[0], texts) else table.lines
    if not lines:
        raise JobError("there is no row under the headings; add some")
    for line in lines:
        column, first = next((column, cell) for column, cell in enumerate([*line.cells, "-"]) if cell)
        if column in texts or not SUMMARY_LABEL.fullmatch(first):
            yield line


def _gives_units(table: CsvTable, line: Line, texts: set[int | None]) -> bool:
    """As `[mm]`, or `s, m/s`. A single bare word, or `12 mm`, is more likely a mistake in a value."""
    cells = [(column, cell) for column, cell in enumerate(line.cells) if cell not in ("", "-")]
    fewest = 1 if all(cell[0] in "[(" for _, cell in cells) else 2
    return len(cells) >= fewest and not any(
        (column in texts and cell[0] not in "[(")
        or re.match(r"[^A-Za-z]*[0-9](?!/)", cell)
        or not isinstance(table.number_or_text(cell), str)
        for column, cell in cells
    )


def _number(table: CsvTable, line: Line, column: int | None) -> float | None:
    number = math.nan if column is None else table.number_at(line, column)
    return number if math.isfinite(number) else None


def _value(table: CsvTable, line: Line, column: int | None, variable: Variable) -> Value:
    if column is None:
        return variable.value_of(variable.range[0])
    cell = line.cells[column]
    given = table.choice(cell, variable.choices) if variable.choices else _number(table, line, column)
    if given is None:
        raise JobError(f"line {line.number} has no number for {variable.name!r}; fill it in")
    try:
        entry = variable.entry_of(given)
    except ValueError as error:
        raise JobError(f"in line {line.number}, {error}") from None
    return variable.value_of(round(entry) if variable.type == "int" else entry)
