"""Sakharov's choice function, which picks a meme by its improvement, by chance and by the user's belief."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from mindgrid._arrays import Floats, Ints

_LARGEST_SCORE = 1e300


class Weights(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    improvement: float = Field(default=1.0, ge=0, le=1e6, description="Of what the meme has just gained.")
    chance: float = Field(default=0.25, ge=0, le=1e6, description="Of a random number.")
    prior: float = Field(default=0.25, ge=0, le=1e6, description="Of your belief in the meme.")

    @model_validator(mode="after")
    def _one_counts(self) -> Self:
        if not (self.improvement or self.chance or self.prior):
            raise ValueError("all three weights are 0; make at least one positive")
        return self


def improvement(before: Floats, after: Floats) -> Floats:
    """Always finite and never negative, even where a score is that of a failure."""
    limits = -_LARGEST_SCORE, _LARGEST_SCORE
    gains: Floats = np.maximum(np.clip(before, *limits) - np.clip(after, *limits), 0.0)
    return gains


def choose(gains: Floats, priors: Floats, weights: Weights, rng: np.random.Generator) -> Ints:
    """A meme for each row of gains, (n, memes). Ties are broken at random.

    Gains count relative to the row's best, so every term is within [0, 1] whatever the objective's units.
    """
    best = gains.max(axis=1, keepdims=True)
    luck = rng.random(gains.shape)
    merit = weights.improvement * (gains / np.where(best > 0, best, 1.0))
    merit += weights.chance * luck + weights.prior * priors
    chosen: Ints = np.where(merit == merit.max(axis=1, keepdims=True), luck, -1.0).argmax(axis=1)
    return chosen
