"""BBOB's 24 functions at 20 to 50 evaluations for each variable."""

import contextlib
from functools import cache

import ioh
import numpy as np
from benchmarks.slow.running import digits_gained, keep_busy
from scipy import optimize

import mindgrid

CASES = [(5, 100, 1), (10, 200, 1), (5, 100, 8), (10, 200, 8), (10, 500, 32), (20, 1000, 32)]
MOST_DIGITS = 3


def problem_of(function: int, instance: int, dim: int) -> ioh.problem.BBOB:
    return ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)


@cache
def by_chance(function: int, instance: int, dim: int, budget: int) -> float:
    problem, points = (
        problem_of(function, instance, dim),
        np.random.default_rng(0).uniform(-5, 5, (9, budget, dim)),
    )
    return float(np.median([min(problem(run)) for run in points])) - problem.optimum.y


def auto(problem: ioh.problem.BBOB, dim: int, budget: int, at_once: int, seed: int) -> None:
    optimizer = mindgrid.Optimizer([(-5, 5)] * dim, max_evaluations=budget, workers=at_once, seed=seed)
    keep_busy(optimizer, problem, at_once, seed)


def cobyqa(problem: ioh.problem.BBOB, dim: int, budget: int, at_once: int, seed: int) -> None:
    """From the middle, and then from random points. It runs one at a time."""
    rng, start = np.random.default_rng(seed), np.zeros(dim)
    while (left := budget - problem.state.evaluations) > 0:
        with contextlib.suppress(np.linalg.LinAlgError):
            options = {"maxfev": left, "initial_tr_radius": 2.0}
            optimize.minimize(problem, start, method="COBYQA", bounds=[(-5, 5)] * dim, options=options)
        start = rng.uniform(-4, 4, dim)


def score(solver, dim: int, budget: int, at_once: int, instances: list[int]) -> str:
    scores = np.zeros((24, len(instances)))
    for row, column in np.ndindex(scores.shape):
        problem = problem_of(row + 1, instances[column], dim)
        solver(problem, dim, budget, at_once, instances[column])
        error = problem.state.current_best.y - problem.optimum.y
        scores[row, column] = digits_gained(
            error, by_chance(row + 1, instances[column], dim, budget), MOST_DIGITS
        )
    return f"{scores.mean():.2f}"


def report(instances: list[int], cases: list[int] | None) -> None:
    print("| Variables | Evaluations | At once | `auto` | COBYQA |")
    for case in CASES if cases is None else [CASES[index] for index in cases]:
        peer = score(cobyqa, *case, instances) if case[2] == 1 else ""
        print("|", " | ".join([*map(str, case), score(auto, *case, instances), peer]), "|", flush=True)
