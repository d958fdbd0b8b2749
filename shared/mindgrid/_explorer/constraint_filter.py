"""Turns points into rows, and tells which of them meet the constraints on variables."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.repair import Repair
from mindgrid._job.constraints import violations_of
from mindgrid._job.outcome import Answer
from mindgrid._job.space import Space


class Screened(NamedTuple):
    rows: Floats
    margins: Floats  # of the constraints on variables
    violations: Floats

    @property
    def allowed(self) -> Floats:
        rows: Floats = self.rows[self.violations == 0]
        return rows


class ConstraintFilter:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.allows_all = not space.on_variables.width
        self.count = space.on_variables.width
        self.nearest_miss: Answer | None = None

    def margins(self, points: Floats) -> Floats:
        if self.allows_all:
            return np.empty((len(points), 0))
        return self._space.variable_margins(self._space.encoding.decode_relaxed(points))

    def allowed(self, points: Floats) -> Floats:
        rows = self._space.decode(points) if self.allows_all else self.screen(points).allowed
        return self._space.encode(rows)

    def screen(self, points: Floats) -> Screened:
        """Equalities are met by projection, since no search would hit them."""
        if self._space.on_variables.has_equalities and points.size:
            return self.check(self._projection.rows(points))
        return self.check(self._space.decode(points))

    def force(self, points: Floats) -> Screened:
        """As `screen`, but points are also moved inside the inequalities."""
        if self.allows_all or not points.size:
            return self.screen(points)
        return self.check(self._full_repair.rows(points))

    def check(self, rows: Floats) -> Screened:
        constraints = self._space.on_variables
        measures = self._space.variable_measures(rows)
        if constraints.has_equalities:
            # What a projection leaves over is rounding noise, which must not look like a slope to the search.
            measures[constraints.equal & (np.abs(measures) <= constraints.tolerances)] = 0.0
        margins = constraints.margins(measures)
        violations = violations_of(margins)
        if len(rows):
            index = violations.argmin()
            if violations[index] > 0 and not (
                self.nearest_miss and self.nearest_miss.violation <= violations[index]
            ):
                self.nearest_miss = Answer(rows[index].copy(), None, float(violations[index]))
        return Screened(rows, margins, violations)

    @cached_property
    def _projection(self) -> Repair:
        return Repair(self._space, everything=False)

    @cached_property
    def _full_repair(self) -> Repair:
        return Repair(self._space, everything=True)
