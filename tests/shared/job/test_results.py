"""The one reader of an objective's result."""

import numpy as np
import pytest

from mindgrid import minimize
from mindgrid._job.results import BadResult, ResultReader, WrongForm


def test_residuals_give_their_sum_of_squares_and_are_kept():
    assert ResultReader().read({"residuals": np.array([[3], [4]])})[:2] == (25, {"residuals": [3, 4]})
    assert ResultReader().read({"residuals": 2})[:2] == (4, {"residuals": [2]})
    assert ResultReader().read({"residuals": np.ones(100_000)}).value == 100_000
    with pytest.raises(WrongForm, match="100,001 numbers"):
        ResultReader().read({"residuals": np.ones(100_001)})
    with pytest.raises(BadResult, match="number 2 of the output 'residuals' is nan"):
        ResultReader().read({"residuals": [1, np.nan]})


def test_a_job_that_needs_no_value_takes_outputs_alone():
    assert ResultReader(["mass"], needs_value=False).read({"mass": 2})[:2] == (None, {"mass": 2})
    with pytest.raises(WrongForm, match="no 'value'"):
        ResultReader().read({"mass": 2})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("v(out)", 7),
        ("mass + 10 * width + value", 23),
        ("max(abs(sag))", 4),
        ("min(sag) + max(mass, 5)", 1),
        ("mean(sag) + sum(sag * mass)", -2.5),
        ("rms(sag - mass)**2", 18.5),
        ("last(sag) * last(mass)", -8),
    ],
)
def test_the_value_may_be_an_output_or_an_expression(text, value):
    outputs = {"value": 1, "mass": 2, "sag": [3, -4], "v(out)": 7}
    assert ResultReader(value=text).read(outputs, {"width": 2}).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [("a", "is a series"), ("sum(a + b)", "a has 2, b has 3"), ("log(min(a) - 1)", "is -inf"), ("c", "'c'")],
)
def test_a_value_that_cannot_be_worked_out_says_why(text, words):
    with pytest.raises(BadResult, match=words):
        ResultReader(value=text).read({"a": [1, 2], "b": [1, 2, 3]})


@pytest.mark.parametrize("constraint", ["max(load) <= 3", "load <= 3"])
def test_a_constraint_holds_for_a_whole_series_of_any_length(constraint):
    def fun(x):
        return {"value": -x[0], "load": np.linspace(0, x[0], 2 + int(x[0]))}

    result = minimize(fun, [(0, 9)], constraints=constraint, max_evaluations=60, seed=1)
    assert 2.9 < result.x[0] <= 3


def test_a_vectorised_function_may_give_text_outputs():
    def fun(x):
        return {"value": x[:, 0], "mesh": ["fine"] * len(x), "solver": "direct"}

    result = minimize(fun, [(0, 1)], vectorized=True, max_evaluations=20, seed=1)
    assert (result.nfail, result.outputs) == (0, {"mesh": "fine", "solver": "direct"})
