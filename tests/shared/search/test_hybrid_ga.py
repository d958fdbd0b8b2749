import numpy as np
import pytest

import mindgrid
from mindgrid._problems import builtin
from mindgrid._search.papers.arma import forecast
from mindgrid._search.papers.descent import learn, untaught
from mindgrid._search.papers.hybrid_ga import parabola_vertex
from shared.search.driving import bowl, drive, finish, search_of


def valley(points):
    offsets = points - 0.5
    return (np.array([1, 8, 40]) * (offsets + 0.4 * np.roll(offsets, 1, axis=1)) ** 2).sum(axis=1)


def left_after(method, steps):
    points = np.random.default_rng(2).uniform(0.3, 0.7, (15, 3))
    pupils = untaught(points.copy(), valley(points), method)
    for _ in range(steps):
        finish(learn(pupils, method, supplied=False), valley)
    assert np.array_equal(pupils["scores"], valley(pupils["points"]))
    return np.median(pupils["scores"] / valley(points))


@pytest.mark.parametrize(
    ("method", "steps"), [("polak-ribiere", 8), ("fletcher-reeves", 8), ("dfp", 4), ("newton", 2)]
)
def test_each_method_outruns_steepest_descent_in_a_valley(method, steps):
    assert left_after(method, steps) < left_after("steepest", steps) / 30 < 0.01


def test_the_crossover_finds_a_parabola_s_vertex_and_else_takes_the_blend():
    points = np.random.default_rng(0).random((3, 4, 1))
    scores = 5 * (points[:, :, 0] - 0.3) ** 2 + 1
    scores[0, 2], scores[:, 3] = np.inf, 7.0
    assert parabola_vertex(points, scores)[:, 0] == pytest.approx([0.3, 0.3, *points[2, 2:, 0]])


def test_the_forecast_recovers_an_arma_process():
    noise = np.random.default_rng(0).standard_normal((301, 200))
    series = np.zeros_like(noise)
    for step in range(1, len(series)):
        series[step] = 0.7 * series[step - 1] + 0.4 * noise[step - 1] + noise[step]
    expected, deviation = forecast(5 + series[:-1], 1, 1)
    assert np.std(expected - (5 + series[-1] - noise[-1])) < 0.15
    assert deviation.mean() == pytest.approx(1, abs=0.05)


def costs_of_generations(**options):
    search, costs = search_of("hybrid-ga", **options), [0] * 4
    while search.iteration < 4:
        generation = search.iteration
        costs[generation] += len(drive(search, bowl, 1))
    return costs


def test_forecast_parents_join_once_there_is_a_history():
    assert costs_of_generations(learners="none") == [20, 60, 60, 80]
    assert costs_of_generations(learners="none", forecast=False) == [20, 60, 60, 60]


@pytest.mark.parametrize(("learners", "count"), [("leader", 2), ("leaders", 10), ("all", 20)])
def test_who_learns(learners, count):
    search = search_of("hybrid-ga", learners=learners)
    drive(search, bowl, 20 + 60)
    assert len(search.ask(1000).tickets) == count * 3


def test_a_supplied_gradient_spares_the_differences():
    def evaluations(fun, jac):
        result = mindgrid.minimize(
            fun, [(0, 1)] * 200, jac=jac, algorithm="hybrid-ga", max_evaluations=9000, target=1e-2, seed=1
        )
        assert result.fun <= 1e-2
        return result.nfev

    with_gradient = evaluations(lambda x: (bowl(x[None])[0], 2 * (x - 0.3)), True)
    assert with_gradient < evaluations(lambda x: bowl(x[None])[0], None) / 3


def test_the_first_function_is_solved_in_fifty_variables():
    problem = builtin("polyansky_1", 50)
    target = problem.optimum + 1e-6
    result = mindgrid.minimize(
        problem,
        problem.bounds,
        algorithm="hybrid-ga",
        max_evaluations=50_000,
        target=target,
        seed=1,
        vectorized=True,
    )
    assert result.fun <= target
