"""Polyansky, Stepanov and Frolov's genetic algorithm, with a forecast of parents and gradient learning."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mindgrid._arrays import Floats, Ints
from mindgrid._search.papers.arma import forecast
from mindgrid._search.papers.descent import Individuals, Method, learn, untaught
from mindgrid._search.papers.options import Stagnation, require_at_most
from mindgrid._search.protocol import Algorithm, Options, Search, Start
from mindgrid._search.stepping import SteppedSearch, Steps, evaluate

_GENERATIONS_REMEMBERED = 10


class HybridGaOptions(Options):
    population: int = Field(20, ge=2, le=1000, description="The number of individuals.")
    leaders: int = Field(5, ge=1, description="How many of the best pass to the next generation.")
    alpha: float = Field(0.025, ge=0, le=0.05, description="How far a blend may pass the better parent.")
    learners: Literal["none", "leader", "leaders", "all"] = Field("leaders", description="Who learns.")
    method: Method = Field("steepest", description="How they learn.")
    forecast: bool = Field(True, description="Breed from an ARMA forecast of the population.")
    ar_order: int = Field(1, ge=1, le=4, description="The forecast's autoregressive order, p.")
    ma_order: int = Field(1, ge=0, le=4, description="Its moving-average order, q.")
    stagnation: Stagnation = 100

    @model_validator(mode="after")
    def _enough_to_lead(self) -> Self:
        require_at_most(self, "leaders", "population")
        return self


class Generations(SteppedSearch[HybridGaOptions]):
    needs = ("gradients",)

    def begin(self) -> Steps[None]:
        points, scores = yield from self.populate(self.options.population)
        self.population = _ranked(untaught(points, scores, self.options.method))
        self.history = self.population["points"][None]

    def iterate(self) -> Steps[None]:
        options = self.options
        children = _ranked(untaught(*(yield from self._breed()), options.method))
        population = {
            name: np.concatenate([part[: options.leaders], children[name]])[: options.population]
            for name, part in self.population.items()
        }
        if options.learners != "none":
            places = self._learners()
            pupils = {name: part[places] for name, part in population.items()}
            yield from learn(pupils, options.method, self.start.problem.gradient)
            for name, part in pupils.items():
                population[name][places] = part
        self.population = _ranked(population)
        self.history = np.concatenate([self.history, [self.population["points"]]])[-_GENERATIONS_REMEMBERED:]

    def _learners(self) -> Ints:
        """The first of the old leaders, and as many of the children, who follow them."""
        options = self.options
        places = np.arange(options.population)
        if options.learners == "all":
            return places
        count = 1 if options.learners == "leader" else options.leaders
        return places[(places < 2 * options.leaders) & (places % options.leaders < count)]

    def _breed(self) -> Steps[tuple[Floats, Floats]]:
        """Steps 4 and 5: a parent from the population, a random one, a blend of the two, and their vertex."""
        options = self.options
        strangers = self.rng.random((options.population, self.dim))
        if options.forecast and self.iteration > max(options.ar_order, options.ma_order) + 1:
            parents = np.stack([self._forecast(), strangers])
            scores = yield from evaluate(parents)
        else:
            parents = np.stack([self.population["points"], strangers])
            scores = np.stack([self.population["scores"], (yield from evaluate(strangers))])
        better, worse = np.where((scores[0] < scores[1])[:, None], parents, parents[::-1])
        share = self.rng.random(better.shape) * (1 - 2 * options.alpha) - options.alpha
        blends = np.clip(better + share * (worse - better), 0, 1)
        blend_scores = yield from evaluate(blends)
        children = parabola_vertex(np.concatenate([parents, [blends]]), np.vstack([scores, blend_scores]))
        return children, (yield from evaluate(children))

    def _forecast(self) -> Floats:
        expected, deviation = forecast(self.history, self.options.ar_order, self.options.ma_order)
        # The paper's noise is as wide as the box, which would drown the forecast; ours is the fitted width.
        noisy: Floats = expected + np.sqrt(3) * deviation * self.rng.uniform(-1, 1, expected.shape)
        return noisy.clip(0, 1)


def parabola_vertex(points: Floats, scores: Floats) -> Floats:
    """For each coordinate, through three points, (3, n, dim); the third point's where there is no vertex."""
    a, b, c = points
    fa, fb, fc = scores[:, :, None]
    with np.errstate(all="ignore"):
        left, right = (c - a) * (fc - fb), (c - b) * (fc - fa)
        vertex = c - 0.5 * ((c - a) * left - (c - b) * right) / (left - right)
    children: Floats = np.where(np.isfinite(vertex), vertex, c).clip(0, 1)
    return children


def _ranked(individuals: Individuals) -> Individuals:
    order = np.argsort(individuals["scores"], kind="stable")
    return {name: part[order] for name, part in individuals.items()}


class HybridGa(Algorithm[HybridGaOptions]):
    name = "hybrid-ga"
    summary = "A genetic algorithm with forecast parents, parabolic crossover and gradient learning"
    options = HybridGaOptions

    def create(self, start: Start[HybridGaOptions]) -> Search:
        return Generations(start, start.options.stagnation)
