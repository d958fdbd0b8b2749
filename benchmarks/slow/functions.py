"""BBOB's 24 functions at 20 to 50 evaluations for each variable."""

from functools import cache

import numpy as np
from benchmarks.peers.solvers import MODELLING_PEERS, PEERS
from benchmarks.peers.suite import FUNCTIONS, HIGH, LOW, Solver, Trial
from benchmarks.slow.running import digits_gained, keep_busy

import mindgrid

CASES = [(5, 100, 1), (10, 200, 1), (5, 100, 8), (10, 200, 8), (10, 500, 32), (20, 1000, 32)]
MOST_DIGITS = 3


def auto(at_once: int, **options: bool) -> Solver:
    def solve(trial: Trial) -> None:
        optimizer = mindgrid.Optimizer(
            trial.bounds, max_evaluations=trial.budget, workers=at_once, seed=trial.seed, options=options
        )
        keep_busy(optimizer, trial, at_once, trial.seed)

    return solve


def random_search(trial: Trial) -> None:
    for x in np.random.default_rng(trial.seed).uniform(LOW, HIGH, (trial.budget, trial.dim)):
        trial(x)


@cache
def by_chance(*case: int) -> float:
    trials = [Trial(*case) for _ in range(9)]
    for seed, trial in enumerate(trials):
        trial.seed = seed
    return float(np.median([trial.solved_by(random_search).error for trial in trials]))


def score(solver: Solver, dim: int, budget: int, instances: list[int]) -> float:
    cases = [(function, instance, dim, budget) for function in FUNCTIONS for instance in instances]
    errors = [(Trial(*case).solved_by(solver).error, by_chance(*case)) for case in cases]
    return float(np.mean([digits_gained(*pair, MOST_DIGITS) for pair in errors]))


def report(instances: list[int], cases: list[int] | None, compare: bool) -> None:
    """With `compare`, also the peers, which run one point at a time, and `auto` without its analysis."""
    print("| Variables | Evaluations | At once | Solver | Digits |")
    for dim, budget, at_once in CASES if cases is None else [CASES[index] for index in cases]:
        solvers = {"auto": auto(at_once)}
        if compare and at_once == 1:
            solvers["auto, without the analysis"] = auto(1, tuning=False)
            solvers |= MODELLING_PEERS | {"SciPy, SLSQP": PEERS["SciPy, SLSQP"]}
        for name, solver in solvers.items():
            digits = score(solver, dim, budget, instances)
            print(f"| {dim} | {budget} | {at_once} | {name} | {digits:.2f} |", flush=True)
