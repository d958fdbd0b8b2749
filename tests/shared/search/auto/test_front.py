from dataclasses import replace

import numpy as np
import pytest

from mindgrid._search.auto.algorithm import Auto, AutoOptions
from mindgrid._search.protocol import Problem, Results, Start


def two_bowls(points):
    goals = np.column_stack([((points - centre) ** 2).sum(axis=1) for centre in (0.2, 0.8)])
    return Results(goals[:, 0], goals=goals)


@pytest.mark.parametrize(("rank", "low", "high"), [(0, 0.2, 0.42), (1, 0.42, 0.58), (2, 0.58, 0.8)])
def test_each_subpopulation_tends_its_own_stretch_of_the_front(rank, low, high):
    problem, sample = replace(Problem.cube(2), goals=2), np.random.default_rng(1).random((20, 2))
    parameters = {"part": [rank, 3]}
    search = Auto().create(Start(problem, AutoOptions(), 1, 900, sample, two_bowls(sample), parameters, 4))
    asked = []
    for _ in range(200):
        tickets, points = search.ask(4)
        search.tell(tickets, two_bowls(points))
        asked += points.mean(axis=1).tolist()
    assert low < np.median(asked) < high
