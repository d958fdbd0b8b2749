"""Polyansky, Stepanov and Frolov's table, at equal evaluations rather than equal time."""

import numpy as np
from scipy.stats import mannwhitneyu

from mindgrid._arrays import Floats

from .runs import Bench, figure, table

DIM, BUDGET = 50, 30_000
FUNCTIONS = [f"polyansky_{number}" for number in (1, 2, 3, 4)]
# Who learns, how, and whether parents are forecast, to the paper's error on the first function.
PAPER = {
    ("none", "steepest", False): 21.9,
    ("leaders", "steepest", False): 7.1e-7,
    ("all", "steepest", False): 7.4e-7,
    ("all", "dfp", False): 5.6e-5,
    ("leaders", "steepest", True): 7.5e-7,
    ("all", "steepest", True): 7.1e-7,
    ("all", "dfp", True): 5.2e-7,
    ("leader", "steepest", True): np.nan,
    ("leaders", "polak-ribiere", True): np.nan,
    ("leaders", "fletcher-reeves", True): np.nan,
    ("leaders", "newton", True): np.nan,
}


def report(bench: Bench) -> list[str]:
    def errors(name: str, **settings: object) -> Floats:
        return np.array([bench.errors(name, function, DIM, BUDGET, **settings) for function in FUNCTIONS])

    results = {
        variant: errors("hybrid-ga", **dict(zip(("learners", "method", "forecast"), variant, strict=True)))
        for variant in PAPER
    }
    labelled = {_label(*variant): (PAPER[variant], ours) for variant, ours in results.items()}
    labelled["the defaults, shifted"] = np.nan, errors("hybrid-ga", shifted=True)
    labelled["`auto`, shifted"] = np.nan, errors("auto", shifted=True)
    rows = [
        [label, figure(theirs), *(figure(mean, ".3g") for mean in ours.mean(axis=1))]
        for label, (theirs, ours) in labelled.items()
    ]
    return [table(["Variant", "f1: paper", "f1", "f2", "f3", "f4"], rows), _verdict_on_forecast(results)]


def _label(learners: str, method: str, forecast: bool) -> str:
    learning = "no learning" if learners == "none" else f"{learners}, {method}"
    return learning + (", forecast" if forecast else "")


def _verdict_on_forecast(results: dict[tuple[str, str, bool], Floats]) -> str:
    pairs = [
        pair
        for (learners, method, forecast), without in results.items()
        if not forecast and (learners, method, True) in results
        for pair in zip(results[learners, method, True], without, strict=True)
    ]
    better, worse = (
        sum(mannwhitneyu(*pair, alternative=side).pvalue < 0.025 for pair in pairs)
        for side in ("less", "greater")
    )
    return (
        f"In {len(pairs)} pairs of cells, the forecast is better in {better} and worse in {worse} "
        "(Mann-Whitney, two-sided, 5%)."
    )
