import numpy as np
import pytest

import mindgrid
from mindgrid._problems import builtin
from mindgrid._search.protocol import Problem
from shared.search.driving import bowl, drive, ripples, search_of, start_of


def spending(search):
    return {name: account["evaluations"] for name, account in search.report()["memes"].items()}


def test_members_are_drawn_about_their_group_s_winner():
    search = search_of("smec", groups=3, group_size=200, sigma=0.001)
    centres = drive(search, bowl, 3)
    offsets = search.ask(1000).points.reshape(3, 199, 3) - centres[:, None]
    assert offsets.std() == pytest.approx(0.001, rel=0.1)


def test_a_group_is_replaced_only_after_lagging_for_its_lifetime():
    search = search_of("smec", groups=4, group_size=2, sigma=1e-9, lifetime=3, leading_share=0.25)
    centres = drive(search, bowl, 4)
    drive(search, bowl, 2 * 4)
    assert search.winners == pytest.approx(centres, abs=1e-6)
    drive(search, bowl, 4)
    kept = np.isclose(search.winners, centres, atol=1e-6).all(axis=1)
    assert np.flatnonzero(kept).tolist() == [bowl(centres).argmin()]


@pytest.mark.parametrize(
    ("budget", "options", "sizes"),
    [
        (1000, {}, (4, 2)),
        (500_000, {}, (10, 10)),
        (10**8, {}, (50, 50)),
        (1000, {"full_size": True}, (50, 50)),
        (1000, {"groups": 7, "group_size": 9}, (7, 9)),
    ],
)
def test_sizes_follow_the_budget_unless_they_are_given(budget, options, sizes):
    parameters = start_of("m3mec-p", problem=Problem.cube(8), budget=budget, **options).parameters
    assert (parameters["groups"], parameters["group_size"]) == sizes


def test_a_small_budget_still_fills_the_slots():
    search = search_of("m3mec-p", budget=500, width=16)
    assert len(search.ask(100).tickets) >= 16


def test_memes_wait_for_their_period_and_every_evaluation_of_theirs_is_counted():
    search = search_of("m3mec-p", groups=2, group_size=3)
    drive(search, ripples, 9 * 4)
    assert set(spending(search).values()) == {0}
    count = 0
    while search.iteration == 10:
        count += len(drive(search, ripples, 1))
    assert min(spending(search).values()) > 0
    assert sum(spending(search).values()) == count - 4
    assert sum(account["gain"] for account in search.report()["memes"].values()) > 0


def test_a_strong_prior_steers_the_choice():
    def spent_on(favourite):
        options = {"weights": {"prior": 100}, "priors": {favourite: 1}, "groups": 2, "group_size": 8}
        search = search_of("m3mec-p", **options)
        drive(search, ripples, 3000)
        return max(spending(search), key=spending(search).get)

    assert [spent_on("monte-carlo"), spent_on("hypersphere")] == ["monte-carlo", "hypersphere"]


def test_greedy_selection_prefers_the_meme_that_gains_where_random_selection_does_not():
    def share(selection):
        options = {"memes": ["hypersphere", "hooke-jeeves"], "groups": 20, "group_size": 10, "sigma": 0.02}
        search = search_of("mm-smec", selection=selection, **options)
        while search.iteration < 2:
            drive(search, bowl, 200)
        return spending(search)["hypersphere"] / sum(spending(search).values())

    assert share("greedy") < share("random") / 2


def test_m3mec_p_solves_a_shifted_ackley_function():
    problem = builtin("ackley", 4, shift=1)
    result = mindgrid.minimize(
        problem,
        problem.bounds,
        algorithm="m3mec-p",
        max_evaluations=20_000,
        target=1e-6,
        seed=1,
        vectorized=True,
    )
    assert result.fun <= 1e-6


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("m3mec", {}, "did you mean 'm3mec-p'"),
        ("mm-smec", {"memes": ["hook-jeeves"]}, "did you mean 'hooke-jeeves'"),
        ("mm-smec", {"memes": []}, "memes"),
        ("mm-smec", {"memes": ["hypersphere"] * 2}, "'hypersphere' is listed twice"),
        ("mm-smec", {"priors": {"hypersphere": 1}}, "set it to 'choice'"),
        ("m3mec-p", {"priors": {"newton": 1}}, "priors names 'newton', which is not in memes"),
        ("m3mec-p", {"weights": {"improvement": 0, "chance": 0, "prior": 0}}, "make at least one positive"),
        ("smec", {"memes": ["hypersphere"]}, "memes"),
        ("sfl", {"frogs": 10}, "memeplexes is 25, but frogs is only 10"),
        ("csa", {"population": 5}, "lower cloned or raise population"),
        ("hybrid-ga", {"leaders": 21}, "leaders is 21"),
    ],
)
def test_bad_settings_name_the_remedy(name, options, message):
    with pytest.raises(mindgrid.JobError, match=message):
        mindgrid.minimize(sum, [(0, 1)], algorithm=name, options=options)


@pytest.mark.parametrize(("dim", "budget"), [(3, 300), (5, 1000), (10, 5000), (20, 20_000)])
def test_m3mec_p_replaces_groups_at_ordinary_budgets(dim, budget):
    search = search_of("m3mec-p", ripples, problem=Problem.cube(dim), budget=budget)
    drive(search, ripples, budget)
    assert len(search.winners) >= 4
    assert search.report()["trace"]["groups_replaced"] >= 2
