"""Antukh and Karpenko's MEPSI: exploding swarms that start in boxes of their own, and compete."""

import numpy as np
from pydantic import Field

from mindgrid._search.memes.run import keep_best
from mindgrid._search.papers.swarms import ExplodingSwarms, ExplosionOptions
from mindgrid._search.protocol import Algorithm, Search, Start
from mindgrid._search.stepping import Steps, evaluate


class MepsiOptions(ExplosionOptions):
    explosion_period: int = Field(10, ge=1, description="The iterations from one explosion to the next.")
    groups: int = Field(10, ge=1, le=100, description="The swarms at the start.")
    contest_period: int = Field(5, ge=1, description="The iterations from one contest to the next.")
    lifetime: int = Field(20, ge=1, description="Iterations that a swarm may be last before it goes.")
    sigma: float = Field(
        0.01, gt=0, le=1, description="Of similar-taxis, as a share of each variable's range."
    )


class CompetingSwarms(ExplodingSwarms[MepsiOptions]):
    def __init__(self, start: Start[MepsiOptions]) -> None:
        super().__init__(start, start.options.groups)
        self.last = -1
        self.last_for = 0

    def iterate(self) -> Steps[None]:
        yield from super().iterate()
        if self.iteration % self.options.contest_period == 0:
            yield from self._similar_taxis()
            if len(self.scores) > 1:
                self._hold_contest()

    def _similar_taxis(self) -> Steps[None]:
        """The particles stay where they are: moving them to the winner would undo every explosion."""
        rivals = self.winners[:, None] + self.rng.normal(0, self.options.sigma, self.positions.shape)
        keep_best(self.winners, self.scores, rivals, (yield from evaluate(rivals)))

    def _hold_contest(self) -> None:
        last = int(self.scores.argmax())
        self.last_for = self.options.contest_period + (self.last_for if last == self.last else 0)
        self.last = last
        if self.last_for >= self.options.lifetime:
            self._remove(last)
            self.last = -1

    def _remove(self, swarm: int) -> None:
        stay = np.arange(len(self.scores)) != swarm
        self.positions, self.velocities = self.positions[stay], self.velocities[stay]
        self.own_best, self.own_scores = self.own_best[stay], self.own_scores[stay]
        self.winners, self.scores = self.winners[stay], self.scores[stay]


class Mepsi(Algorithm[MepsiOptions]):
    name = "mepsi"
    summary = "Exploding swarms that start in separate boxes; the one that stays last is removed"
    options = MepsiOptions

    def create(self, start: Start[MepsiOptions]) -> Search:
        return CompetingSwarms(start)
