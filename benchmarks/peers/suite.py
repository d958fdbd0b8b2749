"""Runs a solver on BBOB's 24 functions, and notes when it reaches each of the 51 targets."""

import contextlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import ioh
import numpy as np

from mindgrid._arrays import Floats

TARGETS = 10.0 ** np.linspace(2, -8, 51)
FUNCTIONS = range(1, 25)
LOW, HIGH = -5.0, 5.0


class Done(BaseException):
    """The budget is spent or the last target reached. No solver may take it for a failed evaluation."""


class Trial:
    """One function, as the objective that a solver calls."""

    def __init__(self, function: int, instance: int, dim: int, budget: int) -> None:
        self._problem = ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)
        self._optimum = self._problem.optimum.y
        self.dim, self.budget, self.seed = dim, budget, 100 * instance + function
        self.bounds = [(LOW, HIGH)] * dim
        self.evaluations = 0
        self.hits: list[int] = []  # the evaluation that first reached each target

    @property
    def error(self) -> float:
        return self._problem.state.current_best.y - self._optimum

    def solved_by(self, solver: "Solver") -> "Trial":
        with contextlib.suppress(Done):
            while True:  # a solver that stops early is started again
                solver(self)
                self.seed += 10_000
        return self

    def __call__(self, x: Floats) -> float:
        value = self._problem(x)
        self.evaluations += 1
        while len(self.hits) < len(TARGETS) and value - self._optimum <= TARGETS[len(self.hits)]:
            self.hits.append(self.evaluations)
        if self.evaluations >= self.budget or len(self.hits) == len(TARGETS):
            raise Done
        return value


Solver = Callable[[Trial], object]


class Suite:
    """With a `store`, each finished run is kept there, and is not run again."""

    def __init__(self, instances: Sequence[int], store: Path | None) -> None:
        self.instances, self._store = instances, store
        lines = store.read_text().splitlines() if store and store.exists() else []
        self._hits: dict[str, list[int]] = dict(map(json.loads, lines))

    def hits(self, name: str, solver: Solver, dim: int, per_dim: int) -> Floats:
        """(function, instance, target): the evaluations needed, or infinity."""
        hits = np.full((len(FUNCTIONS), len(self.instances), len(TARGETS)), np.inf)
        for row, column in np.ndindex(hits.shape[:2]):
            reached = self._run(name, solver, FUNCTIONS[row], self.instances[column], dim, per_dim * dim)
            hits[row, column, : len(reached)] = reached
        return hits

    def shares(self, name: str, solver: Solver, dim: int, per_dim: int) -> Floats:
        """(function, instance): the share of the targets reached."""
        return np.isfinite(self.hits(name, solver, dim, per_dim)).mean(axis=2)

    def _run(self, name: str, solver: Solver, *case: int) -> list[int]:
        key = " ".join(map(str, (name, *case)))
        if key not in self._hits:
            self._hits[key] = Trial(*case).solved_by(solver).hits
            if self._store:
                with self._store.open("a") as file:
                    file.write(json.dumps([key, self._hits[key]]) + "\n")
        return self._hits[key]
