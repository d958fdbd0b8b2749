"""CSV as people save it: any encoding and delimiter, title rows, decimal commas and grouped digits."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mindgrid._errors import JobError
from mindgrid._job.text import legacy_readings, unicode_text
from mindgrid._job.wording import nearest, shown

_DELIMITERS = ",;\t| "
# How Optuna, Ray Tune, scikit-learn and MLflow head a variable or an output.
_PREFIX = re.compile(r"^(params?[_.]|config/|user_attrs_|metrics\.|values_(?=\D))")
_MOST_ROWS_ABOVE_HEADER = 100
_LONGEST_CELL = 16 * 1024 * 1024
_SPACING = dict.fromkeys(map(ord, " '\u2019\u00a0\u2009\u202f"), " ") | {0x2212: "-"}
_NOT_A_NUMBER = re.compile(r"|-|n/?a|null|none|[-+]?(nan|inf|infinity)|#[a-z/0]+[!?]?", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
SUMMARY_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|mittelwert|average|avg|median|std|stdev"
    r"|min(imum)?|max(imum)?|count)[.:]?",
    re.IGNORECASE,
)
_NUMBERS = {
    decimal: re.compile(
        rf"[-+]?(?=[{decimal}]?[0-9])([1-9][0-9]{{0,2}}([{group} ][0-9]{{3}})+|[0-9]*)"
        rf"([{decimal}][0-9]*)?([eEdD][-+]?[0-9]+)?"
    )
    for decimal, group in (".,", ",.")
}


class Line(NamedTuple):
    number: int
    cells: list[str]


class CsvTable:
    """The rows under the first one that has all the `required` headings. Raises JobError."""

    def __init__(self, data: bytes, required: list[str], labels: Iterable[str] = ()) -> None:
        """`labels` are texts that the cells may hold; they tell one legacy code page from another."""
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise JobError("this is a workbook or an archive, not CSV; save the sheet as CSV")
        text = _likeliest_text(data, [*required, *labels])
        self._delimiter, header = _find_header(text, required)
        self.headings = header.cells
        while not self.headings[-1]:
            self.headings.pop()
        below = (line for line in _lines(text, self._delimiter) if line.number > header.number)
        lines = [line for line in below if _holds_data(line.cells, self.headings, self._delimiter)]
        last = len(self.headings) - 1
        whole = [line for line in lines if not any(line.cells[last + 1 :])]
        ends_in_text = bool(whole) and not any(_is_number("".join(line.cells[last:])) for line in whole)
        self.lines = [self._fitted(line, ends_in_text) for line in lines]
        self._decimal = self._decimal_mark()

    def columns_named(self, name: str) -> list[int]:
        for spelling in (str, folded, _unprefixed):
            wanted = name if spelling is str else folded(name)
            if found := [i for i, heading in enumerate(self.headings) if spelling(heading) == wanted]:
                return found
        return []

    def column(self, name: str, prefix: str = "") -> int | None:
        """An export puts `prefix` before a name that is taken."""
        columns = self.columns_named(prefix + name) or self.columns_named(name)
        if len(columns) > 1:
            raise JobError(f"{len(columns)} columns are named {name!r}; keep one")
        return columns[0] if columns else None

    def number_at(self, line: Line, column: int) -> float:
        try:
            return self.number(line.cells[column])
        except ValueError as error:
            raise JobError(f"line {line.number}, column {self.headings[column]!r}: {error}") from None

    def number_or_text(self, cell: str, decimal: str | None = None) -> float | str:
        try:
            return self.number(cell, decimal)
        except ValueError:
            return cell

    def choice(self, cell: str, choices: Iterable[object]) -> str:
        """The choice that a cell stands for, even if a spreadsheet made TRUE of true or 2,5 of 2.5."""
        labels = [str(choice) for choice in choices]
        if cell in labels:
            return cell
        meaning = self._meaning(cell)
        alike = [label for label in labels if self._meaning(label, ".") == meaning]
        return alike[0] if len(alike) == 1 else cell

    def number(self, cell: str, decimal: str | None = None) -> float:
        """NaN for a blank cell or a spreadsheet's error. Raises ValueError."""
        decimal = decimal or self._decimal
        if decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        text = cell.translate(_SPACING).strip()
        if decimal is None and _EITHER_WAY.fullmatch(text) and ("," in text or self._delimiter == ";"):
            raise ValueError(
                f"the {'comma' if ',' in text else 'point'} in {shown(cell)} may mark decimals or thousands; "
                "save numbers with a decimal point and no grouping, and commas between the cells"
            )
        decimal = decimal or "."
        if _NUMBERS[decimal].fullmatch(text):
            digits = text.replace(" ", "").replace("," if decimal == "." else ".", "")
            return float(digits.replace(",", ".").lower().replace("d", "e"))
        if _NOT_A_NUMBER.fullmatch(text):
            return math.nan
        raise ValueError(f"{shown(cell)} is not a number; write it like 12{decimal}5, with no unit")

    def _meaning(self, text: str, decimal: str | None = None) -> float | str:
        found = self.number_or_text(text, decimal)
        return folded(text) if isinstance(found, str) or math.isnan(found) else found

    def _fitted(self, line: Line, ends_in_text: bool) -> Line:
        """A remark may follow the last column. A number there means that a cell has been split in two."""
        width = len(self.headings)
        extra = [cell for cell in line.cells[width:] if cell]
        if extra and (_is_number(extra[0]) or (ends_in_text and _is_number(line.cells[width - 1]))):
            raise JobError(
                f"line {line.number} has more cells than the {width} headings; "
                f"put quotes around a cell that holds {self._delimiter!r}"
            )
        return Line(line.number, line.cells[:width] + [""] * (width - len(line.cells)))

    def _decimal_mark(self) -> str | None:
        """The mark in most of the numbers that can be read only one way."""
        votes = {".": 0, ",": 0}
        for line in self.lines:
            for cell in line.cells:
                text = cell.translate(_SPACING).strip()
                marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
                if len(marks) == 1:
                    votes[marks[0]] += 1
            if max(votes.values()) > 1000:
                break
        return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _likeliest_text(data: bytes, expected: list[str]) -> str:
    text = unicode_text(data)
    if text is not None:
        return text
    telling = [word.casefold() for word in expected if not word.isascii()][:100]
    return max(legacy_readings(data), key=lambda text: sum(map(text.casefold().__contains__, telling)))


def _find_header(text: str, required: list[str]) -> tuple[str, Line]:
    def missing(line: Line) -> list[str]:
        headings = {*map(folded, line.cells), *map(_unprefixed, line.cells)}
        return [name for name in required if folded(name) not in headings]

    candidates = [
        (delimiter, line)
        for delimiter in _DELIMITERS
        for line in itertools.islice(_lines(text, delimiter), _MOST_ROWS_ABOVE_HEADER)
        if any(line.cells)
    ]
    if not candidates:
        raise JobError("the file is empty; give a row of headings, then a row for each result")
    delimiter, header = min(candidates, key=lambda candidate: len(missing(candidate[1])))
    if absent := missing(header):
        close = nearest(absent[0], [cell[:200] for cell in header.cells[:5000] if cell not in required])
        remedy = f"rename {close!r} if that is it" if close else "add it"
        raise JobError(
            f"there is no column {absent[0]!r} among {shown(header.cells)} in line {header.number}; {remedy}"
        )
    return delimiter, header


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    if delimiter == " ":  # the mark that makes the headings a comment is no column
        text = re.sub(r"(?m)^ *([#%]) +", r"\1", text.replace("\t", " "))
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a"), newline=""), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for cells in reader:
            # A leading apostrophe tells a spreadsheet that the cell is text, and is no part of it.
            yield Line(reader.line_num, [cell.strip().removeprefix("'") for cell in cells])
    except csv.Error as error:
        raise JobError(f"line {reader.line_num} is not CSV ({error}); look for an unclosed quote") from None


def _holds_data(cells: list[str], headings: list[str], delimiter: str) -> bool:
    is_comment = bool(cells) and cells[0].startswith("#") and (delimiter == " " or not any(cells[1:]))
    return any(cells) and not is_comment and cells[: len(headings)] != headings


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell.translate(_SPACING)) for pattern in _NUMBERS.values())


def _unprefixed(heading: str) -> str:
    return _PREFIX.sub("", folded(heading))


def folded(text: str) -> str:
    """Without the differences of case, spacing and Unicode form that nobody means."""
    return "_".join(unicodedata.normalize("NFKC", text).lstrip("#%'\ufeff").casefold().split())
