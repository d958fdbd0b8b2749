"""What the parts of `auto` have in common."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mindgrid._arrays import Floats
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.history import History
from mindgrid._search.protocol import INFEASIBLE, Problem, Results

if TYPE_CHECKING:
    from mindgrid._search.auto.front_archive import FrontArchive

EPSILON = float(np.finfo(np.float64).eps)
_SMALL_BUDGET = 2000  # evaluations for each variable
_COARSEST_GRAIN = 100


class SearchState:
    """What every meme may read: the papers call it the global blackboard."""

    def __init__(self, problem: Problem, seed: int, width: int, remaining: int) -> None:
        self.problem = problem
        self.dim = problem.dim
        self.continuous = np.flatnonzero(problem.levels == 0)
        self.discrete = np.flatnonzero(problem.levels > 0)
        self.rng = np.random.default_rng(seed)
        self.width = width
        self.remaining = remaining
        self.spent = 0
        self.best_point: Floats = problem.snap(self.rng.random(self.dim))
        self.best_score = math.inf
        self.best_parts: list[Any] | None = None  # the record's Results, as plain data
        self.archive: FrontArchive | None = None  # with several goals
        self.history: History | None = None  # kept only for models
        self.pending: dict[int, Floats] = {}  # likewise: the points in flight, by ticket, each (1, dim)

    @property
    def front(self) -> "FrontArchive":
        assert self.archive
        return self.archive

    @property
    def resolution(self) -> float:
        """The least gain on the record that would show in the objective's printed digits, if it has few."""
        history = self.history
        return (
            history.resolution(self.best_score) if history and history.digits and self.has_feasible else 0.0
        )

    @property
    def best_results(self) -> Results | None:
        return None if self.best_parts is None else Results._make(self.best_parts)

    def set_record(self, point: Floats, results: Results, row: int) -> None:
        self.best_point, self.best_score = point.copy(), float(results.scores[row])
        has_more = results.constraints is not None or results.residuals is not None
        self.best_parts = list(results.take(np.array([row]))) if has_more else None

    @property
    def budget(self) -> int:
        return self.spent + self.remaining

    @property
    def is_closing(self) -> bool:
        """What is left will do to polish the record, and for little else."""
        return self.remaining < min(self.budget // 10, 30 * self.dim)

    @property
    def affords_models(self) -> bool:
        """Always at a small budget; the larger it is, the cheaper the objective, and the sooner they stop."""
        return self.spent * self.budget <= (_SMALL_BUDGET * self.dim) ** 2

    @property
    def grain(self) -> int:
        """At a large budget, the fewest points that are worth the time that it takes to make a batch."""
        return 1 if self.affords_models else min(_COARSEST_GRAIN, 1 + self.spent // (5 * self.dim))

    @property
    def has_feasible(self) -> bool:
        return self.best_score < INFEASIBLE

    def awaited(self) -> Floats:
        return np.concatenate([np.empty((0, self.dim)), *self.pending.values()])


class MemeBatch(NamedTuple):
    points: Floats  # (n, dim), n at least 1
    notes: NDArray[Any]  # (n, ...) whatever the meme wants back with each result


class Meme(Checkpointed, ABC):
    """One run of one method. It never blocks: results come back singly, late and in any order."""

    finished = False

    @abstractmethod
    def propose(self, limit: int) -> MemeBatch | None:
        """Up to `limit` points, or None if it has to wait for some that are out."""

    @abstractmethod
    def accept(self, batch: MemeBatch, results: Results) -> None:
        """Take the results of some of its points."""

    def hurry(self) -> None:
        """Stop waiting for the points that are out. They may still come, or never."""

    def favourite(self) -> Floats | None:
        """The point that it believes best when values are noisy."""
        return None

    @property
    def promise(self) -> float:
        """A factor on its prior, for what this run knows of its own prospects."""
        return 1.0


def parabola_minimum(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Place and value of the vertex through three points (the first axis); NaN unless it is a minimum."""
    slope = (y[1] - y[0]) / (x[1] - x[0])
    bend = ((y[2] - y[1]) / (x[2] - x[1]) - slope) / (x[2] - x[0])
    place = np.where(bend > 0, (x[0] + x[1] - slope / bend) / 2, np.nan)
    return place, y[1] - bend * (place - x[1]) ** 2
