"""Sorting and filtering a job's evaluations. SQLite does all of it, so other threads are not held up."""

import math
import operator
import re
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, and_, case, func, or_, select

from mindgrid._job.field_errors import wrong
from mindgrid._job.space import Space
from mindgrid._job.wording import shown, suggestion
from mindgrid_master._data.records import Evaluation
from mindgrid_master._store import history
from mindgrid_master._store.export import LEADING, TRAILING, header
from mindgrid_master._store.schema import evaluations

_CONDITION = re.compile(r"(.+?)\s*(<=|>=|!=|==|<|>|=)\s*(.*)", re.DOTALL)
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
}
_TEXTS = ("status", "node", "error")


class Selection(NamedTuple):
    sort: str | None = None  # a column of the export, with - before it for the largest first
    conditions: Sequence[str] = ()  # such as `width >= 2`
    limit: int = 100
    offset: int = 0


def page(
    connection: Connection, job: int, space: Space, outputs: Sequence[str], selection: Selection
) -> tuple[list[Evaluation], int]:
    """With the number of all that meet the conditions. Raises FieldErrors."""
    columns = _Columns(space, outputs)
    wanted = and_(evaluations.c.job == job, *map(columns.condition, selection.conditions))
    order = [*(columns.order(selection.sort) if selection.sort else ()), evaluations.c.number]
    query = select(evaluations.c.number).where(wanted).order_by(*order)
    numbers = connection.scalars(query.limit(selection.limit).offset(selection.offset)).all()
    if len(numbers) < selection.limit and (numbers or not selection.offset):
        total = selection.offset + len(numbers)
    else:
        total = connection.scalar(select(func.count()).select_from(evaluations).where(wanted)) or 0
    return history.numbered(connection, job, numbers), total


class _Columns:
    def __init__(self, space: Space, outputs: Sequence[str]) -> None:
        kinds = [
            *(("own", name) for name in LEADING),
            *(("variable", name) for name in space.names),
            *(("output", name) for name in outputs),
            *(("own", name) for name in TRAILING),
        ]
        self._space = space
        # A prefix always works, so that a program need not know which names clash.
        prefixed = {f"{'evaluation' if kind == 'own' else kind}.{name}": (kind, name) for kind, name in kinds}
        self._headings = dict(zip(header(space.names, outputs), kinds, strict=True))
        self._known = prefixed | self._headings

    def order(self, sort: str) -> list[ColumnElement[Any]]:
        descending = sort.startswith("-") and sort not in self._known
        kind, name = self._find("sort", sort[descending:])
        if kind != "variable":
            column = _column(kind, name)
            return [column.is_(None), column.desc() if descending else column]
        negative, bits = _entry(self._space.names.index(name))
        size_if_negative, size_if_not = case((negative, bits)), case((~negative, bits))
        if descending:
            return [size_if_not.desc(), size_if_negative]  # nulls are the least
        return [size_if_negative.desc(), size_if_not]

    def condition(self, text: str) -> ColumnElement[bool]:
        if not (found := _CONDITION.fullmatch(text.strip())):
            raise wrong("where", f"{shown(text)} must compare a column with a value, as in `value <= 2.5`")
        (kind, name), compare, word = self._find("where", found[1]), _OPERATORS[found[2]], found[3]
        if kind == "variable":
            return self._on_variable(name, compare, word)
        column, number = _column(kind, name), _number({"true": "1", "false": "0"}.get(word.lower(), word))
        if (kind == "own" and name in _TEXTS) or (kind == "output" and number is None and found[2] in "==!="):
            return and_(compare(column, word))
        if number is None:
            raise wrong("where", f"{shown(word)} must be a number, with a decimal point")
        is_a_number = func.typeof(column).in_(["integer", "real"])
        if kind == "output" and found[2] in "==":  # "7075" may be an alloy
            return or_(column == number, column == word)
        return and_(compare(column, number), is_a_number)

    def _on_variable(self, name: str, compare: Callable[[Any, Any], Any], word: str) -> ColumnElement[bool]:
        index = self._space.names.index(name)
        (negative, bits), number = _entry(index), _number(word)
        if (choices := self._space.variables[index].choices) is not None:
            labels = [str(each).lower() if isinstance(each, bool) else str(each) for each in choices]
            if number is not None and self._space.variables[index].is_numeric:
                return bits.in_([_bits(at) for at, each in enumerate(choices) if compare(each, number)])
            if word not in labels:
                raise wrong("where", f"{name!r} has no choice {shown(word)}; {suggestion(word, labels)}")
            return bits.in_([_bits(at) for at, label in enumerate(labels) if compare(label, word)])
        if number is None:
            raise wrong("where", f"{shown(word)} must be a number, with a decimal point")
        # Of two numbers with one sign, the larger in size has the larger bits.
        if number < 0:
            return case((negative, compare(_bits(number), bits)), else_=compare(1, 0))
        return case((negative, compare(0, 1)), else_=compare(bits, _bits(number)))

    def _find(self, field: str, name: str) -> tuple[str, str]:
        if name not in self._known:
            raise wrong(field, f"{shown(name)} is not a column; {suggestion(name, self._headings)}")
        return self._known[name]


def _column(kind: str, name: str) -> ColumnElement[Any]:
    table = evaluations.c
    if kind == "own" and name in ("feasible", "violation"):
        return case((table.status == "ok", table.violation <= 0 if name == "feasible" else table.violation))
    if kind == "own":
        return table[name]
    if re.fullmatch(r"\w+", name, re.ASCII):
        return func.json_extract(table.outputs, f'$."{name}"')
    each = func.json_each(table.outputs).table_valued("key", "value")
    return select(each.c.value).where(each.c.key == name).scalar_subquery()


def _entry(index: int) -> tuple[ColumnElement[bool], ColumnElement[str]]:
    """Whether a row's little-endian float is negative, and its bits from the highest, in hexadecimal."""
    first, *others = (func.substr(evaluations.c.row, 8 * index + byte, 1) for byte in range(8, 0, -1))
    bits: ColumnElement[str] = func.hex(first, type_=Text)
    for byte in others:
        bits = bits.concat(func.hex(byte))
    return func.hex(first, type_=Text) >= "80", bits


def _bits(number: float) -> str:
    return struct.pack(">d", number + 0.0).hex().upper()


def _number(word: str) -> float | None:
    try:
        number = float(word)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
