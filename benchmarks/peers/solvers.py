"""Each peer with its default settings, but for tolerances that would stop it short of the last target."""

import contextlib
import importlib.util
from typing import Any

import cma
import numpy as np
import optuna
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


def scipy_slsqp(trial: Trial) -> None:
    options = {"maxiter": trial.budget, "ftol": 1e-11}
    optimize.minimize(trial, _start(trial), method="SLSQP", bounds=trial.bounds, options=options)


def scipy_cobyqa(trial: Trial) -> None:
    options = {"maxfev": trial.budget, "initial_tr_radius": 2.0, "final_tr_radius": 1e-8}
    with contextlib.suppress(np.linalg.LinAlgError):
        optimize.minimize(trial, _start(trial), method="COBYQA", bounds=trial.bounds, options=options)


def _start(trial: Trial) -> np.ndarray:
    """The middle of the box, which `auto` tries too, and then random points."""
    if not trial.evaluations:
        return np.zeros(trial.dim)
    return np.random.default_rng(trial.seed).uniform(LOW + 1, HIGH - 1, trial.dim)


def optuna_tpe(trial: Trial) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=trial.seed))
    while True:
        asked = study.ask()
        study.tell(
            asked, trial(np.array([asked.suggest_float(f"x{i}", LOW, HIGH) for i in range(trial.dim)]))
        )


def pycma_lq(trial: Trial) -> None:
    options = {"bounds": [LOW, HIGH], "seed": trial.seed, "verbose": -9}
    cma.fmin_lq_surr2(trial, _start(trial), 2.0, options, restarts=9)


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
    "SciPy, SLSQP": scipy_slsqp,
    "SciPy, dual annealing": scipy_annealing,
    "SciPy, differential evolution": scipy_evolution,
}
# These take milliseconds for each evaluation, so they are run at small budgets only.
MODELLING_PEERS: dict[str, Solver] = {
    "SciPy, COBYQA": scipy_cobyqa,
    "pycma, lq-CMA-ES": pycma_lq,
    "Optuna, TPE": optuna_tpe,
}
if importlib.util.find_spec("pygmo"):
    PEERS["pygmo, self-adaptive DE"] = pygmo_sade
