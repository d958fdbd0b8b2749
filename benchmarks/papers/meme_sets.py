"""Sakharov and Ponorenko's table 1."""

import numpy as np
from scipy.stats import f_oneway, tukey_hsd

from mindgrid._arrays import Floats

from .runs import Bench, figure, table

DIM, BUDGET, LEVEL = 8, 100_000, 0.05
FUNCTIONS = ("rastrigin", "rosenbrock", "zakharov")
MEMES = {"NM": "nelder-mead", "HS": "hypersphere", "HJ": "hooke-jeeves"}
PAPER = {
    "NM HS HJ": (6.68e-5, 1.83e-2, 1.51e-5),
    "HS HJ": (5.84e-5, 1.52e-2, 1.33e-5),
    "NM HJ": (5.99e-5, 7.51e-3, 1.49e-5),
    "HJ": (4.84e-5, 7.52e-3, 1.337e-5),
    "NM HS": (9.78, 4.68, 3.85e-2),
    "NM": (12.2, 4.53, 4.52e-2),
    "HS": (9.04, 5.04, 3.87e-2),
}


def report(bench: Bench) -> list[str]:
    header, columns = ["Memes"], [[*PAPER, "ANOVA's p", "HJ, ten times the budget", "`auto`"]]
    for index, function in enumerate(FUNCTIONS):
        samples = [
            bench.errors("mm-smec", function, DIM, BUDGET, memes=[MEMES[meme] for meme in memes.split()])
            for memes in PAPER
        ]
        chance, beaten = compare([np.log10(errors) for errors in samples])
        means = [figure(errors.mean()) for errors in samples]
        ours = [f"**{mean}**" if lost else mean for mean, lost in zip(means, beaten, strict=True)]
        longer = bench.errors("mm-smec", function, DIM, 10 * BUDGET, memes=[MEMES["HJ"]])
        auto = bench.errors("auto", function, DIM, BUDGET, shifted=True)
        header += [f"`{function}`: paper", "ours"]
        columns.append([*(figure(theirs[index]) for theirs in PAPER.values()), "", "", ""])
        columns.append(
            [*ours, "-" if np.isnan(chance) else f"{chance:.1g}", figure(longer.mean()), figure(auto.mean())]
        )
    return [table(header, zip(*columns, strict=True))]


def compare(samples: list[Floats]) -> tuple[float, list[bool]]:
    """ANOVA's p, and which samples Tukey's test finds higher than the lowest."""
    if not np.ptp(samples):
        return np.nan, [False] * len(samples)
    lowest = np.argmin(np.mean(samples, axis=1))
    return f_oneway(*samples).pvalue, list(tukey_hsd(*samples).pvalue[lowest] < LEVEL)
