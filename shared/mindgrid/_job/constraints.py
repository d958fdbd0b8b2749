"""Constraints as columns of margins: a margin is met at or below 0, and is NaN where it is not known."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.expression import CONSTANTS, Expression, Relation, parse_relations

Columns: TypeAlias = Mapping[str, Floats]

UNDEFINED_VIOLATION = 1e100  # of a constraint that has no value at a point, as with the root of a negative
_EQUALITY_TOLERANCE = 1e-6
_MANY_SYMBOLS = 200  # in all constraints on variables; from here on the linear ones are one matrix product


@dataclass(frozen=True)
class Constraint:
    """Keeps k measures at or below their tolerances, or for an equality, within them of 0."""

    measure: Callable[[Floats, Columns], Floats | float]  # of rows and their columns: (n, k), (n,) or one
    tolerances: Floats  # (k,)
    equal: Sequence[bool]  # (k,)
    symbols: frozenset[str] = frozenset()
    sides: tuple[Expression, Expression] | None = None  # if the measure is just their difference
    zero: float = math.nan  # the measure when the side that is not a number is 0


def equality_tolerance(level: float | None) -> float:
    """Relative to the number that is to be met, so that units do not matter."""
    return _EQUALITY_TOLERANCE * (abs(level or 0.0) or 1.0)


def constraints_from(text: str, tolerance: float | None) -> list[Constraint]:
    return [_constraint(relation, tolerance) for relation in parse_relations(text)]


def _constraint(relation: Relation, tolerance: float | None) -> Constraint:
    left, operator, right = relation
    if operator in (">", ">="):
        left, right = right, left

    def measure(rows: Floats, columns: Columns) -> Floats | float:
        try:
            difference = left.compute(columns) - right.compute(columns)
        except ValueError:  # series of different lengths
            return np.nan
        if operator == "!=":
            difference = 0.5 - np.sign(np.abs(difference))
        if isinstance(difference, np.ndarray) and difference.ndim == 2:  # a series: its worst number counts
            difference = np.max(np.abs(difference) if operator == "==" else difference, axis=0)
        return np.nextafter(difference, np.inf) if operator in ("<", ">") else difference

    if tolerance is None:
        tolerance = equality_tolerance(right.constant or left.constant) if operator == "==" else 0.0
    symbols, sides = (
        frozenset(left.symbols | right.symbols),
        (left, right) if operator in ("<=", ">=", "==") else None,
    )
    zero = -right.constant if right.constant else left.constant or math.nan
    return Constraint(measure, np.array([tolerance]), [operator == "=="], symbols, sides, zero)


class ConstraintSet:
    """Worked out together. Each equality has a second column, after all the first ones."""

    def __init__(self, constraints: list[Constraint], *, as_matrix: bool = False) -> None:
        self.symbols = {name for constraint in constraints for name in constraint.symbols}
        self.tolerances = np.concatenate([np.empty(0), *(c.tolerances for c in constraints)])
        self.equal = np.array([equal for c in constraints for equal in c.equal], dtype=np.bool_)
        self.has_equalities = bool(self.equal.any())
        self.width = len(self.equal) + int(self.equal.sum())
        self._one_by_one: list[tuple[slice, Constraint]] = []
        linear, start = {}, 0
        for constraint in constraints:
            sides = constraint.sides if as_matrix else None
            left, right = [side.linear_terms() for side in sides] if sides else (None, None)
            if left is None or right is None:
                self._one_by_one.append((slice(start, start + len(constraint.equal)), constraint))
            else:
                linear[start] = {name: left.get(name, 0.0) - right.get(name, 0.0) for name in left | right}
            start += len(constraint.equal)
        self._linear = list(linear)
        self._names = sorted({name for terms in linear.values() for name in terms})
        self._matrix = np.array([[terms.get(name, 0.0) for name in self._names] for terms in linear.values()])
        zeros = np.array([c.zero for c in constraints for _ in c.equal])
        self.zeros = self.margins(zeros[None])[0]

    def measures(self, rows: Floats, columns: Columns) -> Floats:
        measures = np.empty((len(self.equal), len(rows)))
        with np.errstate(all="ignore"):
            for place, constraint in self._one_by_one:
                measure = constraint.measure(rows, columns)
                measures[place] = measure.T if isinstance(measure, np.ndarray) else measure
            if self._linear:
                given = (columns.get(name, CONSTANTS.get(name, 1.0)) for name in self._names)
                measures[self._linear] = self._matrix @ [np.broadcast_to(each, len(rows)) for each in given]
        return measures.T

    def margins(self, measures: Floats) -> Floats:
        if not self.has_equalities:
            return measures - self.tolerances
        return np.hstack([measures - self.tolerances, (-measures - self.tolerances)[:, self.equal]])


def split(constraints: list[Constraint], variables: set[str]) -> tuple[ConstraintSet, ConstraintSet]:
    """Those on variables alone, and those that need the objective's outputs."""
    known = variables | CONSTANTS.keys()
    on_variables = [constraint for constraint in constraints if constraint.symbols <= known]
    return (
        ConstraintSet(
            on_variables, as_matrix=sum(len(each.symbols) for each in on_variables) > _MANY_SYMBOLS
        ),
        ConstraintSet([constraint for constraint in constraints if not constraint.symbols <= known]),
    )


def violations_of(margins: Floats) -> Floats:
    violations: Floats = np.fmin(np.maximum(margins, 0.0), UNDEFINED_VIOLATION).sum(axis=1)
    return violations
