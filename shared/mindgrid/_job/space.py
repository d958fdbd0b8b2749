"""A job's variables and constraints, as the search and the store need them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.checks import OBJECTIVE_NAME
from mindgrid._job.constraints import Constraint, constraints_from, split, violations_of
from mindgrid._job.encoding import Encoding
from mindgrid._job.expression import CONSTANTS, as_column
from mindgrid._job.fields import Value
from mindgrid._job.outcome import Outputs
from mindgrid._job.residuals import RESIDUALS
from mindgrid._job.rounding import DEFAULT_FORMAT, Rounding, as_written
from mindgrid._job.spec import SearchSpec
from mindgrid._job.variables import entries_of
from mindgrid._search.protocol import INFEASIBLE, Problem

_LARGEST_PLAIN_SCORE = INFEASIBLE / 10
_MOST_STEPS_OF_A_FORMAT = 100  # with more, the search takes the variable for a continuous one
_LARGEST_GOAL = 1e150
_LOG_RANGE = 800.0  # the logarithm of every positive float is within this of 0


class Space:
    """A row has an entry for every variable, in the user's units; a choice is its index."""

    def __init__(self, spec: SearchSpec, functions: Sequence[Constraint] = ()) -> None:
        self.variables = spec.all_variables()
        self.names = [variable.name for variable in self.variables]
        self.sign = -1.0 if spec.direction == "maximize" else 1.0
        self._positions = {name: index for index, name in enumerate(self.names)}
        self._all_floats = all(variable.type == "float" for variable in self.variables)
        self._choice_numbers = {
            v.name: np.array(v.choices, dtype=np.float64)
            for v in self.variables
            if v.choices and v.is_numeric
        }

        written = [
            c for text, tolerance in spec.constraint_texts() for c in constraints_from(text, tolerance)
        ]
        self.on_variables, self.on_outputs = split([*written, *functions], set(self.names))
        self.needed_outputs = self.on_outputs.symbols - {*self.names, *CONSTANTS, OBJECTIVE_NAME}
        self.needed_outputs |= spec.goals.keys()
        self.goal_signs = {name: -1.0 if way == "maximize" else 1.0 for name, way in spec.goals.items()}
        self.encoding = self._encoding(spec.formats)
        self.decode, self.encode = self.encoding.decode, self.encoding.encode
        self.problem = self._problem(spec)
        counts = self.encoding.counts.tolist()
        self.size: int | None = math.prod(counts) if all(counts) else None

        # One lucky draw proves nothing, so the explorer confirms a noisy job's target by repeats.
        self.target_score: float | None = None
        if spec.target is not None and not spec.noisy:
            self.target_score = float(self.scores(np.array([spec.target]))[0])

    def _encoding(self, formats: dict[str, str]) -> Encoding:
        """Only steps can be rounded so that an equality still holds; fine ones suit the search less."""
        has_equalities = self.on_variables.has_equalities
        roundings = {name: Rounding(each) for name, each in formats.items()}
        most_steps = math.inf if has_equalities else _MOST_STEPS_OF_A_FORMAT
        written = [
            as_written(v, roundings[v.name], most_steps) if v.name in formats else v for v in self.variables
        ]
        if has_equalities:
            roundings = {name: each for name, each in roundings.items() if each.format == DEFAULT_FORMAT}
        return Encoding(written, roundings)

    def _problem(self, spec: SearchSpec) -> Problem:
        encoding = self.encoding
        levels = encoding.counts.copy()
        levels[encoding.logs] = 0  # their cells are not equal
        ratios = np.ones(encoding.dim)
        positive = (encoding.low > 1e-12 * encoding.high) & (encoding.low > 0)
        ratios[positive] = encoding.high[positive] / encoding.low[positive]
        ratios[encoding.logs] = 1.0
        return Problem(
            spans=encoding.high - encoding.low,
            levels=levels,
            unordered=np.array([self.variables[i].type == "choice" for i in encoding.free], dtype=np.bool_),
            # Points are projected onto equalities, which the objective's gradient knows nothing of.
            gradient=spec.has_gradient and not self.on_variables.has_equalities,
            constraints=self.on_variables.width + self.on_outputs.width,
            noisy=spec.noisy,
            goals=len(spec.goals) or 1,
            ratios=ratios,
            zeros=np.concatenate([self.on_variables.zeros, self.on_outputs.zeros]),
        )

    def named(self, row: Floats) -> dict[str, Value]:
        if self._all_floats:
            return dict(zip(self.names, row.tolist(), strict=True))
        return {v.name: v.value_of(entry) for v, entry in zip(self.variables, row.tolist(), strict=True)}

    def rows_of(self, points: Iterable[list[Value] | dict[str, Value]]) -> Floats:
        """The inverse of `named`. Raises ValueError for a point that is not in the space."""
        entries = [entries_of(point, self.variables) for point in points]
        return self.encoding.snap(np.array(entries, dtype=np.float64).reshape(-1, len(self.names)))

    def columns(self, rows: Floats, names: Iterable[str] | None = None) -> dict[str, Floats]:
        """The variables as expressions see them: a choice among numbers is that number."""
        wanted = self.names if names is None else names
        columns = {name: rows[:, self._positions[name]] for name in wanted if name in self._positions}
        for name in self._choice_numbers.keys() & columns.keys():
            columns[name] = self._choice_numbers[name][np.rint(columns[name]).astype(np.int64)]
        return columns

    def cube_gradients(self, rows: Floats, gradients: Floats) -> Floats:
        """The user's gradients as those of the score in the unit cube; NaN where they are not finite."""
        with np.errstate(all="ignore"):
            scaled = self.encoding.cube_gradients(rows, gradients) * self.sign
        scaled[np.isinf(scaled)] = np.nan
        return scaled

    def variable_measures(self, rows: Floats) -> Floats:
        return self.on_variables.measures(rows, self.columns(rows, self.on_variables.symbols))

    def variable_margins(self, rows: Floats) -> Floats:
        return self.on_variables.margins(self.variable_measures(rows))

    def output_margins(
        self, rows: Floats, values: Floats, outputs: Sequence[Outputs | None] | None
    ) -> Floats:
        columns = {OBJECTIVE_NAME: values, **self.columns(rows, self.on_outputs.symbols)}
        for name in self.needed_outputs & self.on_outputs.symbols:
            given = [named.get(name, np.nan) if named else np.nan for named in outputs or [None] * len(rows)]
            found = [np.nan if isinstance(each, str) else each for each in given]
            if len(rows) > 1 and any(isinstance(each, list) for each in found):
                one_by_one = enumerate(outputs or ())  # series may differ in length
                return np.vstack([self.output_margins(rows[[i]], values[[i]], [o]) for i, o in one_by_one])
            columns[name] = as_column(found[0]) if len(rows) == 1 else np.array(found, dtype=np.float64)
        return self.on_outputs.margins(self.on_outputs.measures(rows, columns))

    def goals(self, count: int, outputs: Sequence[Outputs | None] | None) -> Floats:
        """(count, goals), each to be minimised; NaN where it is not known."""
        goals = np.full((count, len(self.goal_signs)), np.nan)
        for row, named in enumerate(outputs or ()):
            found = [named.get(name) for name in self.goal_signs] if named else [None]
            if all(isinstance(each, int | float) for each in found):
                goals[row] = found
        goals *= list(self.goal_signs.values())
        return goals.clip(-_LARGEST_GOAL, _LARGEST_GOAL)

    def residuals(self, values: Floats, outputs: Sequence[Outputs | None] | None) -> Floats | None:
        """(n, k), where the value is the sum of their squares, and NaN elsewhere. None if it nowhere is."""
        found = {
            row: named[RESIDUALS] for row, named in enumerate(outputs or ()) if named and RESIDUALS in named
        }
        series = {row: each for row, each in found.items() if isinstance(each, list)}
        if not series or self.sign < 0 or self.goal_signs:
            return None
        length = len(next(iter(series.values())))
        residuals = np.full((len(values), length), np.nan)
        for row, each in series.items():
            if len(each) == length and isinstance(each[0], float):
                residuals[row] = each
        with np.errstate(all="ignore"):
            fits = np.isclose(np.square(residuals).sum(axis=1), values, rtol=1e-6, atol=0.0)
        residuals[~fits] = np.nan
        return residuals if fits.any() else None

    def margins(self, rows: Floats, values: Floats, outputs: Sequence[Outputs | None] | None) -> Floats:
        """(n, problem.constraints): those on variables, then those on outputs."""
        return np.hstack([self.variable_margins(rows), self.output_margins(rows, values, outputs)])

    def judge(
        self, rows: Floats, values: Floats, outputs: Sequence[Outputs | None] | None = None
    ) -> tuple[Floats, Floats]:
        """Scores and violations. A failure (a value that is not finite) scores +inf and violates nothing."""
        if not self.problem.constraints:
            return self.scores(values), np.zeros(len(values))
        return self.judge_margins(values, self.margins(rows, values, outputs))

    def judge_margins(self, values: Floats, margins: Floats) -> tuple[Floats, Floats]:
        scores, violations = self.scores(values), violations_of(margins)
        violations[scores == np.inf] = 0.0
        if violations.any():
            broken = violations > 0
            scores[broken] = INFEASIBLE * (_LOG_RANGE + np.log(violations[broken]))
        return scores, violations

    def refused_scores(self, violations: Floats) -> Floats:
        """Of points that break a constraint on variables: behind all that are worth evaluating."""
        return INFEASIBLE * (3 * _LOG_RANGE + np.log(violations))

    def scores(self, values: Floats) -> Floats:
        """Of points that are feasible or failed."""
        scores = values * self.sign
        sizes = np.abs(scores)
        if not np.maximum.reduce(sizes, initial=0.0) <= _LARGEST_PLAIN_SCORE:
            huge = sizes > _LARGEST_PLAIN_SCORE  # squeezed, so that they keep their order below INFEASIBLE
            squeezed = _LARGEST_PLAIN_SCORE * (1 + np.log(sizes[huge] / _LARGEST_PLAIN_SCORE) / 100)
            scores[huge] = np.copysign(squeezed, scores[huge])
            scores[~np.isfinite(scores)] = np.inf
        return scores
