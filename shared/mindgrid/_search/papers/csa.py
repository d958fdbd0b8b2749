"""Clonal selection, as Antukh and Karpenko describe it. They give no values, so the defaults are ours."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mindgrid._arrays import Floats, Ints
from mindgrid._search.papers.options import Stagnation, require_at_most
from mindgrid._search.protocol import Algorithm, Options, Search, Start
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate

# A mutant this near its parent, in standard deviations, is a mere copy.
_NEAR = 1e-3


class CsaOptions(Options):
    population: int = Field(30, ge=2, le=1000, description="The number of antibodies.")
    cloned: int = Field(10, ge=1, description="How many of the best are cloned.")
    clones: int = Field(5, ge=1, le=100, description="The clones of each.")
    sigma: float = Field(0.05, gt=0, le=1, description="A mutation's deviation, as a share of the range.")
    selection_rate: float = Field(0.2, gt=0, le=1, description="The share of the clones that is kept.")
    renewal_share: float = Field(0.1, gt=0, le=0.5, description="The share that random antibodies replace.")
    stagnation: Stagnation = 100

    @model_validator(mode="after")
    def _enough_to_clone(self) -> Self:
        require_at_most(self, "cloned", "population")
        return self


class Antibodies(SteppedSearch[CsaOptions]):
    def begin(self) -> Steps[None]:
        self.points, self.scores = yield from self.populate(self.options.population)

    def iterate(self) -> Steps[None]:
        options = self.options
        mutants = self._mutate(self.points[_best(self.scores, options.cloned)])
        newcomers = self.rng.random((math.ceil(options.renewal_share * options.population), self.dim))
        scores = yield from evaluate(np.concatenate([mutants, newcomers]))
        mutant_scores, newcomer_scores = np.split(scores, [len(mutants)])

        memory = _best(mutant_scores, math.ceil(options.selection_rate * options.cloned * options.clones))
        points = np.concatenate([self.points, mutants[memory]])
        scores = np.concatenate([self.scores, mutant_scores[memory]])
        survivors = _best(scores, options.population - len(newcomers))
        self.points = np.concatenate([points[survivors], newcomers])
        self.scores = np.concatenate([scores[survivors], newcomer_scores])

    def _mutate(self, parents: Floats) -> Floats:
        """The better a parent's rank, the fewer of its clones' coordinates change; one always does."""
        clones = np.repeat(parents, self.options.clones, axis=0)
        chances = np.repeat(np.arange(1, len(parents) + 1) / len(parents), self.options.clones)
        draws = self.rng.random(clones.shape)
        changes = (draws < chances[:, None]) | (draws == draws.min(axis=1, keepdims=True))
        mutants = np.clip(clones + changes * self.rng.normal(0, self.options.sigma, clones.shape), 0, 1)
        distinct: Floats = mutants[np.abs(mutants - clones).max(axis=1) > _NEAR * self.options.sigma]
        return distinct


def _best(scores: Floats, count: int) -> Ints:
    return np.argsort(scores, kind="stable")[:count]


class Csa(Algorithm[CsaOptions]):
    name = "csa"
    summary = "Clonal selection: the best points are cloned and mutated, and the worst are replaced"
    options = CsaOptions

    def create(self, start: Start[CsaOptions]) -> Search:
        return Antibodies(start, start.options.stagnation)
