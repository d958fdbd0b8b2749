"""A sweep searches for nothing: its sample is its whole design."""

from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from mindgrid._arrays import Ints
from mindgrid._search.protocol import Algorithm, Options, Proposal, Results, Search, Start, State

_Levels: TypeAlias = Annotated[int, Field(ge=1, le=1_000_000)]


class SweepOptions(Options):
    design: Literal["grid", "sobol", "points"] | None = Field(
        None, description="By default the initial points if there are any, else sobol if there is a budget."
    )
    levels: _Levels | dict[str, _Levels] | None = Field(
        None, description="How many values each variable takes in a grid: one number, or a table by name."
    )


class Sweep(Algorithm[SweepOptions]):
    name = "sweep"
    summary = "No search: a full grid, a Sobol sample or a list of points, each run once."
    options = SweepOptions

    def create(self, start: Start[SweepOptions]) -> Search:
        return _Ended(start.problem.dim)


class _Ended(Search):
    stop_reason: str | None = "exhausted"

    def __init__(self, dim: int) -> None:
        self._dim = dim

    def ask(self, limit: int) -> Proposal:
        return Proposal(np.empty(0, dtype=np.int64), np.empty((0, self._dim)))

    def tell(self, tickets: Ints, results: Results) -> None:
        """No point is ever out."""

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """It has no state."""
