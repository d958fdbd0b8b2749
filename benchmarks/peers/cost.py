"""python -m benchmarks.peers.cost: the search's own CPU time for an evaluation, and its memory."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import psutil
from benchmarks.papers.runs import table
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import mindgrid
from mindgrid._arrays import Floats

DIM, BUDGET = 10, 200_000
SIZES, SIZE_BUDGET = (250, 500, 1000, 2000), 50_000


def sphere(x: Floats) -> Floats:
    return ((x - 1.3) ** 2).sum(axis=-1)


def ripples(x: Floats) -> Floats:
    """Rastrigin's function of running sums, which couples the variables."""
    z = np.cumsum(x - 1.3, axis=-1)
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)


def microseconds(run: Callable[..., Any], *arguments: Any, **settings: Any) -> float:
    """Of CPU, for an evaluation, the objective's own time included."""
    with threadpool_limits(1):
        start = time.process_time()
        evaluations = run(*arguments, **settings).nfev
        return (time.process_time() - start) / evaluations * 1e6


def overhead(function: Callable[[Floats], Floats]) -> list[str]:
    bounds, generations = [(-5, 5)] * DIM, BUDGET // (15 * DIM) - 1
    theirs = microseconds(differential_evolution, function, bounds, maxiter=generations, tol=0, polish=False)
    ours = [
        microseconds(mindgrid.minimize, function, bounds, max_evaluations=BUDGET, seed=1, vectorized=flag)
        for flag in (False, True)
    ]
    return [function.__name__, f"{theirs:.1f}", *(f"{each:.1f} ({each / theirs:.0%})" for each in ours)]


def size(dim: int) -> list[str]:
    process, peak = psutil.Process(), 0

    def watched(rows: Floats) -> Floats:
        nonlocal peak
        peak = max(peak, process.memory_info().rss)
        return (np.cumsum(rows - 1.3, axis=1) ** 2).sum(axis=1)

    bounds = [(-5, 5)] * dim
    without_descent = {"priors": {"descent": 0}}
    each = [
        microseconds(
            mindgrid.minimize, watched, bounds, max_evaluations=SIZE_BUDGET, vectorized=True, options=options
        )
        for options in ({}, without_descent)
    ]
    return [str(dim), *(f"{figure:.0f}" for figure in each), f"{peak / 1e6:.0f}"]


def main() -> None:
    mindgrid.minimize(sphere, [(-5, 5)] * DIM, max_evaluations=100)  # imports are not overhead
    header = ["µs for an evaluation", "SciPy's differential evolution", "auto", "auto, vectorized"]
    print(table(header, map(overhead, (sphere, ripples))), end="\n\n")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print(table(["Variables", "µs, descent leading", "µs, groups leading", "MB"], pool.map(size, SIZES)))


if __name__ == "__main__":
    main()
