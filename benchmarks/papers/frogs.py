"""The nine scores of the article on shuffled frog leaping: the best value found, over the maximum."""

from functools import partial

import numpy as np

from mindgrid._problems import builtin
from mindgrid._problems.functions import rastrigin

from .runs import SOLVED, Bench, Task, figure, final_error, table, task_of

BUDGET = 10_000
DIMS = (10, 50, 1000)
PAPER = {
    "rastrigin": (0.82429, 0.64913, 0.55211),
    "forest": (0.32597, 0.09237, 0.02810),
    "megacity": (0.26333, 0.08467, 0.02503),
}
RASTRIGIN_PEAK = 80.7065804


def score(name: str, function: str, dim: int, seed: int) -> float:
    if function == "rastrigin":  # the article maximises it, as a mean over pairs
        peak = RASTRIGIN_PEAK
        task = Task(lambda rows: peak - rastrigin(rows) / (dim // 2), np.tile([-5.0, 5.0], (dim, 1)))
    else:
        peak, task = builtin(function, dim).optimum, task_of(function, dim)
    if name == "random":
        rng = np.random.default_rng(seed)
        return 1 - min(task.in_cube(rng.random((100, dim))).min() for _ in range(BUDGET // 100)) / peak
    return 1 - final_error(name, task, BUDGET, seed, SOLVED, {}) / peak


def report(bench: Bench) -> list[str]:
    rows, totals = [], np.zeros(4)
    for function, scores in PAPER.items():
        for dim, theirs in zip(DIMS, scores, strict=True):
            means = [theirs] + [
                bench.cell(
                    [name, "score", function, dim], range(bench.runs), partial(score, name, function, dim)
                ).mean()
                for name in ("sfl", "random", "auto")
            ]
            totals += means
            rows.append([function.title(), dim, *(figure(mean, ".3f") for mean in means)])
    rows.append(["Total", "", *(figure(total, ".3f") for total in totals)])
    return [table(["Function", "Variables", "Paper", "Ours", "Random search", "`auto`"], rows)]
