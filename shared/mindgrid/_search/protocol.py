"""What every search algorithm offers, and all that it may know of a job."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from mindgrid._arrays import Bools, Floats, Ints

# A score orders points, lowest first, so a search that only compares needs no rule for constraints or
# failures: a feasible point scores its value (negated when maximising) and stays below INFEASIBLE, an
# infeasible one scores above it, growing with its violation, and a failed one scores +inf. Never NaN.
INFEASIBLE = 1e200

# Raised whenever a seed leads to other points than before, since a job can then no longer be replayed.
SEARCH_VERSION = 2

# None, bool, int, float, str, arrays, NumPy generators, and lists and dicts of those.
State: TypeAlias = dict[str, Any]


class ExactConstraints(Protocol):
    """What can be told of points without evaluating them."""

    count: int  # of the problem's constraints, the first ones

    def margins(self, points: Floats) -> Floats:
        """(n, count), with stepped axes taken as continuous."""

    def allowed(self, points: Floats) -> Floats:
        """The points as they would be evaluated, less those that would be refused."""


@dataclass(frozen=True)
class Problem:
    """The free variables, seen as a unit cube."""

    spans: Floats  # (dim,) high - low in the user's units, for settings that a paper gives in them
    levels: Ints  # (dim,) 0 if continuous, else the number of equal cells that the axis is cut into
    unordered: Bools  # (dim,) the cells are choices, so neighbours are no more alike than others
    gradient: bool = False
    constraints: int = 0
    noisy: bool = False
    goals: int = 1
    ratios: Floats | None = None  # (dim,) high / low of a positive variable on a plain scale, else 1
    zeros: Floats | None = None  # (constraints,) the margin at which a constrained output is 0, or NaN
    exact: ExactConstraints | None = None
    seconds_per_result: float | None = None  # on the whole grid; None where the clock must not matter

    @property
    def dim(self) -> int:
        return len(self.spans)

    @cached_property
    def stepped(self) -> Ints:
        return np.flatnonzero(self.levels > 0)

    def snap(self, points: Floats) -> Floats:
        """Move stepped coordinates to the middle of their cells, in place."""
        if len(self.stepped):
            levels = self.levels[self.stepped]
            cells = np.minimum(np.floor(points[..., self.stepped] * levels), levels - 1)
            points[..., self.stepped] = (cells + 0.5) / levels
        return points

    @classmethod
    def cube(cls, dim: int) -> "Problem":
        return cls(np.ones(dim), np.zeros(dim, dtype=np.int64), np.zeros(dim, dtype=np.bool_))


class Results(NamedTuple):
    """What came of n points. Entries of the optional arrays are NaN where they are not known."""

    scores: Floats  # (n,)
    gradients: Floats | None = None  # (n, dim) of the objective, in the unit cube
    objectives: Floats | None = None  # (n,) the value to minimise, feasible or not; with constraints only
    constraints: Floats | None = None  # (n, m) each is met at or below 0; an equality makes two
    paid: Bools | None = None  # (n,) False where the answer cost no budget; None if all did
    goals: Floats | None = None  # (n, goals) each to be minimised; with several goals only
    residuals: Floats | None = None  # (n, k) of a calibration, where they are known

    def take(self, which: Ints | Bools | slice) -> "Results":
        return Results._make(None if part is None else part[which] for part in self)


class Proposal(NamedTuple):
    tickets: Ints  # (n,) unique within the search
    points: Floats  # (n, dim) within [0, 1]


class Search(ABC):
    """One subpopulation. Points may come back late, in any order and in any grouping."""

    stop_reason: str | None = None

    @abstractmethod
    def ask(self, limit: int) -> Proposal:
        """Up to `limit` points. None only once stopped, or while some are out that it has to wait for."""

    @abstractmethod
    def tell(self, tickets: Ints, results: Results) -> None:
        """Take the results of some of the points that are out."""

    @abstractmethod
    def dump(self) -> State:
        """A checkpoint, at any moment. A search that loads it no longer counts any point as out."""

    @abstractmethod
    def load(self, state: State) -> None:
        """Go on from a checkpoint of a search that was made from the same `Start`."""

    def resize(self, width: int, remaining: int) -> None:  # noqa: B027
        """From now `width` points are out at a time, and about `remaining` more can be paid for."""

    def observe(self, points: Floats, results: Results) -> None:  # noqa: B027
        """Learn of points that were evaluated for someone else."""

    def favourite(self) -> Floats | None:
        """The point believed best when values are noisy, if the search knows better than the lowest draw."""
        return None

    def report(self) -> dict[str, Any]:
        """Small, strict JSON: `memes`, name to {evaluations, gain}, and `trace`, name to number."""
        return {}


class Options(BaseModel):
    """The settings that every algorithm has."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    subpopulations: int | None = Field(None, ge=1, le=1024, description="By default, up to one for each PC.")
    balance: Literal["dynamic", "static", "equal"] = Field(
        "dynamic", description="Follow the PCs' speed, keep the opening plan's shares, or share equally."
    )
    width: int = Field(8, ge=1, le=4096, description="Evaluations at a time in a deterministic job.")


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Landscape:
    """What the ranked sample says of the objective. Diameters are relative to the box's diagonal."""

    trend: Literal["rising", "flat", "falling"]
    dense: bool
    diameters: list[float]
    slope: float
    intercept: float
    description: str


@dataclass(frozen=True)
class Start(Generic[OptionsT]):
    """All that a subpopulation starts from."""

    problem: Problem
    options: OptionsT
    seed: int
    budget: int  # the evaluations that it can expect
    points: Floats  # (n, dim) evaluated already, best first; n may be 0
    results: Results
    parameters: dict[str, Any] = field(default_factory=dict)
    width: int = 1


class Algorithm(ABC, Generic[OptionsT]):
    """Makes and tunes the subpopulations of a job."""

    name: ClassVar[str]
    summary: ClassVar[str]
    options: type[OptionsT]
    # Cooperative subpopulations share their best points and may be retired; others are independent islands.
    cooperative: ClassVar[bool] = False

    @abstractmethod
    def create(self, start: Start[OptionsT]) -> Search: ...

    def sample_size(self, problem: Problem, options: OptionsT, budget: int) -> int:
        """How many points the landscape sample should have."""
        return 0

    def is_frugal(self, problem: Problem, options: OptionsT, budget: int) -> bool:
        """Whether every evaluation counts: the sample then starts in the middle, and none just times a PC."""
        return False

    def tune(
        self, problem: Problem, options: OptionsT, landscape: Landscape | None, position: float, budget: int
    ) -> dict[str, Any]:
        """Parameters, as strict JSON, for the subpopulation at `position`: 0 is the best, 1 the worst."""
        return {}
