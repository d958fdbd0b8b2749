"""Runs searches and generators against a function on the unit cube."""

import numpy as np

from mindgrid._search.landscape import analyse
from mindgrid._search.protocol import Problem, Results, Start
from mindgrid._search.registry import algorithm_named
from mindgrid._search.state import pack_state, unpack_state


def bowl(points):
    return ((points - 0.3) ** 2).sum(axis=1)


def ripples(points):
    return bowl(points) + 0.02 * (np.sin(20 * (points - 0.3)) ** 2).sum(axis=1)


def start_of(name, function=bowl, *, problem=None, seed=1, budget=1000, width=1, **options):
    algorithm, problem = algorithm_named(name), problem or Problem.cube(3)
    settings = algorithm.options(**options)
    size = algorithm.sample_size(problem, settings, budget)
    points = np.random.default_rng(seed + 1000).random((size, problem.dim))
    points = points[np.argsort(function(points), kind="stable")]
    scores = function(points)
    parameters = algorithm.tune(problem, settings, analyse(points, scores), 0.0, budget)
    return Start(problem, settings, seed, budget, points, Results(scores), parameters, width)


def search_of(name, function=bowl, **settings):
    return algorithm_named(name).create(start_of(name, function, **settings))


def drive(search, function, budget, limit=10_000):
    """Answers each request at once, and returns the points that were asked for."""
    asked = []
    while budget > 0:
        tickets, points = search.ask(min(limit, budget))
        if not len(tickets):
            assert search.stop_reason, "it waits, though no point is out"
            break
        asked.append(points.copy())
        budget -= len(points)
        search.tell(tickets, Results(function(points)))
    return np.concatenate(asked)


def reloaded(search, fresh):
    fresh.load(unpack_state(pack_state(search.dump())))
    return fresh


def finish(steps, function):
    """Returns what the generator returned, and the batches that it yielded."""
    batches, answer = [], None
    try:
        while True:
            batches.append(np.clip(steps.send(answer), 0, 1))
            answer = Results(function(batches[-1]))
    except StopIteration as end:
        return end.value, batches
