import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult
from scipy.sparse import csr_array

from mindgrid import JobError, minimize

BOX = [(-5, 5)] * 2


def bowl(x):
    return float(((x - 1) ** 2).sum())


class Recorded:
    def __init__(self, function=bowl):
        self.function, self.calls = function, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.function(x)


def test_the_result_is_scipys_and_a_seed_repeats_it():
    first, again, other = (minimize(bowl, BOX, max_evaluations=12, seed=seed) for seed in (1, 1, 2))
    assert isinstance(first, OptimizeResult)
    assert "nfev: 12" in repr(first)
    assert (first.success, first.nfev, first.fun) == (True, 12, bowl(first.x))
    assert first.x.tolist() == again.x.tolist() != other.x.tolist()
    unseeded = minimize(bowl, BOX, max_evaluations=12)
    assert minimize(bowl, BOX, max_evaluations=12, seed=unseeded.seed).fun == unseeded.fun


@pytest.mark.parametrize("budget", [1, 7, 50, 101])
@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"noisy": True},
        {"constraints": "x0 + x1 == 1"},
        {"algorithm": "pso", "options": {"subpopulations": 3}},
    ],
)
def test_the_budget_is_exact(budget, extra):
    fun = Recorded()
    assert (
        minimize(fun, [(-5, 5)] * 10, max_evaluations=budget, seed=1, **extra).nfev
        == len(fun.calls)
        == budget
    )


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_the_call_that_reaches_the_target_is_the_last(algorithm):
    fun = Recorded()
    result = minimize(fun, BOX, target=1e-2, seed=1, algorithm=algorithm)
    assert [bowl(x) <= 1e-2 for x in fun.calls].index(True) == len(fun.calls) - 1 == result.nfev - 1
    assert result.stop_reason == "target"


def test_an_infeasible_value_does_not_reach_the_target():
    result = minimize(
        lambda x: {"value": x[0], "load": -x[0]}, BOX, constraints="load <= -4", target=4.1, seed=1
    )
    assert 4 <= result.fun <= 4.1
    assert result.outputs == {"load": -result.fun}


def test_the_clock_ends_a_search_within_one_call(monkeypatch):
    fun = Recorded()
    monkeypatch.setattr(time, "monotonic", lambda: float(len(fun.calls)))
    result = minimize(fun, BOX, max_seconds=70, seed=1)
    assert (result.nfev, result.stop_reason) == (70, "max_seconds")


def test_a_region_of_nan_is_avoided_and_counted_apart():
    fun = Recorded(lambda x: np.nan if x[0] < 0 else (x[0] - 1) ** 2 + x[1] ** 2)
    result = minimize(fun, BOX, max_evaluations=400, seed=1)
    assert result.x == pytest.approx([1, 0], abs=1e-3)
    assert 0 < result.nfail == sum(x[0] < 0 for x in fun.calls) < 150


def test_infinities_nan_and_exceptions_are_failures_and_never_the_best():
    odd = iter([np.inf, -np.inf, np.nan, None, "text", 1j])
    result = minimize(lambda x: next(odd, bowl(x)), BOX, max_evaluations=50, target=-1, seed=1)
    assert (result.nfail, result.nfev, result.fun) == (6, 50, bowl(result.x))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("fun", "words"), [(lambda x: {}["rho"], "in <lambda>"), (lambda x: x.T[0] * np.nan, "NaN")]
)
def test_a_function_that_always_fails_stops_early_and_says_why(fun, words, vectorized):
    with pytest.warns(RuntimeWarning, match="All 48 evaluations failed"):
        result = minimize(fun, BOX, max_evaluations=100_000, vectorized=vectorized, seed=1)
    assert not result.success
    assert np.isnan([*result.x, result.fun]).all()
    assert words in result.message


def test_equal_bounds_fix_a_variable():
    fun = Recorded()
    assert minimize(fun, [(1, 1), (0, 2)], max_evaluations=60, seed=1).x == pytest.approx([1, 1], abs=1e-3)
    assert {x[0] for x in fun.calls} == {1.0}
    single = minimize(bowl, [(1, 1), (3, 3)], max_evaluations=60)
    assert (single.nfev, single.fun, single.success) == (1, 4, True)


def test_no_call_leaves_the_box_and_its_corner_is_reached():
    fun = Recorded(lambda x: np.sqrt(x[0]) + np.sqrt(1 - x[1]))
    assert minimize(fun, [(0, 1)] * 2, max_evaluations=300, seed=1).x.tolist() == [0, 1]
    assert 0 <= np.min(fun.calls) <= np.max(fun.calls) <= 1


def test_a_small_integer_space_ends_by_itself():
    fun = Recorded()
    result = minimize(fun, [(0, 3), (-0.5, 3.9)], integrality=[True, True], max_evaluations=200, seed=1)
    assert sorted(x.tolist() for x in fun.calls) == [[a, b] for a in range(4) for b in range(4)]
    assert (result.x.tolist(), result.stop_reason, result.success) == ([1, 1], "exhausted", True)


def test_a_constraint_is_met_exactly_or_its_least_violation_is_shown():
    fun = Recorded(lambda x: x[0])
    assert minimize(
        fun, [(-10, 10)], constraints="x0 >= 5", max_evaluations=100, seed=1
    ).fun == pytest.approx(5)
    assert np.min(fun.calls) >= 5
    result = minimize(fun, [(-10, 10)], constraints="x0 >= 20", max_evaluations=100, seed=1)
    assert (result.success, result.nfev, result.violation, result.x.tolist()) == (False, 0, 10, [10])
    assert "no feasible point" in result.message


def test_an_output_that_is_never_allowed_gives_the_least_violation():
    result = minimize(
        lambda x: {"value": x[0], "g": x[0]}, BOX, constraints="g >= 20", max_evaluations=100, seed=1
    )
    assert (result.success, result.feasible, result.stop_reason) == (False, False, "no_feasible_point")
    assert result.violation == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize(
    "constraints",
    [
        "x0 + x1 >= 4",
        "x[0] + x[1] == 4",
        {"type": "ineq", "fun": lambda x, total: x.sum() - total, "args": (4,)},
        ({"type": "eq", "fun": lambda x: x.sum() - 4}, "x0 <= 3"),
        NonlinearConstraint(lambda x: [x[0] * x[1], x[0]], [4, 0], np.inf),
        LinearConstraint([1, 1], 4, 9),
        [LinearConstraint(csr_array([[1, 1], [1, -1]]), [4, -np.inf], [4, 1])],
        Bounds(2, 9),
    ],
)
def test_constraints_in_each_of_scipys_forms(constraints):
    fun = Recorded()
    result = minimize(
        fun, Bounds([-5, -5], 5), constraints=constraints, target=2 + 1e-6, seed=1, max_evaluations=2000
    )
    assert result.x == pytest.approx([2, 2], abs=2e-3)
    assert np.sum(fun.calls, axis=1).min() >= 4 - 1e-9


@pytest.mark.parametrize(
    ("scale", "offset", "precision"), [(1e-18, 0, 1e-7), (1, 1e9, 2e-3), (1e250, 0, 1e-3)]
)
def test_no_absolute_tolerance_ends_the_search(scale, offset, precision):
    result = minimize(lambda x: scale * bowl(x) + offset, BOX, max_evaluations=400, seed=1)
    assert result.nfev == 400
    assert result.x == pytest.approx([1, 1], abs=precision)


def test_a_noisy_result_is_a_mean_with_its_spread():
    rng = np.random.default_rng(1)
    result = minimize(lambda x: bowl(x) + rng.normal(), BOX, noisy=True, max_evaluations=1000, seed=1)
    assert bowl(result.x) < 0.5
    assert result.fun == pytest.approx(bowl(result.x), abs=4 / result.repeats**0.5)
    assert result.spread == pytest.approx(1, abs=0.3)


def test_a_lucky_draw_does_not_reach_a_noisy_target():
    rng = np.random.default_rng(1)
    runs = [
        minimize(
            lambda x: bowl(x) + rng.normal(), BOX, noisy=True, target=target, max_evaluations=600, seed=1
        )
        for target in (-1, 1)
    ]
    assert [run.stop_reason for run in runs] == ["max_evaluations", "target"]


def test_a_noisy_search_that_stagnates_still_ends_with_repeats():
    result = minimize(lambda x: 1.0, BOX, noisy=True, algorithm="smec", max_evaluations=100_000, seed=1)
    assert (result.stop_reason, result.fun, result.spread) == ("stagnation", 1, 0)
    assert result.repeats > 100


def test_x0_comes_first_and_args_follow_x():
    fun = Recorded()
    minimize(fun, BOX, x0=[[0.3, 1.6], [0.1, -2]], integrality=[False, True], max_evaluations=9)
    assert np.array(fun.calls[:2]).tolist() == [[0.3, 2], [0.1, -2]]
    assert minimize(lambda x, a, b: a * x[0] + b, [(2, 2)], args=(3, 4)).fun == 10
    assert minimize(lambda x, a: np.array([a]), [(2, 2)], args=7).fun == 7


def test_vectorized_calls_give_the_same_search():
    plain = minimize(bowl, BOX, max_evaluations=150, seed=1, algorithm="pso")
    fun = Recorded(lambda rows: ((rows - 1) ** 2).sum(axis=1))
    batched = minimize(fun, BOX, max_evaluations=150, seed=1, algorithm="pso", vectorized=True)
    assert batched.x.tolist() == plain.x.tolist()
    assert sum(map(len, fun.calls)) == batched.nfev == 150 > 10 * len(fun.calls)


def test_a_function_may_spoil_its_argument():
    def spoiling(x):
        value = bowl(x)
        x[:] = 99
        return value

    result = minimize(spoiling, BOX, max_evaluations=40, seed=1)
    assert result.fun == bowl(result.x)


def test_each_form_of_callback_sees_the_best_and_can_stop_the_search():
    seen = []

    def by_result(intermediate_result):
        seen.append(intermediate_result.x)
        if intermediate_result.fun < 0.01:
            raise StopIteration

    def by_point(x):
        seen.append(x)
        return bowl(x) < 0.01

    forms = [by_result, by_point, lambda x, convergence: by_point(x), lambda x, f, context: by_point(x)]
    for callback in forms:
        result = minimize(bowl, BOX, callback=callback, seed=1)
        assert (result.status, result.success, result.x.tolist()) == (99, False, seen[-1].tolist())
        assert result.fun < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": [(0, 1), (0, np.inf)]}, r"bounds\[1\]: variable 'x1'"),
        ({"bounds": [(2, 1)]}, "'x0'.*swap them"),
        ({"bounds": [(-1.7e308, 1.7e308)]}, "'x0'.*finite"),
        ({"bounds": Bounds()}, "'x0'.*finite"),
        ({"bounds": []}, "bounds"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"seed": -1}, "seed"),
        ({"x0": [9, 0]}, "x0: 'x0' is 9"),
        ({"x0": [0]}, "x0: has 1 values"),
        ({"integrality": [1, 0, 1]}, "2 true or false"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number"),
        ({"options": {"widht": 2}}, "did you mean 'width'"),
        ({"constraints": [Bounds(0, 1), "x0 +"]}, r"constraints\[1\]"),
        ({"constraints": bowl}, "NonlinearConstraint"),
        ({"constraints": {"type": "le", "fun": bowl}}, "'ineq'"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns"),
        ({"constraints": "y <= 1"}, "'y', which is no variable"),
        ({"jac": True}, r"return \(value, gradient\)"),
        ({"jac": lambda x: x[:1]}, "each of the 2 variables"),
        ({"vectorized": True}, "return an array of shape"),
        ({"fun": lambda x: x}, "return one real number"),
        ({"fun": 3}, "must be a function"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(JobError, match=words):
        minimize(**{"fun": bowl, "bounds": BOX, **arguments})
