import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid._search.protocol import INFEASIBLE


def space_of(*variables, **fields):
    named = [{"name": f"v{index}", **variable} for index, variable in enumerate(variables)]
    return Space(parse_job({"objective": {"command": ["sim"]}, "variables": named, **fields}))


def ranges(numbers, **fields):
    return st.lists(numbers, min_size=2, max_size=2).map(
        lambda ends: {"low": min(ends), "high": max(ends), **fields}
    )


VARIABLES = st.one_of(
    ranges(st.floats(-1e300, 1e300)),
    ranges(st.floats(1e-300, 1e300), log=True),
    ranges(st.integers(-(10**12), 10**12), type="int"),
    ranges(st.integers(1, 10**9), type="int", log=True),
    ranges(st.integers(-50, 50).map(lambda n: n / 4), step=0.1),
    ranges(st.integers(1, 50), step=1 / 3, log=True),
    st.lists(st.text("ab1", min_size=1), min_size=1, max_size=5, unique=True).map(lambda c: {"choices": c}),
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(VARIABLES, min_size=1, max_size=4), st.integers(0, 1000))
def test_every_point_decodes_to_allowed_values_and_back(variables, seed):
    space = space_of(*variables)
    points = np.sort(np.random.default_rng(seed).random((12, space.problem.dim)), axis=0)
    points[0], points[-1] = 0.0, 1.0
    rows = space.decode(points)

    assert (np.diff(rows, axis=0) >= 0).all()
    assert space.rows_of(map(space.named, rows)).tolist() == rows.tolist()
    again = space.decode(space.encode(rows))
    for column, variable in enumerate(space.variables):
        low, high = variable.range
        assert rows[0, column] == low
        assert rows[-1, column] == high or 0 < high - rows[-1, column] < variable.step
        slack = 0 if variable.count else 1e-12 * max(abs(low), abs(high)) + 1e-320
        assert np.abs(again[:, column] - rows[:, column]).max() <= slack


def test_values_have_the_users_types_and_digits():
    space = space_of(
        {"low": 0, "high": 1, "step": 0.1},
        {"type": "int", "low": 0, "high": 10, "step": 5},
        {"choices": ["a", 2]},
        {"low": 7.5, "high": 7.5},
    )
    named = space.named(space.decode(np.array([[0.3, 0.5, 0.9]]))[0])
    assert repr(list(named.values())) == "[0.3, 5, 2, 7.5]"
    assert space.size == 11 * 3 * 2
    assert space.problem.levels.tolist() == [11, 3, 2]
    assert space.problem.unordered.tolist() == [False, False, True]


def test_the_ends_of_an_integer_are_as_likely_as_the_middle():
    rows = space_of({"type": "int", "low": 0, "high": 3}).decode((np.arange(400)[:, None] + 0.5) / 400)
    assert np.unique(rows, return_counts=True)[1].tolist() == [100] * 4


def test_a_log_variable_spreads_over_its_decades():
    rows = space_of({"low": 1e-6, "high": 1, "log": True}).decode(np.array([[0.5]]))
    assert rows[0, 0] == pytest.approx(1e-3)


def test_a_gradient_is_carried_into_the_cube():
    space = space_of(
        {"low": 1e-2, "high": 10, "log": True},
        {"low": 3, "high": 3},
        {"low": -5, "high": 2},
        direction="maximize",
    )
    point = np.array([[0.7, 0.2]])
    rows = space.decode(point)
    nearby = space.decode(point + 1e-7 * np.eye(2))
    differences = (space.scores((nearby**2).sum(axis=1)) - space.scores((rows**2).sum(axis=1))) / 1e-7
    np.testing.assert_allclose(space.cube_gradients(rows, 2 * rows)[0], differences, rtol=1e-4)


def test_scores_rank_feasible_then_least_violation_then_failed():
    space = space_of({"low": -10, "high": 10}, constraints=["v0 >= 0", "stress <= 1"])
    cases = [(1, -1e308, 0), (1, 5, 1), (1, 1e250, 0), (1, 1e308, 0)]
    cases += [(-1e-300, 0, 0), (-1e-299, -9, 0), (1, -99, 3), (1, 0, None), (1, -np.inf, 0)]
    entries, values, stresses = zip(*cases, strict=True)
    outputs = [None if stress is None else {"stress": stress} for stress in stresses]
    scores, violations = space.judge(np.array(entries, float)[:, None], np.array(values), outputs)

    assert (np.diff(scores) > 0).all()
    assert (scores < INFEASIBLE).tolist() == [True] * 4 + [False] * 5
    assert violations[:7].tolist() == [0, 0, 0, 0, 1e-300, 1e-299, 2]
    assert np.isfinite(violations).all()
    assert space.needed_outputs == {"stress"}


@pytest.mark.parametrize(
    ("constraint", "allowed"),
    [
        ("1 <= v0 < 3", [1, 2]),
        ("v0 > 3", [4]),
        ("v0 != 2", [0, 1, 3, 4]),
        ("v0 = 2.000001", [2]),
        ("v0 * 1e-9 == 2e-9", [2]),
        ({"expression": "v0 == 2.5", "tolerance": 0.5}, [2, 3]),
        ("sqrt(v0 - 3) >= 0", [3, 4]),
        ("v0 * v1 <= 20", [0, 1, 2]),
        ("value <= 1", [3, 4]),
    ],
)
def test_which_points_a_constraint_allows(constraint, allowed):
    space = space_of({"type": "int", "low": 0, "high": 4}, {"choices": [3, 10]}, constraints=[constraint])
    rows = space.rows_of([[number, 10] for number in range(5)])
    _, violations = space.judge(rows, 4 - rows[:, 0])
    assert np.flatnonzero(violations == 0).tolist() == allowed


def test_the_target_of_a_maximising_job_is_reached_from_below():
    space = space_of({"low": 0, "high": 1}, direction="maximize", target=5)
    assert (space.scores(np.array([4.0, 5.0, 6.0])) <= space.target_score).tolist() == [False, True, True]


def test_many_linear_constraints_give_the_margins_that_they_give_one_by_one():
    rng = np.random.default_rng(0)
    forms = [
        "{0}*x0 - x1/{1} + {2} <= x2",
        "-({0}*(x0 + x1)) >= {1} - x2*{2}",
        "x0*{0} == {1}*pi",
        "x0*x1 <= {0}",
        "{0} < x2 < 2^3",
        "sin(x0) <= {0}",
    ]
    texts = [form.format(*rng.uniform(1, 2, 3).round(3)) for form in forms * 20]
    rows = rng.uniform(-5, 5, (7, 3))

    def measures(constraints):
        job = {"objective": {"expression": "x0"}, "bounds": [[-5, 5]] * 3, "constraints": constraints}
        return Space(parse_job(job)).variable_measures(rows)

    assert measures(texts) == pytest.approx(np.hstack([measures([text]) for text in texts]), abs=1e-12)
