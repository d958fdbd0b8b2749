"""Each peer with its default settings, but for tolerances that would stop it short of the last target."""

import importlib.util
from typing import Any

import cma
import numpy as np
from benchmarks.peers.suite import HIGH, LOW, Solver, Trial
from scipy import optimize

import mindgrid


def auto(**options: Any) -> Solver:
    return lambda trial: mindgrid.minimize(
        trial, trial.bounds, max_evaluations=trial.budget, seed=trial.seed, options=options
    )


def scipy_evolution(trial: Trial) -> None:
    """Leaves a fifth of the budget for its closing L-BFGS-B."""
    generations = max(1, int(0.8 * trial.budget) // (15 * trial.dim) - 1)
    optimize.differential_evolution(trial, trial.bounds, maxiter=generations, tol=0, rng=trial.seed)


def scipy_annealing(trial: Trial) -> None:
    optimize.dual_annealing(trial, trial.bounds, rng=trial.seed)


def pycma_bipop(trial: Trial) -> None:
    rng = np.random.default_rng(trial.seed)
    options = {"bounds": [LOW, HIGH], "seed": trial.seed, "verbose": -9}
    cma.fmin2(trial, lambda: rng.uniform(LOW + 1, HIGH - 1, trial.dim), 2.0, options, restarts=9, bipop=True)


def pygmo_sade(trial: Trial) -> None:
    import pygmo

    # pygmo copies the problem deeply; a class keeps `trial` out of the copy.
    class Problem:
        def fitness(self, x: np.ndarray) -> list[float]:
            return [trial(x)]

        def get_bounds(self) -> tuple[list[float], list[float]]:
            return [LOW] * trial.dim, [HIGH] * trial.dim

    algorithm = pygmo.algorithm(pygmo.sade(gen=trial.budget, ftol=0, xtol=0, seed=trial.seed))
    algorithm.evolve(pygmo.population(Problem(), 20, seed=trial.seed))


PEERS: dict[str, Solver] = {
    "pycma, BIPOP": pycma_bipop,
    "SciPy, dual annealing": scipy_annealing,
    "SciPy, differential evolution": scipy_evolution,
}
if importlib.util.find_spec("pygmo"):
    PEERS["pygmo, self-adaptive DE"] = pygmo_sade
