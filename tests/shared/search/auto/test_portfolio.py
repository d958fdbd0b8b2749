"""`auto` as a grid drives it: many points out, late and lost results, checkpoints."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._search.protocol import INFEASIBLE, Problem, Results
from mindgrid._search.state import unpack_state
from shared.search.driving import bowl, drive, reloaded, ripples, search_of

pytestmark = pytest.mark.filterwarnings("error")


def valley(points):
    return np.cumsum(points - 0.3, axis=1) ** 2 @ np.geomspace(1, 1e3, points.shape[1])


def rugged(points):
    return ripples(np.cumsum(points - 0.3, axis=1) + 0.3)


def hostile(points):
    scores = np.where(points[:, -1] > 0.7, INFEASIBLE * (1 + 1e90 * points[:, -1]), rugged(points))
    return np.where(points[:, 0] > 0.8, np.inf, scores)


def flat(points):
    return np.zeros(len(points))


def extreme(points):
    return 1e199 * np.sin(30 * points.sum(axis=1))


@st.composite
def problems(draw):
    levels = np.array(draw(st.lists(st.sampled_from([0, 0, 0, 2, 5, 1000]), min_size=1, max_size=5)))
    noisy = draw(st.sampled_from([False, False, False, True]))
    return Problem(np.ones(len(levels)), levels, levels == 5, noisy=noisy)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    problems(),
    st.sampled_from([bowl, ripples, valley, hostile, flat, extreme]),
    st.sampled_from([1, 7, 400, 10**9]),
    st.integers(0, 1000),
)
def test_it_always_fills_its_width_with_points_of_the_cube(problem, function, budget, seed):
    def make():
        return search_of(
            "auto", function, problem=problem, budget=budget, width=width, seed=seed, priors={"model": 0}
        )

    rng, width = np.random.default_rng(seed), 6
    search, out = make(), {}
    for _ in range(150):
        free = max(0, width - len(out))
        tickets, points = search.ask(free)
        assert len(tickets) == free
        assert ((points >= 0) & (points <= 1)).all()
        assert out.keys().isdisjoint(tickets.tolist())
        out.update(zip(tickets.tolist(), points, strict=True))
        back = rng.permutation(list(out))[: rng.integers(1, 6)]
        scores = function(np.array([out.pop(ticket) for ticket in back]))
        search.tell(back, Results(scores, paid=rng.random(len(back)) < 0.9))
        if rng.random() < 0.05:
            width = int(rng.choice([1, 3, 40]))
            search.resize(width, budget)
        if rng.random() < 0.02:
            search, out = reloaded(search, make()), {}
    assert search.stop_reason is None
    json.dumps(search.report(), allow_nan=False)


@pytest.mark.parametrize("function", [valley, ripples])
def test_points_that_never_come_back_hold_nothing_up(function):
    search = search_of("auto", function, problem=Problem.cube(5), budget=3000, width=8)
    rng, best = np.random.default_rng(0), np.inf
    for _ in range(300):
        tickets, points = search.ask(8)
        back = rng.random(8) > 0.1
        search.tell(tickets[back], Results(scores := function(points[back])))
        best = scores.min(initial=best)
    assert best < 1e-9


@pytest.mark.parametrize(("dim", "budget"), [(4, 2500), (2, 10**5), (110, 10**4)])
def test_a_checkpoint_goes_on_exactly(dim, budget):
    def make():
        return search_of("auto", rugged, problem=Problem.cube(dim), budget=budget)

    steady, restarted = make(), make()
    for _ in range(25):
        restarted = reloaded(restarted, make())
        assert np.array_equal(drive(restarted, rugged, 97), drive(steady, rugged, 97))


def test_a_checkpoint_of_the_first_release_goes_on_as_it_did_there():
    saved = unpack_state(lzma.decompress((Path(__file__).parent / "saved" / "version_3.xz").read_bytes()))
    search = search_of("auto", ripples, budget=3000)
    search.load(saved["checkpoint"])
    assert drive(search, ripples, 60) == pytest.approx(saved["next"], abs=1e-6)


@pytest.mark.parametrize("function", [hostile, flat, extreme])
@pytest.mark.parametrize("levels", [[0, 0], [0, 5, 1000], [2, 5]])
def test_models_fill_their_width_whatever_comes_back(function, levels):
    levels = np.array(levels)
    problem = Problem(np.ones(len(levels)), levels, levels == 5)
    search = search_of("auto", function, problem=problem, budget=30, width=6)
    for _ in range(4):
        tickets, points = search.ask(6)
        assert len(tickets) == 6
        assert ((points >= 0) & (points <= 1)).all()
        search.tell(tickets[:4], Results(function(points[:4])))
    assert "model" in search.report()["memes"]
    json.dumps(search.report(), allow_nan=False)


def test_a_checkpoint_of_the_models_goes_on_exactly():
    steady, restarted = (search_of("auto", rugged, budget=40) for _ in range(2))
    for _ in range(6):
        restarted = reloaded(restarted, search_of("auto", rugged, budget=40))
        assert np.array_equal(drive(restarted, rugged, 5), drive(steady, rugged, 5))


def test_a_checkpoint_of_another_version_is_refused():
    search = search_of("auto")
    with pytest.raises(ValueError, match="version 0"):
        search.load(search.dump() | {"version": 0})


def test_it_polishes_a_better_point_that_another_subpopulation_found():
    def needle(points):
        return np.minimum(bowl(points), 1e5 * ((points - 0.9) ** 2).sum(axis=1) - 1)

    search = search_of("auto", needle, budget=2000)
    assert needle(drive(search, needle, 1000)).min() >= 0
    hint = np.full((1, 3), 0.901)
    search.observe(hint, Results(needle(hint)))
    assert needle(drive(search, needle, 1000)).min() == pytest.approx(-1)


def test_the_report_accounts_for_every_evaluation_and_the_whole_gain():
    search = search_of("auto", rugged, budget=800)
    sample_best = search.dump()["state"]["best_score"]
    best = rugged(drive(search, rugged, 800)).min()
    memes = search.report()["memes"].values()
    assert sum(meme["evaluations"] for meme in memes) == 800
    assert sum(meme["gain"] for meme in memes) == pytest.approx(sample_best - best)


def test_a_prior_of_zero_leaves_a_meme_out():
    search = search_of("auto", priors={"lines": 0})
    drive(search, bowl, 300)
    assert "descent" in search.report()["memes"]
    assert "lines" not in search.report()["memes"]
