"""Two real cores against one, with an objective that computes for a millisecond."""

import inspect
import time

import numpy as np
import pygmo
from scipy.optimize import differential_evolution
from tests.harness import python_job

import mindgrid

from .office import workers

DIM, BUDGET = 10, 15_000
OWN_BUDGETS = (5000, BUDGET, 30_000)  # a small budget has small batches and a costlier search
BOX = [(-5.0, 5.0)] * DIM


def cost(x):
    # By the thread's own CPU time, which neither a change of clock speed nor waiting for a core can shorten.
    until = time.thread_time() + 0.001
    while time.thread_time() < until:
        sum(range(500))
    z = x - 1.3 + 0.3 * x[::-1]
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


class PygmoProblem:
    def fitness(self, x):
        return [cost(x)]

    def get_bounds(self):
        return tuple(zip(*BOX, strict=True))


def rate(run):
    """Evaluations a second; `run` returns how many it made."""
    began = time.perf_counter()
    return run() / (time.perf_counter() - began)


def scipy_rate(processes):
    settings = {
        "maxiter": BUDGET // (15 * DIM) - 1,
        "polish": False,
        "tol": 0,
        "updating": "deferred",
        "rng": 1,
    }
    return rate(lambda: differential_evolution(cost, BOX, workers=processes, **settings).nfev)


def pygmo_rate(islands):
    size = 25
    generations = BUDGET // (size * islands)
    algorithm = pygmo.sade(gen=generations, ftol=0, xtol=0)
    pygmo.mp_island.init_pool(2)
    warm_up = pygmo.archipelago(2, algo=pygmo.sade(gen=2), prob=PygmoProblem(), pop_size=size)
    warm_up.evolve()
    warm_up.wait_check()
    archipelago = pygmo.archipelago(islands, algo=algorithm, prob=PygmoProblem(), pop_size=size, seed=1)

    def evolve():
        archipelago.evolve()
        archipelago.wait_check()
        return generations * size * islands

    return rate(evolve)


def mindgrid_rates(grid, budget):
    alone = rate(lambda: mindgrid.minimize(cost, BOX, max_evaluations=budget, seed=1).nfev)
    status = grid.client.submit(job(budget)).wait()
    return alone, status["evaluations"] / status["elapsed_seconds"]


def job(budget):
    return python_job(f"import time\nimport numpy as np\n{inspect.getsource(cost)}", BOX, budget)


def main():
    with workers({"pc": 2}) as grid:
        grid.run(job(200))
        rates = {("`minimize`; a worker with two slots", n): mindgrid_rates(grid, n) for n in OWN_BUDGETS}
    rates["SciPy's differential evolution; `workers=2`", BUDGET] = scipy_rate(1), scipy_rate(2)
    rates["pygmo, one island; two", BUDGET] = pygmo_rate(1), pygmo_rate(2)
    print("| | Evaluations | A second, one core | Two cores | Ratio |\n|---|---|---|---|---|")
    for (name, budget), (one, two) in rates.items():
        print(f"| {name} | {budget:,} | {one:.0f} | {two:.0f} | {two / one:.2f} |")
