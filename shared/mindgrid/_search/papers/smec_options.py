"""The settings of the mind evolutionary algorithms."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from mindgrid._search.choice import Weights
from mindgrid._search.memes import meme_named
from mindgrid._search.papers.options import Stagnation
from mindgrid._search.protocol import Options

Memes: TypeAlias = Annotated[
    tuple[str, ...], Field(min_length=1, description="The local searches to choose from, by name.")
]
Selection: TypeAlias = Annotated[
    Literal["random", "greedy", "choice"],
    Field(description="How a group picks its meme: at random, by trial, or by the choice function."),
]
Period: TypeAlias = Annotated[int, Field(ge=1, description="Memes run once in so many iterations.")]


class SmecOptions(Options):
    groups: int | None = Field(None, ge=1, le=200, description="By default 50, or fewer for a small budget.")
    group_size: int | None = Field(None, ge=2, le=200, description="By default 50, or fewer likewise.")
    full_size: bool = Field(False, description="Keep 50 groups of 50 whatever the budget.")
    sigma: float | None = Field(
        None, gt=0, le=1, description="A group's standard deviation, as a share of each variable's range."
    )
    lifetime: int | None = Field(None, ge=1, description="Iterations that a group may lag before it goes.")
    leading_share: float | None = Field(None, gt=0, le=1, description="The share of the groups that lead.")
    stagnation: Stagnation = 50


class MemeticOptions(SmecOptions):
    memes: Memes = ("nelder-mead", "hypersphere", "hooke-jeeves")
    selection: Selection = "random"
    meme_period: Period = 1
    meme_iterations: int = Field(10, ge=1, le=1000, description="The iterations of one run of a meme.")
    weights: Weights = Field(Weights(), description="The choice function's: improvement, chance and prior.")
    priors: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        {}, description="Your belief in each meme, from 0 to 1; 0.5 for those not named."
    )

    @field_validator("memes")
    @classmethod
    def _known_and_distinct(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            meme_named(name)
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice; list it once, and favour it in priors")
        return names

    @model_validator(mode="after")
    def _priors_are_used(self) -> Self:
        for name in self.priors.keys() - set(self.memes):
            raise ValueError(f"priors names {name!r}, which is not in memes; use {', '.join(self.memes)}")
        if self.selection != "choice" and (self.priors or self.weights != Weights()):
            raise ValueError(f"selection {self.selection!r} uses no weights or priors; set it to 'choice'")
        return self


class M3mecOptions(MemeticOptions):
    stagnation: Stagnation = 100
    memes: Memes = ("nelder-mead", "hooke-jeeves", "hypersphere", "monte-carlo")
    selection: Selection = "choice"
    meme_period: Period = 10
