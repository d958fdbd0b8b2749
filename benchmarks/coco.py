"""python -m benchmarks.coco SUITE EVALUATIONS_PER_VARIABLE DIM...: the share of COCO's targets reached."""

import argparse
import contextlib
import tempfile
from pathlib import Path

import cocoex
import numpy as np
from threadpoolctl import threadpool_limits

import mindgrid

# COCO's own targets, by suite.
TARGETS = {
    "biobj": np.r_[np.logspace(0, -5, 51), 0, -np.logspace(-5, -4, 6)],
    "constrained": np.logspace(2, -6, 41),
    "mixint": np.logspace(2, -8, 51),
}


def solve(suite: str, problem: cocoex.Problem, budget: int, seed: int) -> None:
    box = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    if suite == "biobj":  # its optima lie within 5 of the origin
        mindgrid.pareto(problem, box.clip(-5, 5), max_evaluations=budget, seed=seed)
    elif suite == "mixint":
        whole = np.arange(len(box)) < problem.number_of_integer_variables
        mindgrid.minimize(problem, box, integrality=whole, max_evaluations=budget, seed=seed)
    else:
        names = [f"g{index}" for index in range(problem.number_of_constraints)]
        mindgrid.minimize(
            lambda x: dict(zip(names, problem.constraint(x), strict=True), value=problem(x)),
            box,
            constraints=[f"{name} <= 0" for name in names],
            x0=problem.initial_solution,
            max_evaluations=budget,
            seed=seed,
        )


def final_error(suite: str, problem: cocoex.Problem, budget: int, seed: int) -> float:
    """As COCO's logger writes it at the end of its summary."""
    observer = (
        cocoex.Observer("bbob-biobj", "log_nondominated: none")
        if suite == "biobj"
        else cocoex.Observer("bbob", "")
    )
    problem.observe_with(observer)
    solve(suite, problem, budget, seed)
    problem.free()
    return float(next(Path(observer.result_folder).rglob("*.info")).read_text().rpartition("|")[2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=TARGETS)
    parser.add_argument("per_variable", type=int)
    parser.add_argument("dims", type=int, nargs="+")
    parser.add_argument("--instance", type=int, default=1)
    given = parser.parse_args()
    cocoex.log_level("warning")
    for dim in given.dims:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), threadpool_limits(1):
            problems = cocoex.Suite(
                f"bbob-{given.suite}", f"instances: {given.instance}", f"dimensions: {dim}"
            )
            errors = [
                final_error(given.suite, each, given.per_variable * dim, given.instance) for each in problems
            ]
        share = np.less_equal.outer(errors, TARGETS[given.suite]).mean()
        print(f"{given.suite}, {given.per_variable} x {dim}: {share:.3f}", flush=True)
