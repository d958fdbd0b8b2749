"""Seeded convergence, through `minimize`: each kind of landscape within a budget that needs its meme."""

import numpy as np
import pytest

import mindgrid

pytestmark = pytest.mark.filterwarnings("error")

DIM = 6
CENTRE = np.linspace(-3.1, 2.4, DIM)
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(DIM, DIM)))[0]
BOX = [(-5, 5)] * DIM


def sphere(x):
    return ((x - CENTRE) ** 2).sum(axis=-1)


def turned(x):
    return (x - CENTRE) @ ROTATION


def ellipsoid(x):
    return turned(x) ** 2 @ np.geomspace(1, 1e6, DIM)


def rosenbrock(x):
    z = x - CENTRE + 1
    return (100 * (z[..., 1:] - z[..., :-1] ** 2) ** 2 + (1 - z[..., :-1]) ** 2).sum(axis=-1)


def rastrigin(x):
    z = x - CENTRE
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=-1)


def ackley(x):
    z = 5 * turned(x)
    ripples = np.exp(np.cos(2 * np.pi * z).mean(axis=-1))
    return 20 - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(axis=-1))) + np.e - ripples


def kinks(x):
    return np.abs(turned(x)).max(axis=-1)


def terraces(x):
    return np.floor(np.abs(turned(x)) * 4).sum(axis=-1)


def minimize(function, budget, bounds=BOX, seed=1, **settings):
    return mindgrid.minimize(function, bounds, max_evaluations=budget, seed=seed, vectorized=True, **settings)


@pytest.mark.parametrize(
    ("function", "budget"),
    [
        (sphere, 60),
        (ellipsoid, 600),
        (rastrigin, 1200),
        (rosenbrock, 6000),
        (kinks, 6000),
        (terraces, 3000),
        (ackley, 10_000),
    ],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_it_reaches_the_optimum(function, budget, seed):
    assert minimize(function, budget, seed=seed, target=1e-7).fun <= 1e-7


def test_the_surrogate_saves_most_evaluations_of_a_group():
    alone = dict.fromkeys(["lines", "descent", "multistart", "scouts", "mutation"], 0)
    with_model, without = (
        minimize(ellipsoid, 6000, target=1e-7, options={"priors": alone, "surrogate": surrogate})
        for surrogate in (True, False)
    )
    assert max(with_model.fun, without.fun) <= 1e-7
    assert with_model.nfev < without.nfev / 3


@pytest.mark.parametrize("factor", [2.0**-400, 2.0**-60, 2.0**400])
@pytest.mark.parametrize("function", [ackley, rastrigin, rosenbrock])
def test_the_scale_of_the_objective_changes_no_step(function, factor):
    plain, scaled = minimize(function, 900), minimize(lambda x: factor * function(x), 900)
    assert np.array_equal(plain.x, scaled.x)


@pytest.mark.parametrize("function", [sphere, ellipsoid])
def test_a_large_offset_costs_only_what_rounding_takes(function):
    assert minimize(lambda x: function(x) + 1e9, 3000).fun - 1e9 < 1e-6


def test_the_scale_of_a_variable_does_not_matter():
    scales = np.geomspace(1e-9, 1e9, DIM)
    bounds = np.array(BOX) * scales[:, None]
    assert minimize(lambda x: ellipsoid(x / scales), 600, bounds, target=1e-7).fun <= 1e-7


def test_values_printed_with_few_digits_are_minimised():
    def printed(x):
        return np.array([float(f"{value:.4e}") for value in 1 + ellipsoid(x) / 1e3])

    assert minimize(printed, 4000, target=1.0002).fun <= 1.0002


def test_an_optimum_on_the_walls_is_reached_exactly():
    result = minimize(lambda x: (x.sum(axis=1) - 9) ** 2 + (x[:, 0] - x[:, 1]) ** 2, 300, [(0, 1)] * 4)
    assert result.x.tolist() == [1.0] * 4


def test_it_finds_an_optimum_beside_a_region_that_fails():
    def fragile(x):
        return np.where(turned(x)[:, 0] > 0.01, np.nan, ellipsoid(x))

    result = minimize(fragile, 5000, target=1e-6)
    assert result.fun <= 1e-6
    assert result.nfail < result.nfev / 2


def test_integers_and_reals_are_solved_together():
    whole = np.arange(DIM) % 2 == 0
    centre = np.where(whole, np.round(CENTRE), CENTRE)

    def coupled(x):
        return ((x - centre) @ ROTATION) ** 2 @ np.geomspace(1, 100, DIM)

    assert minimize(coupled, 5000, integrality=whole, target=1e-8).fun <= 1e-8


def test_noise_is_averaged_out():
    rng = np.random.default_rng(3)
    result = minimize(lambda x: sphere(x) + rng.normal(size=len(x)), 5000, noisy=True)
    assert sphere(result.x) < 0.15


def test_hundreds_of_coupled_variables():
    centre = np.random.default_rng(0).uniform(-4, 4, 300)

    def chain(x):
        return (np.diff(x - centre) ** 2).sum(axis=1) + ((x - centre) ** 2).sum(axis=1)

    assert minimize(chain, 15_000, [(-5, 5)] * 300, target=1e-6).fun <= 1e-6


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(sphere(x) < 1, 1e199, 1e-300 * sphere(x)),
        lambda x: 1e-320 * rosenbrock(x),
        lambda x: 1.7e308 * np.sin(sphere(x)),
        lambda x: np.log(sphere(x) + 1e-320),
    ],
    ids=["cliff", "subnormal", "huge", "funnel"],
)
def test_values_at_the_ends_of_floating_point_do_no_harm(function):
    result = minimize(function, 700)
    assert (result.nfev, result.nfail) == (700, 0)
