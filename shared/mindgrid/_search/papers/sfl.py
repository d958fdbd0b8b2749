"""Shuffled frog leaping, in the form of the article that the docs cite."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mindgrid._arrays import Floats, Ints
from mindgrid._search.papers.options import Stagnation, require_at_most
from mindgrid._search.protocol import Algorithm, Options, Search, Start
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate

_LEADER_STEP = 0.2


class SflOptions(Options):
    frogs: int = Field(50, ge=2, le=10_000, description="The size of the population.")
    memeplexes: int = Field(25, ge=1, description="The groups that the frogs are dealt into.")
    cycles: int = Field(15, ge=1, description="The iterations from one shuffle to the next.")
    local_tries: int = Field(5, ge=1, description="Failed jumps by its own leader before a frog turns away.")
    step: float = Field(0.7, gt=0, le=1, description="The longest jump, as a share of each variable's range.")
    stagnation: Stagnation = 200

    @model_validator(mode="after")
    def _no_empty_memeplex(self) -> Self:
        require_at_most(self, "memeplexes", "frogs")
        return self


class Frogs(SteppedSearch[SflOptions]):
    """Frog i belongs to memeplex i modulo their number. Leaders are points, which outlast their finders."""

    def begin(self) -> Steps[None]:
        self.points, self.scores = yield from self.populate(self.options.frogs)
        self.failures = np.zeros(self.options.frogs, dtype=np.int64)
        self.champion = self.points[self.scores.argmin()].copy()
        self.champion_score = float(self.scores.min())
        self._shuffle()

    def iterate(self) -> Steps[None]:
        landings = np.clip(self._jump(), 0, 1)
        scores = yield from evaluate(landings)
        stays = (scores < self.scores) | (self.failures > self.options.local_tries)
        self.points[stays], self.scores[stays] = landings[stays], scores[stays]
        self.failures = np.where(stays, 0, self.failures + 1)
        if scores.min() < self.champion_score:
            self.champion, self.champion_score = landings[scores.argmin()], float(scores.min())
        self._elect_leaders()
        if self.iteration % self.options.cycles == 0:
            self._shuffle()
            # Step 4.2.5: the frogs forget their fitness, so each keeps its next landing.
            self.scores[:] = np.inf

    @property
    def _memeplex(self) -> Ints:
        return np.arange(self.options.frogs) % self.options.memeplexes

    def _jump(self) -> Floats:
        """By the memeplex's leader; after some failures once by the champion; after that to anywhere."""
        tries = self.options.local_tries
        aims = np.where((self.failures < tries)[:, None], self.leaders[self._memeplex], self.champion)
        way = aims - self.points
        distance = np.linalg.norm(way, axis=1, keepdims=True)
        chance = self.rng.uniform(-1, 1, way.shape)
        forgetful = np.isinf(self.scores)[:, None]
        # With no fitness to go by, or standing on its aim, a frog hops in any direction.
        hop = np.abs(chance) * np.where(forgetful, 1.0, _LEADER_STEP)
        heading = np.where(forgetful | (distance == 0), hop, way / np.where(distance > 0, distance, 1.0))
        landings: Floats = self.points + self.options.step * chance * heading
        lost = self.failures > tries
        landings[lost] = self.rng.random((np.count_nonzero(lost), self.dim))
        return landings

    def _elect_leaders(self) -> None:
        best = self._best_of_each_memeplex()
        better = self.scores[best] < self.leader_scores
        self.leaders[better], self.leader_scores[better] = (
            self.points[best[better]],
            self.scores[best[better]],
        )

    def _shuffle(self) -> None:
        order = self.rng.permutation(self.options.frogs)
        self.points, self.scores = self.points[order], self.scores[order]
        self.failures[:] = 0
        best = self._best_of_each_memeplex()
        self.leaders, self.leader_scores = self.points[best], self.scores[best]

    def _best_of_each_memeplex(self) -> Ints:
        order = np.argsort(self.scores, kind="stable")
        _, first = np.unique(self._memeplex[order], return_index=True)
        return order[first]


class Sfl(Algorithm[SflOptions]):
    name = "sfl"
    summary = "Shuffled frog leaping: frogs jump by their group's leader, and the groups are dealt anew"
    options = SflOptions

    def create(self, start: Start[SflOptions]) -> Search:
        return Frogs(start, start.options.stagnation)
