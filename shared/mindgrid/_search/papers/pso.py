"""The two algorithms of one swarm."""

from mindgrid._search.papers.swarms import ExplodingSwarms, ExplosionOptions, SwarmOptions, Swarms
from mindgrid._search.protocol import Algorithm, Search, Start


class Pso(Algorithm[SwarmOptions]):
    name = "pso"
    summary = "The canonical particle swarm"
    options = SwarmOptions

    def create(self, start: Start[SwarmOptions]) -> Search:
        return Swarms(start)


class Hpsi(Algorithm[ExplosionOptions]):
    name = "hpsi"
    summary = "A particle swarm that explodes now and then, to escape local minima"
    options = ExplosionOptions

    def create(self, start: Start[ExplosionOptions]) -> Search:
        return ExplodingSwarms(start)
