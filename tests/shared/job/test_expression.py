import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid import JobError
from mindgrid._job.expression import Expression, parse_relations

X, Y = np.array([-2.0, 0.5, 3.0]), np.array([4.0, 1.5, 0.25])


def values(text):
    return Expression(text).evaluate({"x": X, "y": Y, "x0": X})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -(X**2)),
        ("2*x^2 + 1", 2 * X**2 + 1),
        ("y**-x", Y**-X),
        ("2**3**2", 512),
        ("x - y - 1", X - Y - 1),
        ("x / y / 2", X / Y / 2),
        ("x % 2 + x // 2", X % 2 + X // 2),
        ("1e-3 + .5 + 2.", 2.501),
        ("sin(pi * x) + e", np.sin(np.pi * X) + np.e),
        ("min(x, y, 1) + hypot(x, y)", np.minimum(np.minimum(X, Y), 1) + np.hypot(X, Y)),
        ("where(x > 0, sqrt(x), -1)", [-1, 0.5**0.5, 3**0.5]),
        ("erf(x)", [math.erf(x) for x in X]),
        ("x[0] \u00d7 2 \u2212 1", 2 * X - 1),
    ],
)
def test_arithmetic(text, expected):
    assert values(text).shape == (3,)
    np.testing.assert_allclose(values(text), expected)


def test_what_is_undefined_is_not_finite_and_warns_nobody(recwarn):
    assert np.isfinite(values("log(x) + 1 / (x - 3)")).tolist() == [False, True, False]
    assert np.isnan(values("where(sqrt(x) > 1, 1, 2)")).tolist() == [True, False, False]
    assert values("(y + 9)**9**9").tolist() == [np.inf] * 3
    assert not recwarn


def test_a_variable_hides_a_constant():
    assert Expression("e * k").names == {"k"}
    assert Expression("e * k").evaluate({"e": X, "k": Y}).tolist() == (X * Y).tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "is not a function"),
        ("x.__class__", "not np.sin(x)"),
        ("(lambda: 1)()", "character 8"),
        ("[x for x in y]", "expected a number"),
        ("x if y else 1", "where(condition, a, b)"),
        ("sine(x)", "did you mean 'sin'"),
        ("sin(x, y)", "give 1"),
        ("hypot(x)", "give 2 or more"),
        ("2x", "an operator"),
        ("1,5 * x", "decimals with a point"),
        ("(x + 1", "closing bracket"),
        ("", "not the end"),
        ("x < y < 2", "chain only in a constraint"),
        ("9**9**9**9", "gives inf"),
        ("1e999", "gives inf"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nested over 100", id="brackets"),
        pytest.param("sin(" * 500 + "x" + ")" * 500, "nested over 100", id="calls"),
        pytest.param("-" * 5000 + "x", "nested over 100", id="signs"),
        pytest.param("x+" * 60_000 + "x", "the limit is 100,000", id="length"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(JobError) as caught:
        Expression(text)
    assert words in str(caught.value)
    assert len(str(caught.value)) < 500


def test_a_long_sum_is_not_deep():
    assert values(" + ".join(["x"] * 5000)).tolist() == (5000 * X).tolist()


def test_a_chain_of_comparisons_has_a_link_for_each():
    links = parse_relations("0 < x + y \u2264 3")
    assert [(link.left.names, link.operator, link.right.constant) for link in links] == [
        (set(), "<", None),
        ({"x", "y"}, "<=", 3.0),
    ]


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "x", "y", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", "-", "*", " / ", "**"]), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "sin({})", "abs({})"]), inner).map(
            lambda t: t[0].format(t[1])
        ),
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(FORMULAS)
def test_a_formula_means_what_it_means_in_python(text):
    try:
        found = values(text)
    except JobError as error:
        assert "keep numbers within" in str(error)
        return
    with np.errstate(all="ignore"):
        expected = eval(text, {"x": X, "y": Y, "sin": np.sin, "abs": np.abs})
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"xy12.+-*/^()[],<=_' \n\0²٣", "min(", "e"]), max_size=8).map("".join))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        expression = Expression(text)
    except JobError:
        return
    assert expression.evaluate(dict.fromkeys([*expression.names, "x"], X)).shape == (3,)
