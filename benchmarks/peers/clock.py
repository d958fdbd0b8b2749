"""`auto` on PCs of given speeds, under a simulated clock: results come back singly and out of order."""

import heapq
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from benchmarks.peers.suite import HIGH, LOW, Solver

from mindgrid._arrays import Floats
from mindgrid._explorer.sample import latin_hypercube
from mindgrid._search.auto import Auto
from mindgrid._search.landscape import analyse
from mindgrid._search.protocol import Problem, Results, Start

_SLOW_POINTS, _SLOW_FACTOR = 0.02, 8.0


def run_on(
    speeds: Sequence[float], width: int, function: Callable[[Floats], float], dim: int, budget: int, seed: int
) -> float:
    """Keeps `width` points out, of which those beyond the slots queue. Returns the best value."""
    algorithm, problem, rng = Auto(), Problem.cube(dim), np.random.default_rng([seed, 1])
    options = algorithm.options()
    points = latin_hypercube(max(algorithm.sample_size(problem, options, budget), width), dim, rng)
    scores = np.array([function(point) for point in points])
    order, left, best = scores.argsort(), budget - len(points), scores.min()
    tuned = algorithm.tune(problem, options, analyse(points, scores), 0.0, left)
    start = Start(problem, options, seed, left, points[order], Results(scores[order]), tuned, width)
    search = algorithm.create(start)

    idle, queued, running, now = deque(speeds), deque(), [], 0.0
    while left or queued or running:
        tickets, points = search.ask(min(left, width - len(queued) - len(running)))
        queued.extend(zip(tickets.tolist(), points, strict=True))
        left -= len(tickets)
        while idle and queued:
            speed = idle.popleft()
            work = rng.uniform(0.9, 1.1) * (_SLOW_FACTOR if rng.random() < _SLOW_POINTS else 1.0)
            heapq.heappush(running, (now + work / speed, speed, *queued.popleft()))
        now, speed, ticket, point = heapq.heappop(running)
        idle.append(speed)
        score = function(point)
        best = min(best, score)
        search.tell(np.array([ticket]), Results(np.array([score])))
    return float(best)


def auto_on(speeds: Sequence[float], width: int) -> Solver:
    return lambda trial: run_on(
        speeds, width, lambda point: trial(LOW + (HIGH - LOW) * point), trial.dim, trial.budget, trial.seed
    )
