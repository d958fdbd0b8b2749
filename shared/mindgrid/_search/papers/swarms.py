"""Particle swarms after Antukh and Karpenko: plain ones for PSO, exploding ones for HPSI and MEPSI."""

from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from mindgrid._arrays import Bools, Floats
from mindgrid._search.landscape import squared_distances
from mindgrid._search.memes.run import keep_best
from mindgrid._search.papers.options import Stagnation
from mindgrid._search.protocol import Options, Start
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate


class SwarmOptions(Options):
    particles: int = Field(30, ge=2, le=1000, description="The size of a swarm.")
    inertia: float = Field(0.7298, ge=0, le=1, description="The share of its velocity that a particle keeps.")
    cognitive: float = Field(1.49618, ge=0, le=4, description="The pull of a particle's own best point.")
    social: float = Field(1.49618, ge=0, le=4, description="The pull of the swarm's best point.")
    stagnation: Stagnation = 100


class ExplosionOptions(SwarmOptions):
    explosion_period: int = Field(15, ge=1, description="The iterations from one explosion to the next.")
    explosion_share: float = Field(
        0.25, ge=0, le=1, description="The share of the particles that it scatters."
    )


SwarmOptionsT = TypeVar("SwarmOptionsT", bound=SwarmOptions)
ExplosionOptionsT = TypeVar("ExplosionOptionsT", bound=ExplosionOptions)


class Swarms(SteppedSearch[SwarmOptionsT]):
    """Arrays are by swarm, then by particle. Every particle of a swarm is a neighbour of every other."""

    def __init__(self, start: Start[SwarmOptionsT], count: int = 1) -> None:
        super().__init__(start, start.options.stagnation)
        shape = (count, self.options.particles, self.dim)
        self.positions, self.velocities = np.zeros(shape), np.zeros(shape)
        self.own_best, self.own_scores = np.zeros(shape), np.full(shape[:2], np.inf)
        self.winners, self.scores = np.zeros((count, self.dim)), np.full(count, np.inf)

    def begin(self) -> Steps[None]:
        boxes = partition(self.dim, len(self.positions))
        low, high = boxes[:, None, 0], boxes[:, None, 1]
        self.positions, aims = self.rng.uniform(low, high, (2, *self.positions.shape))
        scores = self._seat_given_points(boxes)
        self.velocities = (aims - self.positions) / 2
        unknown = np.isnan(scores)
        scores[unknown] = yield from evaluate(self.positions[unknown])
        self._remember(scores)

    def iterate(self) -> Steps[None]:
        self._move()
        self._remember((yield from evaluate(self.positions)))

    def report(self) -> dict[str, Any]:
        lead = self.scores.argmin()
        factor = evolutionary_factor(self.positions[lead], int(self.own_scores[lead].argmin()))
        trace = {"iteration": self.iteration, "swarms": len(self.scores), "evolutionary_factor": factor}
        return {"trace": trace}

    def _seat_given_points(self, boxes: Floats) -> Floats:
        """Each joins the swarm whose box holds it. Returns the particles' scores, NaN where not known."""
        scores = np.full(self.own_scores.shape, np.nan)
        given = self.start.points
        for swarm, (low, high) in enumerate(boxes):
            inside = np.flatnonzero(((low <= given) & (given <= high)).all(axis=1))[: self.options.particles]
            self.positions[swarm, : len(inside)] = given[inside]
            scores[swarm, : len(inside)] = self.start.results.scores[inside]
        return scores

    def _move(self) -> None:
        """Equations 1 and 2. A particle that leaves the box is put on the wall and turned round."""
        options = self.options
        own_pull, social_pull = self.rng.random((2, *self.positions.shape))
        velocities = (
            options.inertia * self.velocities
            + options.cognitive * own_pull * (self.own_best - self.positions)
            + options.social * social_pull * (self.winners[:, None] - self.positions)
        )
        moved = self.positions + velocities
        self.positions = np.clip(moved, 0, 1)
        self.velocities = np.where(moved == self.positions, velocities, -velocities)

    def _remember(self, scores: Floats) -> None:
        # Until it has a success, a particle or a swarm has no place to be drawn to.
        better = scores <= self.own_scores
        self.own_best[better], self.own_scores[better] = self.positions[better], scores[better]
        keep_best(self.winners, self.scores, self.positions, scores)
        lost = np.isinf(self.scores)
        self.winners[lost] = self.rng.random((np.count_nonzero(lost), self.dim))


class ExplodingSwarms(Swarms[ExplosionOptionsT]):
    def _move(self) -> None:
        super()._move()
        if self.iteration % self.options.explosion_period == 0:
            count = round(self.options.explosion_share * self.options.particles)
            first = np.broadcast_to(np.arange(self.options.particles) < count, self.own_scores.shape)
            self._renew(self.rng.permuted(first, axis=1))

    def _renew(self, particles: Bools) -> None:
        """Clonal suppression: new particles anywhere in the box. The swarm keeps its best point."""
        places, aims = self.rng.random((2, np.count_nonzero(particles), self.dim))
        self.positions[particles], self.velocities[particles] = places, (aims - places) / 2
        self.own_scores[particles] = np.inf


def partition(dim: int, count: int) -> Floats:
    """(count, 2, dim): the low and high corners of boxes of equal volume that fill the unit cube."""
    return np.array(_cut(np.stack([np.zeros(dim), np.ones(dim)]), count))


def _cut(box: Floats, count: int) -> list[Floats]:
    if count == 1:
        return [box]
    axis, half = (box[1] - box[0]).argmax(), count // 2
    below, above = box.copy(), box.copy()
    below[1, axis] = above[0, axis] = box[0, axis] + (box[1, axis] - box[0, axis]) * half / count
    return _cut(below, half) + _cut(above, count - half)


def evolutionary_factor(positions: Floats, best: int) -> float:
    """Equation 7: 0 when the best particle is the most central of the swarm, 1 when it is the most remote."""
    spread = np.sqrt(squared_distances(positions)).sum(axis=1)
    extent = np.ptp(spread)
    return float((spread[best] - spread.min()) / extent) if extent > 0 else 0.0
