"""SMEC and its multi-memetic form, after Sakharov and Ponorenko."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from mindgrid._search.papers.groups import Groups, MemeticGroups, Parameters, SmecOptionsT
from mindgrid._search.papers.smec_options import MemeticOptions, SmecOptions
from mindgrid._search.protocol import Algorithm, Landscape, Problem, Search, Start

_FULL_SIZE = 50
_LEAST_SIZE = 2
# What a budget should pay for before it pays for a larger population.
_ITERATIONS, _MEME_ROUNDS = 80, 30


class Tuning(NamedTuple):
    sigma: float
    lifetime: int
    leading_share: float


class MindEvolution(Algorithm[SmecOptionsT]):
    def tuning(self, landscape: Landscape | None, position: float) -> Tuning:
        # In this paper a group goes as soon as it lags. It gives no values for the other two.
        return Tuning(sigma=0.05, lifetime=1, leading_share=0.5)

    def tune(
        self,
        problem: Problem,
        options: SmecOptionsT,
        landscape: Landscape | None,
        position: float,
        budget: int,
    ) -> dict[str, Any]:
        tuning = self.tuning(landscape, position)
        groups, group_size = _sizes(options, _affordable_individuals(problem, options, budget))
        return {
            "groups": groups,
            "group_size": group_size,
            "sigma": options.sigma or tuning.sigma,
            "lifetime": options.lifetime or tuning.lifetime,
            "leading_share": options.leading_share or tuning.leading_share,
        }

    def parameters(self, start: Start[SmecOptionsT]) -> Parameters:
        given = Parameters(
            **self.tune(start.problem, start.options, None, 0.0, start.budget) | start.parameters
        )
        if start.options.group_size is not None:
            return given
        wide_enough = min(_FULL_SIZE, 1 + math.ceil(start.width / given.groups))
        return replace(given, group_size=max(given.group_size, wide_enough))


class Smec(MindEvolution[SmecOptions]):
    name = "smec"
    summary = "Simple mind evolutionary computation: groups sample about their winners, and laggards go"
    options = SmecOptions

    def create(self, start: Start[SmecOptions]) -> Search:
        return Groups(start, self.parameters(start))


class MultiMemeticSmec(MindEvolution[MemeticOptions]):
    name = "mm-smec"
    summary = "SMEC whose groups refine every member with a local search"
    options = MemeticOptions

    def create(self, start: Start[MemeticOptions]) -> Search:
        return MemeticGroups(start, self.parameters(start))


def _affordable_individuals(problem: Problem, options: SmecOptions, budget: int) -> float:
    if not isinstance(options, MemeticOptions):
        return budget / _ITERATIONS
    meme_run = 2 * problem.dim * options.meme_iterations
    return budget / (_MEME_ROUNDS * (options.meme_period + meme_run))


def _sizes(options: SmecOptions, individuals: float) -> tuple[int, int]:
    def fit(size: float) -> int:
        return _FULL_SIZE if options.full_size else min(_FULL_SIZE, max(_LEAST_SIZE, round(size)))

    groups = options.groups or fit(individuals / (options.group_size or max(1, math.sqrt(individuals))))
    return groups, options.group_size or fit(individuals / groups)
