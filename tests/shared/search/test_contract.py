"""What every registered algorithm must do."""

import json

import numpy as np
import pytest

import mindgrid
from mindgrid._search.protocol import INFEASIBLE, Problem, Results
from mindgrid._search.registry import algorithm_named, algorithms
from shared.search import driving
from shared.search.driving import bowl, drive, reloaded, ripples

NAMES = [algorithm.name for algorithm in algorithms() if algorithm.name != "sweep"]  # it searches for nothing
# Settings that reach, within a small budget, code that the defaults do not.
VARIANTS = [
    ("m3mec-p", {"meme_period": 2, "meme_iterations": 2, "groups": 4, "lifetime": 2}),
    ("mepsi", {"groups": 3, "particles": 4, "lifetime": 5, "explosion_period": 3}),
    ("sfl", {"frogs": 7, "memeplexes": 3, "local_tries": 1, "cycles": 6}),
    *(
        ("hybrid-ga", {"method": method, "population": 4, "leaders": 1})
        for method in ("polak-ribiere", "fletcher-reeves", "dfp", "newton")
    ),
]
CASES = [(name, {}) for name in NAMES] + VARIANTS

pytestmark = pytest.mark.filterwarnings("error")
every_name = pytest.mark.parametrize("name", NAMES)
every_case = pytest.mark.parametrize(
    ("name", "options"), CASES, ids=["-".join([name, *map(str, options.values())]) for name, options in CASES]
)


def tireless(name):
    """Options under which nothing but the budget ends a search."""
    return {"stagnation": None} if "stagnation" in algorithm_named(name).options.model_fields else {}


def search_of(name, *arguments, **settings):
    return driving.search_of(name, *arguments, **tireless(name), **settings)


def hostile(points):
    """A bowl, with one part of the box failing and another infeasible."""
    scores = np.where(points[:, 1] > 0.5, INFEASIBLE * (1 + 1e90 * points[:, 1]), bowl(points))
    return np.where(points[:, 0] > 0.45, np.inf, scores)


def test_every_documented_algorithm_is_registered():
    papers = {"m3mec-p", "mm-smec", "smec", "mepsi", "hpsi", "pso", "csa", "sfl", "hybrid-ga"}
    assert set(NAMES) >= papers | {"auto"}


@every_name
@pytest.mark.parametrize(("budget", "islands"), [(1, 1), (37, 1), (703, 1), (401, 3)])
def test_the_budget_is_exact_and_no_call_leaves_the_bounds(name, budget, islands):
    bounds = np.array([[-2.0, 1.0], [3.0, 3.5], [1e-9, 1e9]])
    calls = []

    def slope(rows):
        calls.extend(rows.copy())
        return ripples((rows - bounds[:, 0]) / np.ptp(bounds, axis=1) + [0.5, -0.9, 0])

    options = {"subpopulations": islands, **tireless(name)}
    result = mindgrid.minimize(
        slope, bounds, algorithm=name, options=options, max_evaluations=budget, seed=3, vectorized=True
    )
    assert len(calls) == result.nfev == budget
    assert ((bounds[:, 0] <= calls) & (calls <= bounds[:, 1])).all()
    assert result.fun == slope(np.array(calls)).min()


@every_name
def test_one_seed_gives_one_course_and_another_another(name):
    first, again, other = (drive(search_of(name, seed=seed), ripples, 400) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every_case
def test_it_improves_among_failed_and_infeasible_points(name, options):
    search = search_of(name, hostile, budget=1500, **options)
    points = drive(search, hostile, 1500)
    assert ((points >= 0) & (points <= 1)).all()
    assert hostile(points).min() < 0.005
    json.dumps(search.report(), allow_nan=False)


@every_case
def test_it_keeps_looking_while_everything_fails(name, options):
    def broken(points):
        return np.full(len(points), np.inf)

    search = search_of(name, broken, **options)
    points = drive(search, broken, 300)
    assert ((points >= 0) & (points <= 1)).all()
    assert len(np.unique(points, axis=0)) > 100
    json.dumps(search.report(), allow_nan=False)


@every_case
def test_it_goes_the_same_way_after_any_number_of_saves_and_loads(name, options):
    def make():
        return search_of(name, ripples, budget=700, **options)

    steady, restarted = make(), make()
    for count in (1, 49, 150, 13, 287, 200):
        restarted = reloaded(restarted, make())
        assert np.array_equal(drive(restarted, ripples, count), drive(steady, ripples, count))
    assert restarted.report() == steady.report()


@every_case
def test_results_may_come_late_in_any_order_or_be_lost_with_a_checkpoint(name, options):
    def make():
        return search_of(name, budget=900, width=8, **options)

    rng, search = np.random.default_rng(5), make()
    out, told, best = {}, 0, np.inf
    while told < 900:
        tickets, points = search.ask(8 - len(out))
        assert len(tickets) <= 8 - len(out)
        assert out.keys().isdisjoint(tickets.tolist())
        out.update(zip(tickets.tolist(), points, strict=True))
        assert out, "it waits, though no point is out"
        back = rng.permutation(list(out))[: rng.integers(1, 7)]
        scores = bowl(np.array([out.pop(ticket) for ticket in back]))
        search.tell(back, Results(scores))
        told, best = told + len(back), min(best, scores.min())
        if rng.random() < 0.02:
            search, out = reloaded(search, make()), {}
    assert best < 0.005


@every_case
def test_it_runs_on_one_variable(name, options):
    search = search_of(name, problem=Problem.cube(1), **options)
    assert bowl(drive(search, bowl, 300)).min() < 1e-3


@every_name
def test_it_solves_a_small_mixed_integer_problem(name):
    def cost(rows):
        return (rows[:, 0] - 2) ** 2 + (rows[:, 1] - 0.5) ** 2

    result = mindgrid.minimize(
        cost,
        [(0, 3), (0, 1)],
        integrality=[True, False],
        algorithm=name,
        max_evaluations=500,
        target=1e-3,
        seed=1,
        vectorized=True,
    )
    assert result.x[0] == 2
    assert result.fun <= 1e-3


@pytest.mark.parametrize("algorithm", algorithms(), ids=lambda algorithm: algorithm.name)
def test_its_options_are_described_and_survive_being_stored(algorithm):
    defaults = algorithm.options()
    assert algorithm.options.model_validate(defaults.model_dump(mode="json")) == defaults
    assert all(
        option.get("description") for option in algorithm.options.model_json_schema()["properties"].values()
    )
