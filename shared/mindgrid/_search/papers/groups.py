"""Simple mind evolutionary computation: groups, similar-taxis and dissimilation, with or without memes."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.choice import Weights, choose, improvement
from mindgrid._search.memes import meme_named
from mindgrid._search.memes.run import MemeRun, in_waves, keep_best
from mindgrid._search.papers.smec_options import MemeticOptions, SmecOptions
from mindgrid._search.protocol import INFEASIBLE, Start, State
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate, side_by_side

SmecOptionsT = TypeVar("SmecOptionsT", bound=SmecOptions)

_GREEDY = Weights(improvement=1, chance=0, prior=0)
_NEUTRAL_PRIOR = 0.5
_SHORTEST_STEP = 1e-12


@dataclass(frozen=True)
class Parameters:
    groups: int
    group_size: int
    sigma: float
    lifetime: int
    leading_share: float
    meme_iterations: int | None = None  # if not the options'


class Groups(SteppedSearch[SmecOptionsT]):
    """A group is known by its winner: the other members are drawn afresh in each iteration."""

    def __init__(self, start: Start[SmecOptionsT], parameters: Parameters) -> None:
        super().__init__(start, start.options.stagnation)
        # In the checkpoint too, since the sizes follow a budget and a width that may since have changed.
        self.group_size = parameters.group_size
        self.lifetime = parameters.lifetime
        self.leading = max(1, math.floor(parameters.leading_share * parameters.groups))
        levels = start.problem.levels
        # A step much shorter than an integer's cell would never leave it.
        self.sigma = np.maximum(parameters.sigma, np.where(levels > 0, 0.5 / np.maximum(levels, 1), 0))
        self.winners = np.empty((0, self.dim))
        self.scores = np.empty(0)
        self.lagged = np.zeros(parameters.groups, dtype=np.int64)
        self.replaced = 0

    def begin(self) -> Steps[None]:
        self.winners, self.scores = yield from self.populate(len(self.lagged))

    def iterate(self) -> Steps[None]:
        yield from self._similar_taxis()
        self._dissimilate()

    def report(self) -> dict[str, Any]:
        return {"trace": {"iteration": self.iteration, "groups_replaced": self.replaced}}

    def _similar_taxis(self) -> Steps[None]:
        members = self._scatter()
        keep_best(self.winners, self.scores, members, (yield from evaluate(members)))

    def _scatter(self) -> Floats:
        shape = (len(self.winners), self.group_size - 1, self.dim)
        members = self.winners[:, None] + self.sigma * self.rng.standard_normal(shape)
        # A new group's centre is evaluated with its members, which spares a narrow batch of its own.
        new = np.isinf(self.scores)
        members[new, 0] = self.winners[new]
        return np.clip(members, 0, 1)

    def _dissimilate(self) -> None:
        self.lagged += 1
        self.lagged[np.argsort(self.scores, kind="stable")[: self.leading]] = 0
        self._replace(np.flatnonzero((self.lagged >= self.lifetime) | np.isinf(self.scores)))

    def _replace(self, groups: Ints) -> None:
        self.winners[groups] = self.rng.random((len(groups), self.dim))
        self.scores[groups], self.lagged[groups] = np.inf, 0
        self.replaced += len(groups)


class MemeticGroups(Groups[MemeticOptions]):
    """Now and then each group picks a meme, which runs from every one of its members."""

    def __init__(self, start: Start[MemeticOptions], parameters: Parameters) -> None:
        super().__init__(start, parameters)
        # The papers give no step for a meme. Members start at sigma, and a winner at this share of it.
        self.zoom = np.ones(parameters.groups)
        self.accounts = {name: {"evaluations": 0, "gain": 0.0} for name in self.options.memes}
        self.record = np.inf
        self.meme_iterations = parameters.meme_iterations or self.options.meme_iterations

    def load(self, state: State) -> None:
        self.meme_iterations = self.options.meme_iterations  # for a checkpoint of the first release
        super().load(state)

    def report(self) -> dict[str, Any]:
        return super().report() | {"memes": {name: dict(spent) for name, spent in self.accounts.items()}}

    def _similar_taxis(self) -> Steps[None]:
        if self.iteration % self.options.meme_period:
            yield from super()._similar_taxis()
            return
        before = self.winners.copy()
        chosen = yield from self._choose_memes()
        members = self._scatter()
        scores = np.column_stack([self.scores, (yield from evaluate(members))])
        yield from self._refine(chosen, np.concatenate([self.winners[:, None], members], axis=1), scores)
        self._adapt_zoom(before)

    def _refine(self, chosen: Ints, members: Floats, scores: Floats) -> Steps[None]:
        """Runs each group's meme from all its members, of which the winner is the first."""
        zooms = np.column_stack([self.zoom, np.ones((len(scores), self.group_size - 1))])
        self.record = float(scores.min())
        teams = [np.flatnonzero(chosen == index) for index in range(len(self.options.memes))]
        refined = yield from side_by_side(
            [
                self._run_meme(name, members[team], scores[team], zooms[team])
                for name, team in zip(self.options.memes, teams, strict=True)
            ]
        )
        for team, (points, values) in zip(teams, refined, strict=True):
            members[team], scores[team] = points, values
        keep_best(self.winners, self.scores, members, scores)

    def _choose_memes(self) -> Steps[Ints]:
        """Unless the choice is random, every meme has a trial from each winner, and what it finds is kept."""
        options = self.options
        if options.selection == "random" or len(options.memes) == 1:
            return self.rng.integers(len(options.memes), size=len(self.winners))
        self.record = float(self.scores.min())
        trials = yield from side_by_side(
            [self._run_meme(name, self.winners, self.scores, self.zoom) for name in options.memes]
        )
        points, scores = (np.stack(parts, axis=1) for parts in zip(*trials, strict=True))
        # A new group has no score yet, so its memes are measured against the worst of them.
        before = np.where(np.isinf(self.scores), scores.max(axis=1), self.scores)
        keep_best(self.winners, self.scores, points, scores)
        priors = np.array([options.priors.get(name, _NEUTRAL_PRIOR) for name in options.memes])
        weights = _GREEDY if options.selection == "greedy" else options.weights
        return choose(improvement(before[:, None], scores), priors, weights, self.rng)

    def _run_meme(
        self, name: str, points: Floats, scores: Floats, zooms: Floats
    ) -> Steps[tuple[Floats, Floats]]:
        steps = zooms.reshape(-1, 1) * self.sigma
        starts = points.reshape(-1, self.dim).copy()
        run = MemeRun(starts, scores.flatten(), steps, self.meme_iterations, self.rng)
        yield from self._charged_to(self.accounts[name], in_waves(meme_named(name), run))
        return run.points.reshape(points.shape), run.scores.reshape(scores.shape)

    def _charged_to(self, account: dict[str, float], steps: Steps[None]) -> Steps[None]:
        """A meme's gain is how far it lowered the subpopulation's best feasible score."""
        points = next(steps, None)
        while points is not None:
            results = yield points
            account["evaluations"] += len(points)
            lowest = float(results.scores.min(initial=self.record))
            if abs(self.record) < INFEASIBLE:
                account["gain"] += self.record - max(lowest, -INFEASIBLE)
            self.record = lowest
            try:
                points = steps.send(results)
            except StopIteration:
                return

    def _adapt_zoom(self, before: Floats) -> None:
        """Follow the winner's last move; look closer if it stood still, and at last afar again."""
        moved = (np.abs(self.winners - before) / self.sigma).max(axis=1)
        zoom = np.where(moved > 0, np.minimum(moved, 1.0), self.zoom / 16)
        self.zoom = np.where(zoom < _SHORTEST_STEP, 1.0, zoom)

    def _replace(self, groups: Ints) -> None:
        super()._replace(groups)
        self.zoom[groups] = 1.0
