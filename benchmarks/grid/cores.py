"""Two real cores against one, with an objective that computes for a millisecond."""

import inspect
import time
from functools import partial

import pygmo
from scipy.optimize import differential_evolution
from tests.harness import python_job

import mindgrid

from .office import workers

DIM, BUDGET = 10, 15_000
BOX = [(-5.0, 5.0)] * DIM


def burn(x, rounds):
    import numpy as np

    total = 0
    for index in range(rounds):
        total += index * index
    z = x - 1.3 + 0.3 * x[::-1]
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))


class PygmoProblem:
    def __init__(self, cost):
        self.cost = cost

    def fitness(self, x):
        return [self.cost(x)]

    def get_bounds(self):
        return tuple(zip(*BOX, strict=True))


def rate(run):
    """Evaluations a second; `run` returns how many it made."""
    began = time.perf_counter()
    return run() / (time.perf_counter() - began)


def calibrated_rounds():
    import numpy as np

    return int(1e-3 * rate(lambda: burn(np.zeros(DIM), 5_000_000) * 0 + 5_000_000))


def scipy_rate(cost, processes):
    settings = {
        "maxiter": BUDGET // (15 * DIM) - 1,
        "polish": False,
        "tol": 0,
        "updating": "deferred",
        "rng": 1,
    }
    return rate(lambda: differential_evolution(cost, BOX, workers=processes, **settings).nfev)


def pygmo_rate(cost, islands):
    size = 25
    generations = BUDGET // (size * islands)
    algorithm = pygmo.sade(gen=generations, ftol=0, xtol=0)
    pygmo.mp_island.init_pool(2)
    warm_up = pygmo.archipelago(2, algo=pygmo.sade(gen=2), prob=PygmoProblem(cost), pop_size=size)
    warm_up.evolve()
    warm_up.wait_check()
    archipelago = pygmo.archipelago(islands, algo=algorithm, prob=PygmoProblem(cost), pop_size=size, seed=1)

    def evolve():
        archipelago.evolve()
        archipelago.wait_check()
        return generations * size * islands

    return rate(evolve)


def main():
    rounds = calibrated_rounds()
    cost = partial(burn, rounds=rounds)
    alone = rate(lambda: mindgrid.minimize(cost, BOX, max_evaluations=BUDGET, seed=1).nfev)
    source = f"{inspect.getsource(burn)}\ndef cost(x):\n    return burn(x, {rounds})\n"
    with workers({"pc": 2}) as grid:
        grid.run(python_job(source, BOX, 200))
        together = rate(lambda: grid.client.submit(python_job(source, BOX, BUDGET)).wait()["evaluations"])
    rates = {
        "mindgrid: `minimize`, then a worker with two slots": (alone, together),
        "SciPy's differential evolution: `workers=1`, then 2": (scipy_rate(cost, 1), scipy_rate(cost, 2)),
        "pygmo: one island, then two": (pygmo_rate(cost, 1), pygmo_rate(cost, 2)),
    }
    print("| | One core, evaluations a second | Two cores | Ratio |\n|---|---|---|---|")
    for name, (one, two) in rates.items():
        print(f"| {name} | {one:.0f} | {two:.0f} | {two / one:.2f} |")
