"""Runs an algorithm on a function many times, and lays out the results."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mindgrid
from mindgrid._arrays import Floats
from mindgrid._explorer.sample import latin_hypercube
from mindgrid._problems import builtin
from mindgrid._search.landscape import analyse
from mindgrid._search.protocol import Problem, Results, Start
from mindgrid._search.registry import algorithm_named

SOLVED = 1e-9  # below every error that the papers print


class Task(NamedTuple):
    """Lower is better, and the optimum is 0."""

    error: Callable[[Floats], Floats]
    bounds: Floats

    def in_cube(self, points: Floats) -> Floats:
        low, high = self.bounds.T
        return self.error(low + points * (high - low))


def task_of(name: str, dim: int, shift: int | None = None) -> Task:
    problem = builtin(name, dim, shift)
    sign = -1 if problem.direction == "maximize" else 1
    return Task(lambda rows: sign * (problem(rows) - problem.optimum), problem.bounds)


def sample_of(task: Task, size: int, seed: int) -> tuple[Floats, Floats]:
    """Best first."""
    points = latin_hypercube(size, len(task.bounds), np.random.default_rng([seed, 1]))
    errors = task.in_cube(points)
    order = np.argsort(errors, kind="stable")
    return points[order], errors[order]


def course(name: str, task: Task, budget: int, seed: int, enough: float, options: dict[str, Any]) -> Floats:
    """Each evaluation's error. It is faster without `minimize` and its cache, but repeats are paid for."""
    algorithm, problem = algorithm_named(name), Problem.cube(len(task.bounds))
    settings = algorithm.options(**options)
    points, errors = sample_of(task, algorithm.sample_size(problem, settings, budget), seed)
    left, batches = budget - len(points), [errors]
    parameters = algorithm.tune(problem, settings, analyse(points, errors), 0.0, left)
    search = algorithm.create(Start(problem, settings, seed, left, points, Results(errors), parameters))
    while left and errors.min(initial=np.inf) > enough:
        tickets, points = search.ask(left)
        if search.stop_reason:
            break
        batches.append(errors := task.in_cube(points))
        search.tell(tickets, Results(errors))
        left -= len(tickets)
    return np.concatenate(batches)


def final_error(
    name: str, task: Task, budget: int, seed: int, enough: float, options: dict[str, Any]
) -> float:
    if name != "auto":
        return float(course(name, task, budget, seed, enough, options).min())
    return mindgrid.minimize(*task, max_evaluations=budget, target=enough, seed=seed, vectorized=True).fun


@dataclass
class Bench:
    runs: int
    with_auto: bool = True
    store: Path | None = None
    cells: dict[str, list[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.store and self.store.exists():
            self.cells = json.loads(self.store.read_text())

    def has(self, name: str) -> bool:
        return self.with_auto or name != "auto"

    def cell(self, key: Sequence[Any], seeds: Iterable[int], run: Callable[[int], float]) -> Floats:
        seeds = list(seeds)
        if not self.has(key[0]):
            return np.full(len(seeds), np.nan)
        label = json.dumps([*key, len(seeds)])
        if label not in self.cells:
            self.cells[label] = [run(seed) for seed in seeds]
            if self.store:
                self.store.write_text(json.dumps(self.cells))
        return np.array(self.cells[label])

    def errors(
        self,
        name: str,
        function: str,
        dim: int,
        budget: int,
        *,
        shifted: bool = False,
        enough: float = SOLVED,
        runs: int | None = None,
        **options: Any,
    ) -> Floats:
        """A run ends once its error is `enough`, and then counts as that. Run i has seed i, and shift i."""

        def run(seed: int) -> float:
            task = task_of(function, dim, seed if shifted else None)
            return max(enough, final_error(name, task, budget, seed, enough, options))

        return self.cell(
            [name, function, dim, budget, shifted, enough, options], range(runs or self.runs), run
        )


def figure(number: float, form: str = ".2g") -> str:
    if np.isnan(number):
        return "-"
    return format(0 if 0 <= number <= SOLVED * 1.01 else number, form)


def share_within(errors: Floats, tolerance: float) -> float:
    return np.nan if np.isnan(errors).any() else float((errors <= tolerance).mean())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
