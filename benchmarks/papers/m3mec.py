"""Sakharov's tables 2 and 3."""

import numpy as np

from mindgrid._problems import builtin

from .runs import Bench, figure, share_within, table

DIMS = (8, 16, 32)
EVALUATIONS_FOR_EACH_VARIABLE = 10_000
SUCCESS = 1e-2
# The mean value in 8 variables, and in 16 and 32, whose columns are the same. Each has three digits.
PAPER = {
    "ackley": (7.44e-4, 1.56e-2),
    "exponential": (-1.0, -1.0),
    "plateau": (30.0, 30.0),
    "powell_sum": (4.94e-9, 2.78e-3),
    "rosenbrock": (1.59e-2, 1.14e-1),
    "sum_squares": (1.32e-6, 6.72e-3),
    "zakharov": (1.19e-5, 1.39e-3),
    "alpine": (1.23e-4, 9.04e-2),
    "griewank": (4.62e-8, 3.78e-5),
    "rastrigin": (5.79e-5, 7.96e-3),
    "salomon": (9.99e-2, 7.69e-1),
    "whitley": (6.35e-3, 8.15e-3),
    "trigonometric": (1.0, 1.0),
    "xin_she_yang": (3.71e-3, 2.85e-1),
}

# Changes that test why we differ from the paper, in 8 variables: the function, the budget and the options.
PROBES = [
    *((function, 1_000_000, {}) for function in ("rosenbrock", "griewank", "salomon", "whitley")),
    ("rastrigin", 80_000, {"sigma": 0.07}),
]


def probes(bench: Bench) -> list[str]:
    rows = []
    for function, budget, options in PROBES:
        errors = bench.errors("m3mec-p", function, 8, budget, **options)
        change = (
            ", ".join(f"`{name}` {value}" for name, value in options.items()) or f"{budget:,} evaluations"
        )
        success = figure(share_within(errors, SUCCESS), ".0%")
        rows.append([f"`{function}`", change, figure(errors.mean(), ".3g"), figure(errors.min()), success])
    return [table(["Function, D = 8", "Change", "Our mean", "best", "success"], rows)]


def report(bench: Bench) -> list[str]:
    rows, matched = [], {"m3mec-p": 0, "auto": 0}
    for function, means in PAPER.items():
        for dim in DIMS:
            optimum, theirs = builtin(function, dim).optimum, means[dim > 8]
            row = [f"`{function}`", dim, figure(theirs - optimum, ".3g")]
            for name in matched:
                budget = EVALUATIONS_FOR_EACH_VARIABLE * dim
                errors = bench.errors(name, function, dim, budget, shifted=name == "auto")
                matches = float(f"{optimum + errors.mean():.2e}") <= theirs
                matched[name] += matches
                mean = figure(errors.mean(), ".3g")
                row += [mean if matches or np.isnan(errors[0]) else f"**{mean}**", figure(errors.min())]
                row.append(figure(share_within(errors, SUCCESS), ".0%"))
            rows.append(row)
    header = [
        "Function",
        "D",
        "Paper's mean",
        "Our mean",
        "best",
        "success",
        "`auto`'s mean",
        "best",
        "success",
    ]
    counts = ", ".join(f"`{name}` {count}" for name, count in matched.items() if bench.has(name))
    return [table(header, rows), f"Means at or below the paper's, of {len(rows)}: {counts}."]
