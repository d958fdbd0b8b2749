"""What the pool knows of an open job."""

import math
import threading
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.constraints import constraints_from
from mindgrid._job.files import size_of
from mindgrid._job.observations import measured
from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import CommandObjective, JobSpec
from mindgrid._search.front import nondominated
from mindgrid_worker._slots.files import write_files
from mindgrid_worker._slots.messages import Recipe, Variable
from mindgrid_worker._slots.restarts import Restarts


class OpenJob:
    def __init__(
        self, spec: JobSpec, folder: Path, node: str, low_priority: bool, inspection: Path | None = None
    ) -> None:
        self.folder = folder
        self.retries = spec.retries
        self.overruns = 0  # evaluations in a row that passed one of the owner's limits
        self._space = space = Space(spec)
        self.spec = spec
        self.files_bytes = sum(map(size_of, spec.files.values()))
        self.cores = spec.cores
        self.python: Path | None = None  # of its own environment, if it has requirements
        self.doing: str | None = None  # while it is being prepared
        self.trouble: str | None = None  # why that failed
        self.closed = threading.Event()
        self.restarts = Restarts()
        self._written = False
        self._best_score = math.inf
        self._front = np.empty((0, len(spec.goals)))
        self.files_below = math.inf if isinstance(spec.objective, CommandObjective) else -math.inf
        outputs = _outputs_by_constraint(spec, space)
        self.recipe = Recipe(
            objective=_plain_objective(spec),
            variables=tuple(Variable(v.name, v.type, tuple(v.choices or ())) for v in space.variables),
            by_name=bool(spec.variables),
            needed_outputs=tuple(name for names in outputs for name in names),
            order_is_clear=all(len(names) <= 1 for names in outputs),
            maximize=spec.direction == "maximize",
            timeout=spec.evaluation_timeout or math.inf,
            files=str(folder),
            node=node,
            low_priority=low_priority,
            keep_all_files=spec.keep_files == "all",
            inspection=str(inspection) if inspection else None,
            goals=tuple(spec.goals),
            measured=measured(spec.observations),
            needs_value=not spec.is_sweep,
        )

    def write_files(self) -> None:
        if not self._written:
            write_files(self.folder, self.spec.file_contents())
            self._written = True

    def judge(self, row: Floats, outcome: Outcome) -> tuple[float, bool]:
        """An evaluation's score, and whether it is feasible."""
        scores, violations = self._space.judge(row[None], np.array([outcome.value or 0.0]), [outcome.outputs])
        return float(scores[0]), not violations[0]

    def is_best(self, row: Floats, outcome: Outcome) -> bool:
        """Whether this is the PC's best evaluation so far. If so, it is the one to beat from now on."""
        score, feasible = self.judge(row, outcome)
        if feasible and self.spec.goals:
            return self._joins_front(outcome)
        if score >= self._best_score:
            return False
        self._best_score = score
        # A slot cannot judge constraints, but it knows that a worse value never beats a feasible point.
        if feasible and outcome.value is not None:
            self.files_below = self._space.sign * outcome.value
        return True

    def _joins_front(self, outcome: Outcome) -> bool:
        goals = np.vstack([self._front, self._space.goals(1, [outcome.outputs])])
        kept = nondominated(goals)
        self._front = goals[kept]
        return bool(kept[-1])


def _plain_objective(spec: JobSpec) -> dict[str, Any]:
    objective = spec.objective
    plain = objective.model_dump() | {"gradient": spec.has_gradient}
    if isinstance(objective, CommandObjective):
        plain |= {"steps": objective.steps, "templates": objective.filled_files}
    return plain


def _outputs_by_constraint(spec: JobSpec, space: Space) -> list[list[str]]:
    """For each goal and each constraint, the outputs that it is the first to use."""
    left, groups = space.needed_outputs - spec.goals.keys(), [[name] for name in spec.goals]
    for text, tolerance in spec.constraint_texts() if left else ():
        for constraint in constraints_from(text, tolerance):
            groups.append(sorted(left & constraint.symbols))
            left -= constraint.symbols
    return groups
