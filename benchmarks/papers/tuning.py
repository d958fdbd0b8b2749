"""Whether our rule for each landscape class does better than fixed parameters."""

from collections import defaultdict
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mindgrid._problems.definitions import DEFINITIONS
from mindgrid._search.landscape import analyse
from mindgrid._search.papers.m3mec import UNTUNED
from mindgrid._search.papers.smec import Smec

from .runs import Bench, course, sample_of, table, task_of

DIMS = (1, 2, 3, 5, 8)
EVALUATIONS_FOR_EACH_VARIABLE = 1000
FIRST_SHIFT = 200_000  # the rules were designed on lower ones
DIGITS = 8
FIXED = {"SMEC's": Smec().tuning(None, 0.0)._asdict(), "the best single set": UNTUNED._asdict()}


class Case(NamedTuple):
    function: str
    dim: int
    shift: int
    gap: float  # the sample's median error


def cases_by_class(size: int) -> dict[tuple[str, bool], list[Case]]:
    """Builtins are drawn at random until each class has enough."""
    pool = [
        (name, dim)
        for name, kind in DEFINITIONS.items()
        for dim in DIMS
        if kind.solution and dim in kind.dims
    ]
    classes = defaultdict(list)
    for shift in count(FIRST_SHIFT):
        name, dim = pool[np.random.default_rng(shift).integers(len(pool))]
        points, errors = sample_of(
            task_of(name, dim, shift), EVALUATIONS_FOR_EACH_VARIABLE * dim // 20, shift
        )
        landscape = analyse(points, errors)
        classes[landscape.trend, landscape.dense].append(Case(name, dim, shift, float(np.median(errors))))
        if len(classes) == 6 and min(map(len, classes.values())) >= size:
            break
    return {kind: cases[:size] for kind, cases in sorted(classes.items(), reverse=True)}


def digits_gained(cases: list[Case], options: dict[str, Any], index: int) -> float:
    """Over the sample's median, averaged over the ends of the budget's tenths."""
    function, dim, shift, gap = cases[index]
    budget, enough = EVALUATIONS_FOR_EACH_VARIABLE * dim, gap / 10**DIGITS
    best = np.minimum.accumulate(
        course("m3mec-p", task_of(function, dim, shift), budget, shift, enough, options)
    )
    marks = best[np.minimum(np.arange(1, 11) * budget // 10, len(best)) - 1]
    return float(-np.log10(np.clip(marks, enough, gap) / gap).mean())


def report(bench: Bench) -> list[str]:
    results = {}
    for (trend, dense), cases in cases_by_class(8 * bench.runs).items():
        kind = f"{trend}, {'dense' if dense else 'sparse'}"
        results[kind] = np.array(
            [
                bench.cell(
                    ["tuning", kind, options], range(len(cases)), partial(digits_gained, cases, options)
                )
                for options in ({}, *FIXED.values())
            ]
        )
    results["all"] = np.concatenate(list(results.values()), axis=1)
    rows = [
        [kind, len(tuned), f"{tuned.mean():.2f}", *(_lead(tuned - other) for other in fixed)]
        for kind, (tuned, *fixed) in results.items()
    ]
    return [table(["Class", "Problems", "Digits, tuned", *(f"Lead over {name}" for name in FIXED)], rows)]


def _lead(differences: np.ndarray) -> str:
    return f"{differences.mean():+.2f} ± {differences.std(ddof=1) / len(differences) ** 0.5:.2f}"
