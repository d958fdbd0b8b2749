"""Each part of `auto` on its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._search.auto.choice import Account, weight
from mindgrid._search.auto.cma import DiagonalShape, FullShape, Strategy
from mindgrid._search.auto.coordinate_search import CoordinateSearch
from mindgrid._search.auto.descent import Descent
from mindgrid._search.auto.evolution import Evolution
from mindgrid._search.auto.group import Group
from mindgrid._search.auto.meme import SearchState
from mindgrid._search.auto.mutation import Mutation
from mindgrid._search.auto.surrogate import Surrogate, trust_region_step
from mindgrid._search.protocol import Problem, Results
from shared.search.driving import bowl, ripples


def valley(points):
    return np.cumsum(points - 0.3, axis=1) ** 2 @ np.geomspace(1, 1e4, points.shape[1])


def board_for(function, dim, problem=None):
    state = SearchState(problem or Problem.cube(dim), seed=1, width=1, remaining=1000)
    state.best_score = float(function(state.best_point[None])[0])
    return state


def run(meme, function, budget):
    """Returns the best score and the evaluations spent."""
    best, spent = np.inf, 0
    with np.errstate(all="ignore"):
        while not meme.finished and spent < budget:
            batch = meme.propose(1000)
            scores = function(batch.points)
            meme.accept(batch, Results(scores))
            best, spent = min(best, scores.min()), spent + len(scores)
    return best, spent


def group_on(state, shape):
    return Group(state, np.full(state.dim, 0.8), 0.2, 10, shape, model=False)


def test_a_group_learns_the_inverse_hessian():
    group = group_on(board_for(valley, 4), FullShape(np.eye(4)))
    assert run(group, valley, 1500)[0] < 1e-10
    sums = np.tril(np.ones((4, 4)))
    root = group.strategy.shape.root
    assert np.linalg.cond(root @ sums.T @ np.diag(np.geomspace(1, 1e4, 4)) @ sums @ root) < 20


def test_a_diagonal_group_learns_the_scales():
    def scaled(points):
        return (points - 0.3) ** 2 @ np.geomspace(1, 1e6, 20)

    assert run(group_on(board_for(scaled, 20), DiagonalShape(20)), scaled, 6000)[0] < 1e-10


def test_a_group_that_settles_above_the_record_retires_early():
    leading, lagging = board_for(bowl, 4), board_for(bowl, 4)
    lagging.best_score = -1.0
    full, short = (run(group_on(b, FullShape(np.eye(4))), bowl, 9000)[1] for b in (leading, lagging))
    assert short < full / 4
    assert full < 9000


def test_a_group_keeps_trying_the_neighbours_of_an_integer():
    problem = Problem(np.ones(2), np.array([10, 0]), np.zeros(2, dtype=bool))
    group = group_on(board_for(bowl, 2, problem), FullShape(np.eye(2)))
    run(group, bowl, 500)
    assert group.strategy.deviations[0] >= 0.02
    assert group.strategy.deviations[1] < 1e-3


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_the_surrogate_finds_the_minimum_of_any_power_of_a_quadratic(power):
    rng = np.random.default_rng(0)
    strategy = Strategy(np.full(3, 0.35), 0.1, FullShape(np.eye(3)), None)
    samples = np.vstack([strategy.place(rng.normal(size=(19, 3))), np.full(3, 0.3)])
    surrogate = Surrogate(3)
    surrogate.add(samples, valley(samples) ** power, 10)
    assert surrogate.fit(strategy, 15) == 1
    assert surrogate.optimum(strategy) == pytest.approx(0.3, abs=1e-3)


def test_the_surrogate_is_not_trusted_on_noise():
    rng, surrogate = np.random.default_rng(0), Surrogate(6)
    surrogate.add(rng.random((56, 6)), rng.random(56), 10)
    assert surrogate.fit(Strategy(np.full(6, 0.5), 0.3, FullShape(np.eye(6)), None), 40) < 0.6


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(0.01, 100))
def test_no_point_of_the_ball_is_lower_than_the_trust_region_step(seed, dim, radius):
    rng = np.random.default_rng(seed)
    slope, half = rng.normal(size=dim), rng.normal(size=(dim, dim))
    step = trust_region_step(slope, half + half.T, radius)
    others = rng.normal(size=(200, dim))
    others *= radius * rng.random((200, 1)) / np.linalg.norm(others, axis=1, keepdims=True)
    points = np.vstack([step, others])
    values = points @ slope + ((points @ half) * points).sum(axis=1)
    assert np.linalg.norm(step) <= 1.06 * radius
    assert values[0] <= values.min() + 1e-9


def test_a_descent_solves_a_narrow_valley_and_ends():
    state = board_for(valley, 8)
    best, spent = run(Descent(state, state.best_point, state.best_score), valley, 3000)
    assert best < 1e-20
    assert spent < 3000


def test_a_descent_asks_again_for_a_late_probe_and_takes_either_answer():
    state = board_for(valley, 3)
    descent = Descent(state, state.best_point, state.best_score)
    late, rest = descent.propose(1), descent.propose(100)
    descent.accept(rest, Results(valley(rest.points)))
    assert descent.propose(1) is None
    descent.hurry()
    assert not np.array_equal(descent.propose(1).points, late.points)
    descent.accept(late, Results(valley(late.points)))
    assert run(descent, valley, 300)[0] < 1e-12


def test_lines_solve_a_sum_of_rippled_terms():
    assert run(CoordinateSearch(board_for(ripples, 12), 60, eager=True), ripples, 800)[0] < 1e-12


def test_lines_give_up_after_one_round_on_a_coupled_objective():
    assert run(CoordinateSearch(board_for(valley, 12), 60, eager=True), valley, 800)[1] == 13


def test_evolution_crosses_ripples():
    assert run(Evolution(board_for(ripples, 5), 30, 6000), ripples, 6000)[0] < 1e-10


def test_mutation_finds_choices_that_have_no_order():
    table = np.random.default_rng(0).permuted(np.tile(np.arange(7.0), (8, 1)), axis=1)

    def lookup(points):
        return table[np.arange(8), (points * 7).astype(int)].sum(axis=1)

    problem = Problem(np.ones(8), np.full(8, 7), np.ones(8, dtype=bool))
    assert run(Mutation(board_for(lookup, 8, problem)), lookup, 1000)[0] == 0


def accounts_of(*names):
    return {name: Account(name, prior=1.0, window=10) for name in ("groups", *names)}


def test_the_choice_function_pays_for_recent_improvement():
    accounts = accounts_of("descent", "lines")
    accounts["descent"].credit(5, 5, gain=3e-18)
    accounts["lines"].credit(5, 5, gain=1e-18)
    idle, best, second = (weight(account, accounts) for account in accounts.values())
    assert best - idle == pytest.approx(3 * (second - idle))
    assert second > idle
    accounts["descent"].credit(10, 10, gain=0.0)
    assert weight(accounts["descent"], accounts) == idle


@pytest.mark.parametrize(("outcomes", "favoured"), [([9, 2, 5], True), ([60, 45, 80], False)])
def test_restarts_are_favoured_if_they_end_as_low_as_the_groups(outcomes, favoured):
    accounts = accounts_of("multistart")
    for name, scores in (("groups", [2, 3]), ("multistart", outcomes)):
        for score in scores:
            accounts[name].run_best = score
            accounts[name].close_run()
    assert (weight(accounts["multistart"], accounts) > 1) == favoured
