import numpy as np
import pytest
from scipy.optimize import minimize

from mindgrid._search.choice import Weights, choose, improvement
from mindgrid._search.memes import meme_named
from mindgrid._search.memes.run import MemeRun, in_waves
from shared.search.driving import bowl, finish, ripples

every_meme = pytest.mark.parametrize("name", ["nelder-mead", "hooke-jeeves", "hypersphere", "monte-carlo"])


def run_meme(name, function, points, iterations=10, step=0.1):
    run = MemeRun(
        points.copy(), function(points), np.full(points.shape, step), iterations, np.random.default_rng(0)
    )
    _, batches = finish(in_waves(meme_named(name), run), function)
    return run, batches


def starts(count, dim):
    return np.random.default_rng(1).random((count, dim))


@every_meme
def test_a_meme_improves_every_start_and_reports_true_scores(name):
    def outside(points):
        return bowl(points + np.array([0.5, 0, -0.9]))

    points = starts(20, 3)
    run, batches = run_meme(name, outside, points)
    assert np.array_equal(run.scores, outside(run.points))
    assert (run.scores < outside(points)).all()
    assert run.scores.min() == outside(np.concatenate(batches)).min()
    assert ((run.points >= 0) & (run.points <= 1)).all()
    assert len(batches) <= 31, "the starts must share their batches"


@every_meme
def test_many_variables_are_taken_a_few_starts_at_a_time(name):
    points = starts(5, 400)
    run, batches = run_meme(name, bowl, points, iterations=1, step=0.01)
    assert max(batch.size for batch in batches) <= 2**20
    assert (run.scores < bowl(points)).all()


def test_nelder_mead_takes_the_same_steps_as_scipy():
    def rugged(points):
        return bowl(points) + np.sin(300 * points).prod(axis=1)

    points = 0.4 + 0.2 * starts(12, 3)
    for function in (ripples, rugged):
        run, _ = run_meme("nelder-mead", function, points, iterations=15, step=0.02)
        for start, found in zip(points, run.points, strict=True):
            simplex = np.vstack([start, start + 0.02 * np.eye(3)])
            options = {"initial_simplex": simplex, "maxiter": 16, "xatol": 0, "fatol": 0}
            theirs = minimize(
                lambda x, f=function: f(x[None])[0], start, method="Nelder-Mead", options=options
            )
            assert found == pytest.approx(theirs.x)


def test_hooke_jeeves_gathers_speed_on_a_slope_and_closes_in_on_a_minimum():
    run, _ = run_meme("hooke-jeeves", lambda x: x.sum(axis=1), np.full((1, 4), 0.9), iterations=4, step=0.01)
    assert run.points == pytest.approx(0.9 - 0.01 * (1 + 2 + 3 + 4))
    run, _ = run_meme("hooke-jeeves", bowl, starts(3, 4), iterations=80)
    assert run.points == pytest.approx(0.3, abs=1e-6)


def test_hypersphere_search_keeps_its_radius():
    _, batches = run_meme("hypersphere", bowl, np.full((1, 5), 0.3))
    assert np.linalg.norm(np.concatenate(batches) - 0.3, axis=1) == pytest.approx(0.1)


def shares(gains, priors=(0.5, 0.5, 0.5), **weights):
    rows = np.tile(np.array(gains, dtype=float), (2000, 1))
    chosen = choose(rows, np.array(priors), Weights(**weights), np.random.default_rng(0))
    return np.bincount(chosen, minlength=3) / len(rows)


def test_each_term_of_the_choice_function_decides_when_it_alone_has_weight():
    gains, priors = (1, 3, 2), (0.1, 0.2, 0.9)
    assert shares(gains, priors, chance=0, prior=0).tolist() == [0, 1, 0]
    assert shares(gains, priors, improvement=0, chance=0).tolist() == [0, 0, 1]
    assert shares(gains, priors, improvement=0, prior=0) == pytest.approx(1 / 3, abs=0.04)


def test_the_choice_does_not_depend_on_units_and_ties_are_broken_fairly():
    assert np.array_equal(shares([9e-18, 1e-17, 0]), shares([9, 10, 0]))
    assert shares([0, 0, 0], chance=0) == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.filterwarnings("error")
def test_improvement_is_finite_even_from_a_failure():
    gains = improvement(np.array([3, 1, np.inf, np.inf, 1e308]), np.array([1, 3, np.inf, 5, -1e308]))
    assert gains[:3].tolist() == [2, 0, 0]
    assert (np.isfinite(gains[3:]) & (gains[3:] > 0)).all()
