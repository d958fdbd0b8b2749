import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize

from mindgrid import JobError
from mindgrid._problems import builtin, catalogue

ZERO = "sphere ackley powell_sum rosenbrock sum_squares zakharov alpine griewank rastrigin salomon whitley"
OPTIMA = [
    *((name, 8, 0.0) for name in [*ZERO.split(), "xin_she_yang"]),
    ("exponential", 8, -1.0),
    ("plateau", 8, 30.0),
    ("trigonometric", 8, 1.0),
    ("shekel", 4, -10.5364098),
    ("shekel", 5, -10.4347886),
    ("forest", 10, 1.7678766),
    ("megacity", 10, 12.0),
    ("polyansky_1", 2, -1.5),
    ("polyansky_1", 50, -73.5),
    ("polyansky_2", 2, -3.5735974),
    ("polyansky_2", 50, -130.7347431),
    ("polyansky_3", 2, -14.0606070),
    ("polyansky_3", 50, -478.7006070),
    ("polyansky_4", 2, 0.0),
    ("polyansky_4", 50, 19.0617277),
]
# Worked out from the formulas, one scalar at a time.
AT_HALF_AND_MINUS_TWO = {
    "sphere": 4.25,
    "ackley": 20 + np.e - 20 * np.exp(-0.2 * 2.125**0.5) - 1,
    "exponential": -np.exp(-2.125),
    "plateau": 32,
    "powell_sum": 0.25 + 8,
    "rosenbrock": 100 * 2.25**2 + 0.25,
    "sum_squares": 8.25,
    "zakharov": 4.25 + 1.75**2 + 1.75**4,
    "alpine": 0.5 * np.sin(0.5) + 0.05 + 2 * np.sin(2) - 0.2,
    "griewank": 4.25 / 4000 - np.cos(0.5) * np.cos(2**0.5) + 1,
    "rastrigin": 24.25,
    "salomon": 1 - np.cos(2 * np.pi * 4.25**0.5) + 0.1 * 4.25**0.5,
    "whitley": sum(t * t / 4000 - np.cos(t) + 1 for t in (6.5, 515.25, 1225.25, 3609)),
    "trigonometric": 1 + sum(8 * np.sin(7 * u) ** 2 + 6 * np.sin(14 * u) ** 2 + u for u in (0.16, 8.41)),
    "xin_she_yang": 2.5 * np.exp(-np.sin(0.25) - np.sin(4)),
}
NAMES = [entry["name"] for entry in catalogue()]


def random_rows(problem, count, seed=0):
    return np.random.default_rng(seed).uniform(*problem.bounds.T, (count, problem.dim))


@pytest.mark.parametrize("shift", [None, 7])
@pytest.mark.parametrize(("name", "dim", "optimum"), OPTIMA)
def test_the_known_optimum_is_reached_inside_the_box(name, dim, optimum, shift):
    problem = builtin(name, dim, shift)
    assert problem(problem.solution[None])[0] == pytest.approx(optimum, abs=1e-7)
    assert problem.optimum == pytest.approx(optimum, abs=1e-7)
    assert np.array_equal(np.clip(problem.solution, *problem.bounds.T), problem.solution)


def test_every_builtin_has_its_optimum_checked():
    assert set(NAMES) == {name for name, _, _ in OPTIMA} | {"lennard_jones"}
    json.dumps(catalogue(), allow_nan=False)


@pytest.mark.parametrize(("name", "value"), AT_HALF_AND_MINUS_TWO.items())
def test_the_formula_away_from_the_optimum(name, value):
    assert builtin(name, 2)(np.array([[0.5, -2.0]]))[0] == pytest.approx(value)


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"lennard_jones"}))
@settings(derandomize=True, max_examples=4, deadline=None)
@given(shift=st.integers(0, 2**40))
def test_a_shift_moves_the_optimum_and_lets_nothing_better_into_the_box(name, shift):
    dim = 4 if name == "shekel" else 2
    plain, shifted = builtin(name, dim), builtin(name, dim, shift)
    sign = -1 if plain.direction == "maximize" else 1
    assert (shifted.solution != plain.solution).all()
    assert (sign * shifted(random_rows(shifted, 5000))).min() >= sign * plain.optimum - 1e-9


@pytest.mark.parametrize("name", NAMES)
def test_a_row_has_the_same_value_in_any_batch(name):
    problem = builtin(name, shift=1)
    rows = random_rows(problem, 1500)
    assert np.array_equal(problem(rows)[-3:], [problem(row[None])[0] for row in rows[-3:]])
    assert problem(rows[:0]).shape == (0,)


def test_seven_atoms_relax_to_the_pentagonal_bipyramid():
    problem = builtin("lennard_jones", 21)
    angles = np.arange(5) * 2 * np.pi / 5
    ring = 0.85 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(5)])
    guess = np.vstack([ring, [[0, 0, 0.5], [0, 0, -0.5]]]).ravel()
    relaxed = minimize(
        lambda x: tuple(part[0] for part in problem.with_gradient(x)), guess, jac=True, bounds=problem.bounds
    )
    assert relaxed.fun == pytest.approx(problem.optimum, abs=1e-5)


def test_the_cluster_gradient_is_the_slope_of_its_energy():
    problem = builtin("lennard_jones", 12, shift=2)
    row = random_rows(problem, 1)[0]
    expected = approx_fprime(row, lambda x: problem(x)[0])
    assert problem.with_gradient(row[None])[1][0] == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_extreme_points_are_bad_rather_than_failed():
    for problem in builtin("lennard_jones", 9), builtin("powell_sum", 2000, shift=1):
        values = problem(problem.bounds.T)
        assert np.isfinite(values).all()
        assert (values > 1e50).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Rastrigen",), "no builtin 'Rastrigen'; did you mean 'rastrigin'"),
        (("lennard_jones", 7), "dim 7; use 6 to 1998 in steps of 3"),
        (("shekel", 8), "dim 8; use 4 to 5"),
        (("sphere", 0), "dim 0; use 1 to 2000"),
        (("sphere", 2, -1), "shift is -1"),
    ],
)
def test_a_bad_request_names_the_remedy(arguments, message):
    with pytest.raises(JobError, match=message):
        builtin(*arguments)
