"""A job's evaluations as CSV that both programs and spreadsheets read rightly."""

import csv
import io
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mindgrid._job.space import Space
from mindgrid_master._data.records import Evaluation

LEADING = ("id", "status", "value", "node", "seconds")
TRAILING = ("feasible", "violation", "subpopulation", "elapsed", "error")
_BYTE_ORDER_MARK = "\ufeff"  # without it Excel takes UTF-8 for the local code page
_FORMULA_STARTS = frozenset("=+-@\uff1d\uff0b\uff0d\uff20'")  # the apostrophe, so that it can be undone


@dataclass(frozen=True)
class Dialect:
    semicolons: bool = False  # with decimal commas
    mark_text: bool = False  # also guard text that a spreadsheet could take for a number or a date

    def cell(self, value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value and self._needs_guard(value) else value
        if self.semicolons and isinstance(value, float):
            return repr(float(value)).replace(".", ",")
        return value

    def _needs_guard(self, text: str) -> bool:
        if text[0] in _FORMULA_STARTS or text[0].isspace():
            return True
        return self.mark_text and (any(map(str.isdigit, text)) or text.lower() in ("true", "false"))


def header(variables: Sequence[str], outputs: Sequence[str], trailing: Sequence[str] = TRAILING) -> list[str]:
    """Where two columns would share a name, the later one gets a prefix."""
    names = dict.fromkeys(LEADING)
    for prefix, group in (("variable", variables), ("output", outputs), ("evaluation", trailing)):
        for name in group:
            while name in names:
                name = f"{prefix}.{name}"
            names[name] = None
    return list(names)


def csv_chunks(
    space: Space,
    outputs: Sequence[str],
    pages: Iterable[Sequence[Evaluation]],
    dialect: Dialect,
    front: Container[int] | None = None,
) -> Iterator[bytes]:
    """`front` has the numbers of the evaluations that are on the job's front, if it has one."""
    trailing = TRAILING if front is None else (*TRAILING, "on_front")
    names = [Dialect().cell(name) for name in header(space.names, outputs, trailing)]
    yield _BYTE_ORDER_MARK.encode() + _lines([names], dialect)
    for page in pages:
        rows = [_cells(evaluation, space, outputs, dialect) for evaluation in page]
        if front is not None:
            rows = [[*row, each.number in front] for row, each in zip(rows, page, strict=True)]
        yield _lines(rows, dialect)


def page_size(space: Space) -> int:
    return max(10, 20_000 // (len(space.names) + 10))


def _cells(evaluation: Evaluation, space: Space, outputs: Sequence[str], dialect: Dialect) -> list[Any]:
    outcome = evaluation.outcome
    given = outcome.outputs or {}
    judged = outcome.status == "ok"
    cells: list[Any] = [
        evaluation.id or None,
        outcome.status,
        outcome.value,
        evaluation.node,
        outcome.seconds,
    ]
    cells += space.named(evaluation.row).values()
    cells += [given.get(name) for name in outputs]
    cells += [evaluation.violation <= 0, evaluation.violation] if judged else [None, None]
    cells += [evaluation.subpopulation, evaluation.elapsed, outcome.error]
    if dialect.semicolons:
        return [dialect.cell(cell) for cell in cells]
    return [dialect.cell(cell) if type(cell) is str else cell for cell in cells]


def _lines(rows: Iterable[Sequence[Any]], dialect: Dialect) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=";" if dialect.semicolons else ",").writerows(rows)
    return text.getvalue().replace("\0", "\\0").encode(errors="backslashreplace")
