"""Earlier results, which a job learns from without paying for them."""

import json
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._errors import JobError
from mindgrid._job.checks import OBJECTIVE_NAME
from mindgrid._job.field_errors import wrong
from mindgrid._job.files import unpacked
from mindgrid._job.outcome import Outputs
from mindgrid._job.residuals import numbers_in, shortened
from mindgrid._job.results import BadResult, ResultReader
from mindgrid._job.space import Space
from mindgrid._job.spec import CsvStart, JobSpec
from mindgrid._job.tables import SUMMARY_LABEL, CsvTable, Line, folded
from mindgrid._job.wording import shown

# An export heads a variable or an output that is named like one of its first columns `variable.NAME`
# or `output.NAME`, and one of its last columns that is named like the user's `evaluation.NAME`.
_FIRST_COLUMNS = ("id", "status", "value", "node", "seconds")
_LAST_COLUMNS = ("feasible", "violation", "subpopulation", "elapsed", "error", "on_front")
_STATUS_COLUMNS = ("status", "state", "trial_status")
_GOOD = re.compile(
    r"ok(ay)?|succe(ss(ful)?|eded)|complete(d)?|done|finished|converged|optimal"
    r"|pass(ed)?|good|valid|true|yes"
)
_FAILED = re.compile(r"fail(ed|ure)?|time(d_?)?out|error(ed)?|crash(ed)?|diverged|(not_|un)converged|aborted")
_UNFINISHED = re.compile(r"pruned|running|waiting|pending|abandoned|cancell?ed|killed")
_MOST_REASONS = 5
NUMBERS_OF_SEEDS = 1_000_000  # in the outputs of the results that a search starts from


class Prior(NamedTuple):
    rows: Floats
    values: Floats  # with the user's sign; NaN for a failed evaluation
    outputs: Sequence[Outputs | None] | None = None

    @staticmethod
    def joined(parts: Sequence["Prior"], variables: int) -> "Prior":
        return Prior(
            np.concatenate([np.empty((0, variables)), *(part.rows for part in parts)]),
            np.concatenate([np.empty(0), *(part.values for part in parts)]),
            [outputs for part in parts for outputs in part.outputs or [None] * len(part.rows)],
        )

    def take(self, which: Ints) -> "Prior":
        return Prior(
            self.rows[which], self.values[which], self.outputs and [self.outputs[at] for at in which]
        )

    def lightened(self, space: Space) -> "Prior":
        """Only the best keep their long series, since this is sent to PCs and stored with checkpoints."""
        if not self.outputs:
            return self
        outputs, room = list(self.outputs), NUMBERS_OF_SEEDS
        for index in np.argsort(space.judge(*self)[0], kind="stable").tolist():
            if (room := room - numbers_in(outputs[index])) < 0:
                outputs[index] = shortened(outputs[index], space.needed_outputs)
        return self._replace(outputs=outputs)


class Import(NamedTuple):
    prior: Prior
    left_out: int
    reasons: list[str]  # for the first few rows that were left out

    @property
    def summary(self) -> str:
        used, failed = len(self.prior.rows), int(np.isnan(self.prior.values).sum())
        text = f"The job starts from {used:,} of {used + self.left_out:,} earlier results"
        text += f", {failed:,} of them failed." if failed else "."
        more = self.left_out - len(self.reasons)
        reasons = "; ".join([*self.reasons, *[f"and {more:,} more"] * (more > 0)])
        return f"{text} Left out: {reasons}." if reasons else text


def import_of(spec: JobSpec, space: Space) -> Import | None:
    """The results in the job's own CSV file, if it names one."""
    if not isinstance(spec.warm_start, CsvStart):
        return None
    name = spec.warm_start.csv
    try:
        return import_csv(unpacked(spec.files[name]).content, space, spec.result_reader())
    except JobError as error:
        raise wrong("warm_start.csv", f"{name}: {error}") from None


def import_csv(data: bytes, space: Space, objective: ResultReader | None = None) -> Import:
    """Rows that lie outside the space, as those of a wider study do, are left out. Raises JobError.

    If the job works its value out from outputs, so does this: the earlier job may have had another value.
    """
    objective = objective or ResultReader()
    reader = _Reader(*_table(data, space, objective), space, objective)
    results, reasons = [], []
    for line in reader.table.lines:
        try:
            results.append(reader.read(line))
        except _LeftOut as why:
            reasons.append(f"in line {line.number}, {why}")
    if not results:
        raise JobError(f"no row can be used; {reasons[0] if reasons else 'add results under the headings'}")
    rows, values, outputs = zip(*results, strict=True)
    prior = Prior(
        space.encoding.snap(np.array(rows)), np.array(values), list(outputs) if any(outputs) else None
    )
    return Import(prior.lightened(space), len(reasons), reasons[:_MOST_REASONS])


def _table(data: bytes, space: Space, objective: ResultReader) -> tuple[CsvTable, str | None]:
    """With the heading of its values, if any: `value`, the job's own name for it, or Dakota's."""
    names = [*(v.name for v in space.variables if v.count != 1), *sorted(space.needed_outputs)]
    labels = [str(choice) for variable in space.variables for choice in variable.choices or ()]
    refusals = []
    headings: list[str | None] = [*filter(None, (OBJECTIVE_NAME, objective.value, "obj_fn"))]
    for heading in headings + [None] * (objective.derives_value or not objective.needs_value):
        try:
            return CsvTable(data, [*names, *filter(None, [heading])], labels), heading
        except JobError as error:
            refusals.append(error)
    raise refusals[0]


class _LeftOut(Exception):
    """Why a row is not used."""


class _Reader:
    def __init__(
        self, table: CsvTable, value_heading: str | None, space: Space, objective: ResultReader
    ) -> None:
        self.table, self._space, self._objective = table, space, objective
        self._is_export = tuple(table.headings[: len(_FIRST_COLUMNS)]) == _FIRST_COLUMNS
        self._needed = space.needed_outputs
        self._variables = [
            (variable, table.column(variable.name, "variable.")) for variable in space.variables
        ]
        taken = {column for _, column in self._variables}
        if len(taken - {None}) < sum(column is not None for _, column in self._variables):
            raise JobError("two variables' names differ only in case; head a column with each, exactly")
        self._value = table.column(value_heading) if value_heading else None
        if self._value is not None and self._value in taken:
            raise JobError("a variable is named 'value', like the result; head its column 'variable.value'")
        self._status = self._status_column(taken)
        self._statuses = (
            set() if self._status is None else {folded(line.cells[self._status]) for line in table.lines}
        )
        self._choices = {column for variable, column in self._variables if variable.choices}
        self._outputs = {name: table.column(name, "output.") or 0 for name in self._needed}
        taken |= {self._status, *self._outputs.values()}
        for column, heading in enumerate(table.headings):
            if heading and column not in taken and not self._is_bookkeeping(heading):
                self._outputs[heading.removeprefix("output.")] = column

    def _status_column(self, taken: set[int | None]) -> int | None:
        """A `state` may as well be an output, such as "liquid", so its words decide."""
        for name in _STATUS_COLUMNS:
            for column in (column for column in self.table.columns_named(name) if column not in taken):
                words = {folded(line.cells[column]) for line in self.table.lines}
                known = (kind.fullmatch(word) for kind in (_GOOD, _FAILED, _UNFINISHED) for word in words)
                if name == "status" or any(known):
                    return column
        return None

    def _has_failed(self, cells: list[str]) -> bool:
        """Raises _LeftOut unless the row is known to be good or to have failed."""
        status = "" if self._status is None else folded(cells[self._status])
        if _FAILED.fullmatch(status):
            return True
        is_unmarked = not status and not any(map(_GOOD.fullmatch, self._statuses))
        is_exit_code = status == "0" and self._statuses != {"0", "1"}  # which could be false and true
        if not (_GOOD.fullmatch(status) or is_unmarked or is_exit_code or self._statuses == {"1"}):
            raise _LeftOut(
                f"the status {shown(cells[self._status or 0])} is not known to be good, as 'ok' is"
            )
        return False

    def _is_bookkeeping(self, heading: str) -> bool:
        if heading in _LAST_COLUMNS:
            return not self.table.columns_named(f"evaluation.{heading}")
        return heading.casefold() in _FIRST_COLUMNS or heading.startswith("evaluation.")

    def read(self, line: Line) -> tuple[list[float], float, Outputs | None]:
        cells = line.cells
        column, first = next((column, cell) for column, cell in enumerate([*cells, "-"]) if cell)
        if SUMMARY_LABEL.fullmatch(first) and column not in self._choices:
            raise _LeftOut(f"{shown(first)} heads a summary")
        failed = self._has_failed(cells)
        is_given = self._value is not None and bool(cells[self._value])
        if not (failed or is_given or self._objective.derives_value or not self._objective.needs_value):
            raise _LeftOut("there is no value")
        row = self._row(line)
        value = self.table.number_at(line, self._value or 0) if is_given and not failed else None
        if failed or (value is not None and not math.isfinite(value)):
            return row, math.nan, None
        return row, *self._result(row, value, self._named_outputs(line, is_given))

    def _result(
        self, row: list[float], value: float | None, outputs: Outputs
    ) -> tuple[float, Outputs | None]:
        objective = self._objective
        if objective.derives_value:
            try:
                result = objective.read(outputs, self._space.named(np.array(row)))
                return result.value or 0.0, result.outputs
            except BadResult as error:
                if value is None or objective.value is None:
                    raise _LeftOut(
                        str(error).partition(";")[0].replace("the objective gave", "it has")
                    ) from None
        return math.nan if value is None else value, outputs or None

    def _row(self, line: Line) -> list[float]:
        row = []
        for variable, column in self._variables:
            if column is None:
                row.append(variable.range[0])
                continue
            cell = line.cells[column]
            given = (
                self.table.choice(cell, variable.choices)
                if variable.choices
                else self.table.number_at(line, column)
            )
            try:
                row.append(variable.entry_of(given))
            except ValueError as error:
                if not cell or (isinstance(given, float) and math.isnan(given)):
                    raise _LeftOut(f"{variable.name!r} is {shown(cell) if cell else 'blank'}") from None
                # In a typed file, an unknown choice is more often a slip than a wider study.
                if variable.choices and not self._is_export:
                    raise JobError(f"in line {line.number}, {error}") from None
                raise _LeftOut(str(error).replace("; give", ", not")) from None
        return row

    def _named_outputs(self, line: Line, has_value: bool) -> Outputs:
        outputs: Outputs = {}
        for name, column in self._outputs.items():
            cell = line.cells[column]
            if (series := _series(cell)) is not None:
                outputs[name] = series
                continue
            found = (
                self.table.number_at(line, column)
                if name in self._needed
                else self.table.number_or_text(cell)
            )
            if isinstance(found, str) or math.isfinite(found):
                outputs[name] = found
            elif name in self._needed and (not has_value or name in self._objective.goals):
                raise _LeftOut(f"{name!r} has no number")
            elif name in self._needed:
                raise JobError(f"line {line.number} has no {name!r}, which a constraint needs; fill it in")
        return outputs


def _series(cell: str) -> list[float] | None:
    """An export writes one as `[1.5, 2.0]`."""
    try:
        numbers = [float(number) for number in json.loads(cell)] if cell.startswith("[") else []
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
    return numbers if numbers and all(map(math.isfinite, numbers)) else None
