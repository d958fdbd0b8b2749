"""A column of a listing's table or of a CSV file, as a series."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product

from mindgrid._job.results import BadResult
from mindgrid._job.tables import SUMMARY_LABEL, folded
from mindgrid_worker._slots.child.fields import NumberStyle, looks_numeric, words_of
from mindgrid_worker._slots.child.listing import Line

MOST_ROWS = 10_000_000
_MOST_LINES_UNDER_HEADING = 5  # such as units
_RULE = re.compile(r"[\s\-=_+|,;~]*|[\s*]{30,}")
_COMMENT = re.compile(r"\s*#(?!N/A|NAME\?|[A-Z/0]+!)")  # not a spreadsheet's #DIV/0!
_REMARK = re.compile(r"\W*(?:warning|note|info)\b", re.IGNORECASE)
_UNIT = re.compile(r"\s+[(\[].*[)\]]$|\[.*\]$")


@dataclass
class Table:
    column: int  # from 0
    delimiter: str | None
    width: int | None = None  # known from the heading, or else from the first row
    heading: str | None = None
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    first: Line | None = None
    last: Line | None = None
    fault: str | None = None  # it counts only if this table is the one that is wanted
    skipped: int = 0


def tables(
    lines: Iterable[Line], column: int | str, delimiter: str | None, style: NumberStyle
) -> Iterator[Table]:
    """Each table that has the column. One goes on past blank lines, rules, warnings and its heading."""
    table: Table | None = None
    previous = Line(0, "")
    for line in lines:
        before, previous = previous, line
        if _RULE.fullmatch(line.text) or (table and line.text.strip() == table.heading):
            continue
        if table and (_take(table, line, before, style) or (table.first and _REMARK.match(line.text))):
            continue
        if table and (table.first or table.fault):
            yield table
        elif table and table.heading and table.skipped < _MOST_LINES_UNDER_HEADING:
            table.skipped += 1
            table = _headed(line, str(column)) or table
            continue
        if isinstance(column, str):
            table = _headed(line, column)
        else:
            table = Table(column - 1, delimiter)
            _take(table, line, before, style)
    if table and (table.first or table.fault):
        yield table


def _headed(line: Line, name: str) -> Table | None:
    if folded(name) not in folded(line.text):
        return None
    text = line.text.strip().lstrip("#%").strip()
    splits: list[tuple[str | None, list[str]]] = []
    splits += [(mark, words_of(line.text, mark)) for mark in ";\t,|" if mark in text]
    splits += [(None, re.split(r"\s{2,}", text)), (None, re.split(r"\s+(?![\s(\[])", text))]
    # Case matters only between headings such as t and T.
    spellings: list[Callable[[str], str]] = [str.strip, folded]
    for spelling, (delimiter, cells) in product(spellings, splits):
        for index, cell in enumerate(cells):
            if spelling(name) in (spelling(cell), spelling(_UNIT.sub("", cell))):
                return Table(index, delimiter, len(cells), line.text.strip())
    return None


def _take(table: Table, line: Line, before: Line, style: NumberStyle) -> bool:
    """Whether the line is a row of the table."""
    words = _cells(line, table)
    if _COMMENT.match(line.text) or (words and SUMMARY_LABEL.fullmatch(words[0])):
        return bool(table.first and _COMMENT.match(line.text))
    has_number = table.column < len(words) and looks_numeric(words[table.column])
    follows = table.last is not None and line.number == table.last.number + 1
    if not (_is_mostly_numbers(words) or (table.delimiter and has_number)):
        if not (table.delimiter and follows and len(words) == table.width):
            return False
    elif not table.first and not has_number:
        return False
    table.width = table.width or len(words)
    if not table.first and _is_a_broken_row(before, table):
        _spoil(table, before, "it has no number in that column; if it is a heading, skip it with `line`")
    if len(words) != table.width and not (table.delimiter and has_number and not any(words[table.width :])):
        if table.first and not follows:
            return False
        remedy = "end the table with `until`" if table.first else "give the column's number instead"
        _spoil(table, line, f"it has {len(words)} fields, and the table has {table.width}; {remedy}")
    elif len(table.numbers) >= MOST_ROWS:
        _spoil(table, line, f"the table has over {MOST_ROWS:,} rows; have the solver print fewer")
    elif table.delimiter and re.fullmatch(r"\([^-]*\)", words[table.column]):
        _spoil(table, line, f"the brackets of {words[table.column]} may mean a minus sign")
    else:
        try:
            table.numbers.append(style.of(words[table.column]))
        except BadResult as error:
            _spoil(table, line, str(error))
    table.first, table.last = table.first or line, line
    return True


def _cells(line: Line, table: Table) -> list[str]:
    return words_of(line.text if table.delimiter else line.text.replace("|", " "), table.delimiter)


def _is_a_broken_row(line: Line, table: Table) -> bool:
    """Of the line above a table's first good row."""
    words = _cells(line, table)
    if len(words) != table.width or line.text.strip() == table.heading or _COMMENT.match(line.text):
        return False
    return any(map(looks_numeric, words)) if table.delimiter else _is_mostly_numbers(words)


def _is_mostly_numbers(words: list[str]) -> bool:
    filled = [word for word in words if word]
    return bool(filled) and 2 * sum(map(looks_numeric, filled)) >= len(filled) and "=" not in filled


def _spoil(table: Table, line: Line, why: str) -> None:
    table.fault = table.fault or f"line {line.number}: {why}"
