"""Arithmetic over named columns. The text becomes a list of NumPy calls; Python never sees it."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._errors import JobError
from mindgrid._job import limits
from mindgrid._job.wording import shown, suggestion

CONSTANTS = {"pi": math.pi, "e": math.e}


class _Call(NamedTuple):
    function: Callable[..., Any]
    arity: int  # in the table of functions, 0 stands for two or more


def _folded(function: np.ufunc) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


def _comparison(function: np.ufunc) -> _Call:
    # NaN stays NaN, so that an undefined value cannot pass for "false".
    return _Call(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, function(a, b)), 2)


def _where(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


_PLAIN = ("abs", "sqrt", "cbrt", "exp", "expm1", "log", "log2", "log10", "log1p", "floor", "ceil", "sign")
_ANGULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS = {
    **{name: _Call(getattr(np, name), 1) for name in (*_PLAIN, *_ANGULAR, "degrees", "radians")},
    **{prefix + name: _Call(getattr(np, "arc" + name), 1) for name in _ANGULAR for prefix in ("a", "arc")},
    "ln": _Call(np.log, 1),
    "round": _Call(np.rint, 1),
    "erf": _Call(np.vectorize(math.erf, otypes=[float]), 1),
    "atan2": _Call(np.arctan2, 2),
    "arctan2": _Call(np.arctan2, 2),
    "pow": _Call(np.power, 2),
    "hypot": _Call(_folded(np.hypot), 0),
    "min": _Call(_folded(np.minimum), 0),
    "max": _Call(_folded(np.maximum), 0),
    "clip": _Call(np.clip, 3),
    "where": _Call(_where, 3),
}


def _over_a_series(function: Callable[..., Any]) -> _Call:
    """A series lies along the first of two axes. A plain number counts as a series of one."""
    return _Call(lambda series: function(series if np.ndim(series) == 2 else np.array([series]), axis=0), 1)


_REDUCTIONS = {
    **{name: _over_a_series(getattr(np, name)) for name in ("max", "min", "mean", "sum")},
    "rms": _over_a_series(lambda series, axis: np.sqrt(np.mean(series**2, axis))),
    "last": _over_a_series(lambda series, axis: np.take(series, -1, axis)),
}
_COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
_SUMS = {"+": _Call(np.add, 2), "-": _Call(np.subtract, 2)}
_PRODUCTS = {
    "*": _Call(np.multiply, 2),
    "/": _Call(np.divide, 2),
    "//": _Call(np.floor_divide, 2),
    "%": _Call(np.mod, 2),
}
# Other spellings, among them what a word processor makes of a formula.
_ALIASES = {"^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "\u2212": "-", "\u00d7": "*", "·": "*"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)(?:\[(?P<index>[0-9]+)\])?"
    r"|(?P<symbol>\*\*|//|[<>=!]=|\S)"
)

# In postfix order: a number or a column to push, or a call on the top of the stack.
_Program: TypeAlias = list[float | str | _Call]


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class Expression:
    """Raises JobError for text that is not in the language."""

    def __init__(self, text: str, program: _Program | None = None) -> None:
        self.text = text
        self._program = _Parser(text).expression() if program is None else program
        self.symbols = {step for step in self._program if isinstance(step, str)}
        self.names = self.symbols - CONSTANTS.keys()

    def evaluate(self, columns: Mapping[str, Floats]) -> Floats:
        """One value for each row; NaN or infinite where it is undefined. A column hides a constant."""
        with np.errstate(all="ignore"):
            values = self.compute(columns)
        count = len(next(iter(columns.values()))) if columns else 1
        return np.full(count, values, dtype=np.float64)

    def compute(self, columns: Mapping[str, Floats]) -> Floats | float:
        """`evaluate` without its fixed costs: a constant stays a scalar, and the caller sets np.errstate."""
        stack: list[Any] = []
        for step in self._program:
            if isinstance(step, _Call):
                stack[-step.arity :] = [step.function(*stack[-step.arity :])]
            elif isinstance(step, str):
                stack.append(columns[step] if step in columns else CONSTANTS[step])
            else:
                stack.append(step)
        values: Floats | float = stack[0]
        return values

    def linear_terms(self) -> dict[str, float] | None:
        """The factor of each name, and under "" the constant; None if it is not written as such a sum."""
        stack: list[dict[str, float] | None] = []
        for step in self._program:
            if isinstance(step, _Call):
                stack[-step.arity :] = [_combined_terms(step.function, stack[-step.arity :])]
            else:
                stack.append({step: 1.0} if isinstance(step, str) else {"": step})
        return stack[0]

    @property
    def constant(self) -> float | None:
        first = self._program[0]
        return first if len(self._program) == 1 and isinstance(first, float) else None


def _combined_terms(function: Any, arguments: list[dict[str, float] | None]) -> dict[str, float] | None:
    left, right = arguments[0], arguments[-1]
    if left is None or right is None:
        return None
    if function is np.add or function is np.subtract:
        for name, factor in right.items():
            left[name] = left.get(name, 0.0) + (factor if function is np.add else -factor)
        return left
    if function is np.multiply and left.keys() == {""}:
        left, right = right, left
    scale = right[""] if right.keys() == {""} else None
    if function is np.negative:
        scale = -1.0
    elif function is np.divide and scale:
        scale = 1 / scale
    elif function is not np.multiply or scale is None:
        return None
    return {name: factor * scale for name, factor in left.items()}


def as_column(numbers: float | Sequence[float] | Floats) -> Floats:
    """One evaluation's output as expressions take it: shape (1,) for a number, (k, 1) for a series."""
    return np.asarray(numbers, dtype=np.float64)[..., None]


class Relation(NamedTuple):
    left: Expression
    operator: str
    right: Expression


def parse_relations(text: str) -> list[Relation]:
    """The links of a constraint: `0 <= x <= 1` has two."""
    return _Parser(text).relations()


class _Parser:
    """Recursive descent with Python's precedence, so `-x**2` is `-(x**2)`."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.MAX_EXPRESSION_LENGTH:
            raise JobError(
                f"has {len(text):,} characters, and the limit is {limits.MAX_EXPRESSION_LENGTH:,}; "
                "use a Python objective"
            )
        self._text = text
        self._tokens = [_Token("end", "", len(text)), *map(_token, reversed(list(_TOKEN.finditer(text))))]
        self._depth = 0

    def expression(self) -> _Program:
        program = self._compared()
        self._expect("", "an operator such as * or +")
        return program

    def relations(self) -> list[Relation]:
        links, left = [], self._side()
        while self._next.text in _COMPARISONS:
            operator, right = self._tokens.pop().text, self._side()
            links.append(Relation(left, operator, right))
            left = right
        self._expect("", "an operator such as * or <=")
        if not links:
            raise JobError(f'{shown(self._text)} compares nothing; write it like "x + y <= 3"')
        return links

    def _side(self) -> Expression:
        start, program = self._next.position, self._sum()
        return Expression(self._text[start : self._next.position].strip(), program)

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _compared(self) -> _Program:
        program = self._sum()
        if self._next.text in _COMPARISONS:
            token = self._tokens.pop()
            program = self._apply(token, _COMPARISONS[token.text], program, self._sum())
        if self._next.text in _COMPARISONS:
            raise self._error(self._next, "comparisons chain only in a constraint; write (a < b) * (b < c)")
        return program

    def _sum(self) -> _Program:
        return self._chain(_SUMS, self._product)

    def _product(self) -> _Program:
        return self._chain(_PRODUCTS, self._signed)

    def _chain(self, operators: dict[str, _Call], operand: Callable[[], _Program]) -> _Program:
        program = operand()
        while self._next.text in operators:
            token = self._tokens.pop()
            program = self._apply(token, operators[token.text], program, operand())
        return program

    def _signed(self) -> _Program:
        self._depth += 1
        if self._depth > limits.MAX_EXPRESSION_DEPTH:
            raise self._error(self._next, f"it is nested over {limits.MAX_EXPRESSION_DEPTH} deep; flatten it")
        if self._next.text in _SUMS:
            sign, program = self._tokens.pop(), self._signed()
            if sign.text == "-":
                program = self._apply(sign, _Call(np.negative, 1), program)
        else:
            program = self._atom()
            if self._next.text == "**":
                program = self._apply(self._tokens.pop(), _Call(np.power, 2), program, self._signed())
        self._depth -= 1
        return program

    def _atom(self) -> _Program:
        token = self._next
        if token.kind == "number":
            return self._finite(self._tokens.pop(), float(token.text))
        if token.kind == "name":
            self._tokens.pop()
            return self._call(token) if self._next.text == "(" else [token.text]
        self._expect("(", "a number, a name or a bracket")
        program = self._compared()
        self._expect(")", "an operator or a closing bracket")
        return program

    def _call(self, name: _Token) -> _Program:
        functions = _REDUCTIONS | _FUNCTIONS
        if name.text not in functions:
            remedy = suggestion(name.text, functions)
            raise self._error(name, f"{shown(name.text)} is not a function; {remedy}")
        function, arity = functions[name.text]
        arguments: list[_Program] = []
        while not arguments or self._next.text == ",":
            self._tokens.pop()
            arguments.append(self._compared())
        self._expect(")", "an operator, a comma or a closing bracket")
        if len(arguments) == 1 and name.text in _REDUCTIONS:
            function, arity = _REDUCTIONS[name.text]
        if len(arguments) != (arity or max(2, len(arguments))):
            raise self._error(
                name, f"{name.text} has {len(arguments)} arguments; give {arity or '2 or more'}"
            )
        return self._apply(name, _Call(function, len(arguments)), *arguments)

    def _apply(self, token: _Token, call: _Call, first: _Program, *others: _Program) -> _Program:
        """Constants are worked out now, so that `9**9**9` is refused with the job."""
        if all(len(part) == 1 and isinstance(part[0], float) for part in (first, *others)):
            with np.errstate(all="ignore"):
                return self._finite(token, float(call.function(*(part[0] for part in (first, *others)))))
        for part in others:
            first += part
        first.append(call)
        return first

    def _finite(self, token: _Token, number: float) -> _Program:
        if not math.isfinite(number):
            raise self._error(token, f"{shown(token.text)} gives {number}; keep numbers within 1e308")
        return [number]

    def _expect(self, text: str, wanted: str) -> None:
        token = self._tokens.pop()
        if token.text == text:
            return
        hint = {
            ",": "; write decimals with a point",
            ".": "; write sin(x), not np.sin(x) or math.sin(x)",
            "and": "; make each condition a constraint of its own",
            "if": "; write where(condition, a, b)",
        }.get(token.text, "")
        found = shown(token.text) if token.text else "the end"
        raise self._error(token, f"expected {wanted}, not {found}{hint}")

    def _error(self, token: _Token, message: str) -> JobError:
        return JobError(f"in {shown(self._text)} at character {token.position + 1}: {message}")


def _token(match: re.Match[str]) -> _Token:
    if match["name"]:
        return _Token("name", match["name"] + (match["index"] or ""), match.start())  # x[0] is x0
    return _Token(str(match.lastgroup), _ALIASES.get(match[0], match[0]), match.start())
