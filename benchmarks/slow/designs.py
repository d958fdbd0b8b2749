"""Constrained designs behind a solver that prints five digits, fails in a corner, and ignores one input."""

import warnings
from functools import cache

import numpy as np
import optuna
from benchmarks.constrained import DESIGNS
from benchmarks.slow.running import digits_gained, keep_busy
from scipy import optimize

import mindgrid

NAMES = ("welded-beam", "spring", "speed-reducer", "pressure-vessel")
MOST_DIGITS = 3


class Solver:
    def __init__(self, name: str) -> None:
        self.design = design = DESIGNS[name]
        self.bounds = np.array([*design.bounds, (0, 1)], dtype=np.float64)
        self.whole = np.isin(np.arange(len(self.bounds)), design.integers)
        self.limits = [f"g{index}" for index in range(len(design.model(*self.bounds[:-1].mean(axis=1))[1]))]
        self.best = np.inf

    def __call__(self, x: np.ndarray) -> dict[str, float] | float:
        shares = (x - self.bounds[:, 0]) / np.ptp(self.bounds, axis=1)
        if shares[0] > 0.7 and shares[1] > 0.5:
            return np.nan
        cost, limits = self.design.model(*np.where(self.whole, np.rint(x), x)[:-1])
        outputs = {
            name: float(f"{y:.5g}") for name, y in zip(["value", *self.limits], [cost, *limits], strict=True)
        }
        if max(limits) <= 0:
            self.best = min(self.best, outputs["value"])
        return outputs


@cache
def by_chance(name: str, budget: int) -> float:
    """The median of random search's best, over the runs that find a feasible point."""
    rng, bests = np.random.default_rng(0), []
    for _ in range(101):
        solver = Solver(name)
        for x in rng.uniform(*solver.bounds.T, (budget, len(solver.bounds))):
            solver(x)
        bests += [solver.best] * (solver.best < np.inf)
    return float(np.median(bests))


def auto(at_once: int, **options):
    def solve(solver: Solver, budget: int, seed: int) -> None:
        rules = [f"{name} <= 0" for name in solver.limits]
        optimizer = mindgrid.Optimizer(
            solver.bounds,
            integrality=solver.whole,
            constraints=rules,
            max_evaluations=budget,
            workers=at_once,
            seed=seed,
            options=options,
        )
        keep_busy(optimizer, solver, at_once, seed)

    return solve


def cobyqa(solver: Solver, budget: int, seed: int) -> None:
    """Started again from a random point whenever it stops."""
    rng, known = np.random.default_rng(seed), {}

    def outputs(x: np.ndarray) -> list[float]:
        if x.tobytes() not in known:
            found = solver(x) if len(known) < budget else np.nan
            known[x.tobytes()] = (
                [*found.values()] if isinstance(found, dict) else [np.nan] * (1 + len(solver.limits))
            )
        return known[x.tobytes()]

    limits = optimize.NonlinearConstraint(lambda x: outputs(x)[1:], -np.inf, 0)
    while len(known) < budget:
        with warnings.catch_warnings(action="ignore"):
            options = {"maxfev": budget - len(known), "scale": True}
            start = rng.uniform(*solver.bounds.T)
            optimize.minimize(
                lambda x: outputs(x)[0],
                start,
                method="COBYQA",
                bounds=solver.bounds,
                constraints=limits,
                options=options,
            )


def optuna_gp(solver: Solver, budget: int, seed: int) -> None:
    """Its Gaussian process needs PyTorch."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.GPSampler(
            seed=seed, deterministic_objective=True, constraints_func=lambda trial: trial.user_attrs["limits"]
        )
        study = optuna.create_study(sampler=sampler)
        for _ in range(budget):
            trial = study.ask()
            x = [
                trial.suggest_int(f"x{axis}", int(low), int(high))
                if whole
                else trial.suggest_float(f"x{axis}", low, high)
                for axis, ((low, high), whole) in enumerate(zip(solver.bounds, solver.whole, strict=True))
            ]
            if isinstance(found := solver(np.array(x)), dict):
                trial.set_user_attr("limits", [found[name] for name in solver.limits])
                study.tell(trial, found["value"])
            else:
                trial.set_user_attr("limits", [1.0] * len(solver.limits))
                study.tell(trial, state=optuna.trial.TrialState.FAIL)


SOLVERS = {
    "`auto`, 1 at once": (60, auto(1)),
    "`auto`, 4 at once": (60, auto(4)),
    "`auto`, 15 at once": (60, auto(15)),
    "`auto`, 4 at once, half the budget": (30, auto(4)),
    "`auto`, 4 at once, without the analysis": (60, auto(4, tuning=False)),
}
PEERS = {"SciPy's COBYQA": (60, cobyqa), "Optuna's Gaussian process": (60, optuna_gp)}


def report(seeds: list[int], compare: bool) -> None:
    print("| |", " | ".join(NAMES), "| Mean |")
    for label, (budget, solve) in (SOLVERS | PEERS if compare else SOLVERS).items():
        scores = np.zeros((len(NAMES), len(seeds)))
        for row, column in np.ndindex(scores.shape):
            solver = Solver(NAMES[row])
            solve(solver, budget, seeds[column])
            lowest = solver.design.optimum
            scores[row, column] = digits_gained(
                solver.best - lowest, by_chance(NAMES[row], 60) - lowest, MOST_DIGITS
            )
        error = np.sqrt(scores.var(axis=1, ddof=1).mean() / scores.size)
        cells = [f"{score:.1f}" for score in scores.mean(axis=1)]
        print("|", " | ".join([label, *cells, f"{scores.mean():.2f} ± {error:.2f}"]), "|", flush=True)
