"""Earlier results, which a job learns from without paying for them."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._errors import JobError
from mindgrid._job.checks import OBJECTIVE_NAME
from mindgrid._job.field_errors import wrong
from mindgrid._job.outcome import Outputs
from mindgrid._job.space import Space
from mindgrid._job.spec import CsvStart, JobSpec
from mindgrid._job.tables import CsvTable, Line, folded
from mindgrid._job.variables import Variable

# An export heads a variable or an output that is named like one of its first columns `variable.NAME`
# or `output.NAME`, and one of its last columns that is named like the user's `evaluation.NAME`.
_FIRST_COLUMNS = ("id", "status", "value", "node", "seconds")
_LAST_COLUMNS = ("feasible", "violation", "subpopulation", "elapsed", "error")
_FAILED = ("failed", "fail", "timeout", "error")


class Prior(NamedTuple):
    rows: Floats
    values: Floats  # with the user's sign; NaN for a failed evaluation
    outputs: Sequence[Outputs | None] | None = None

    def take(self, which: Ints) -> "Prior":
        return Prior(
            self.rows[which], self.values[which], self.outputs and [self.outputs[at] for at in which]
        )


def prior_of(spec: JobSpec, space: Space) -> Prior | None:
    """The results in the job's own CSV file, if it names one."""
    if not isinstance(spec.warm_start, CsvStart):
        return None
    name = spec.warm_start.csv
    try:
        return prior_from_csv(spec.file_contents()[name].content, space)
    except JobError as error:
        raise wrong("warm_start.csv", f"{name}: {error}") from None


def prior_from_csv(data: bytes, space: Space) -> Prior:
    """Rows that lie outside the space, as those of a wider study do, are left out. Raises JobError."""
    required = [
        *(v.name for v in space.variables if v.count != 1),
        OBJECTIVE_NAME,
        *sorted(space.needed_outputs),
    ]
    labels = [str(choice) for variable in space.variables for choice in variable.choices or ()]
    reader = _Reader(CsvTable(data, required, labels), space)
    results = [result for line in reader.table.lines if (result := reader.read(line))]
    if not results:
        raise JobError(f"no row can be used; {reader.first_misfit or 'add results under the headings'}")
    if reader.first_misfit:
        logging.getLogger(__name__).warning("Some earlier results are left out: %s", reader.first_misfit)
    rows, values, outputs = zip(*results, strict=True)
    return Prior(
        space.encoding.snap(np.array(rows)), np.array(values), list(outputs) if any(outputs) else None
    )


class _Reader:
    def __init__(self, table: CsvTable, space: Space) -> None:
        self.table = table
        self.first_misfit: str | None = None
        self._is_export = tuple(table.headings[: len(_FIRST_COLUMNS)]) == _FIRST_COLUMNS
        self._needed = space.needed_outputs
        self._variables = [
            (variable, self._column(variable.name, "variable.")) for variable in space.variables
        ]
        taken = {column for _, column in self._variables}
        if len(taken - {None}) < sum(column is not None for _, column in self._variables):
            raise JobError("two variables' names differ only in case; head a column with each, exactly")
        self._value = self._column(OBJECTIVE_NAME) or 0
        if self._value in taken:
            raise JobError("a variable is named 'value', like the result; head its column 'variable.value'")
        self._status = next((c for c in table.columns_named("status") if c not in taken), None)
        self._outputs = {name: self._column(name, "output.") or 0 for name in self._needed}
        taken |= set(self._outputs.values())
        for column, heading in enumerate(table.headings):
            if heading and column not in taken and not self._is_bookkeeping(heading):
                self._outputs[heading.removeprefix("output.")] = column

    def _column(self, name: str, prefix: str = "") -> int | None:
        columns = self.table.columns_named(prefix + name) or self.table.columns_named(name)
        if len(columns) > 1:
            raise JobError(f"{len(columns)} columns are named {name!r}; keep one")
        return columns[0] if columns else None

    def _is_bookkeeping(self, heading: str) -> bool:
        if heading in _LAST_COLUMNS:
            return not self.table.columns_named(f"evaluation.{heading}")
        return heading.casefold() in _FIRST_COLUMNS or heading.startswith("evaluation.")

    def read(self, line: Line) -> tuple[list[float], float, Outputs | None] | None:
        cells = line.cells
        failed = self._status is not None and cells[self._status].casefold() in _FAILED
        if not failed and not cells[self._value]:
            return None  # planned, but never run
        row = self._row(line)
        if row is None:
            return None
        value = math.nan if failed else self._number(line, self._value)
        return (
            (row, value, self._named_outputs(line) or None) if math.isfinite(value) else (row, math.nan, None)
        )

    def _row(self, line: Line) -> list[float] | None:
        row = []
        for variable, column in self._variables:
            if column is None:
                row.append(variable.range[0])
                continue
            given = (
                self._choice(line.cells[column], variable) if variable.choices else self._number(line, column)
            )
            try:
                row.append(variable.entry_of(given))
            except ValueError as error:
                # In a typed file, an unknown choice is more often a slip than a wider study.
                if (isinstance(given, float) and math.isnan(given)) or (
                    variable.choices and not self._is_export
                ):
                    raise JobError(f"in line {line.number}, {error}") from None
                self.first_misfit = self.first_misfit or f"in line {line.number}, {error}"
                return None
        return row

    def _choice(self, cell: str, variable: Variable) -> str:
        """The choice that a cell stands for, even if a spreadsheet made TRUE of true or 2,5 of 2.5."""
        labels = [str(choice) for choice in variable.choices or ()]
        if cell in labels:
            return cell
        meaning = self._meaning(cell)
        alike = [label for label in labels if self._meaning(label, ".") == meaning]
        return alike[0] if len(alike) == 1 else cell

    def _meaning(self, text: str, decimal: str | None = None) -> float | str:
        found = self._number_or_text(text, decimal)
        return folded(text) if isinstance(found, str) or math.isnan(found) else found

    def _number(self, line: Line, column: int) -> float:
        try:
            return self.table.number(line.cells[column])
        except ValueError as error:
            raise JobError(f"line {line.number}, column {self.table.headings[column]!r}: {error}") from None

    def _named_outputs(self, line: Line) -> Outputs:
        outputs: Outputs = {}
        for name, column in self._outputs.items():
            cell = line.cells[column]
            found = self._number(line, column) if name in self._needed else self._number_or_text(cell)
            if isinstance(found, str) or math.isfinite(found):
                outputs[name] = found
            elif name in self._needed:
                raise JobError(f"line {line.number} has no {name!r}, which a constraint needs; fill it in")
        return outputs

    def _number_or_text(self, cell: str, decimal: str | None = None) -> float | str:
        try:
            return self.table.number(cell, decimal)
        except ValueError:
            return cell
