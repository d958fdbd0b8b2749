"""What eight PCs keep of one process's BBOB score, for the same budget."""

import ioh
import numpy as np
from tests.harness import python_job

import mindgrid

from .office import workers

DIM, BUDGET, SECONDS, INSTANCE = 10, 5000, 0.02, 1
LEVELS = np.logspace(-8, 2, 51)
SOURCE = """
import time, ioh
problem = ioh.get_problem({function}, {instance}, {dim}, ioh.ProblemClass.BBOB)
def cost(x):
    time.sleep({seconds})
    return problem(x)
"""


def main():
    box, alone, together, wall = [[-5, 5]] * DIM, [], [], 0.0
    with workers({f"pc-{index}": 1 for index in range(8)}) as grid:
        for function in range(1, 25):
            problem = ioh.get_problem(function, INSTANCE, DIM, ioh.ProblemClass.BBOB)
            value = mindgrid.minimize(problem, box, max_evaluations=BUDGET, seed=1).fun
            alone.append(np.mean(value - problem.optimum.y <= LEVELS))
            source = SOURCE.format(function=function, instance=INSTANCE, dim=DIM, seconds=SECONDS)
            status = grid.run(python_job(source, box, BUDGET))
            together.append(np.mean(status["best"]["value"] - problem.optimum.y <= LEVELS))
            wall += status["elapsed_seconds"]
            print(
                f"f{function}: {alone[-1]:.2f} {together[-1]:.2f} {status['elapsed_seconds']:.1f} s",
                flush=True,
            )
    print(
        f"one process {np.mean(alone):.3f}, eight workers {np.mean(together):.3f} "
        f"({np.sum(together) / np.sum(alone):.0%}), speedup {24 * BUDGET * SECONDS / wall:.1f}"
    )
