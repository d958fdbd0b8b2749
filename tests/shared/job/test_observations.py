"""Observations, and the residuals that follow from them."""

import numpy as np
import pytest

from mindgrid import JobError
from mindgrid._job.prior import import_of
from mindgrid._job.results import BadResult
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job

JOB = {"objective": {"python": "m.py:f"}, "bounds": [[0, 9]]}
OUTPUTS = {"head": 12.0, "flow": np.array([1.0, 2.0, 3.0]), "note": "fine"}


def job(observations, text="", **fields):
    spec = parse_job(JOB | {"observations": observations, "files": {"m.py": "", "o.csv": text}} | fields)
    return parse_job(spec.model_dump(mode="json"))  # as a client sends it


def residuals(observations, text="", returned=OUTPUTS):
    result = job(observations, text).result_reader().read(returned)
    assert result.value == pytest.approx(np.square(result.outputs["residuals"]).sum())
    return result.outputs["residuals"]


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({"head": 10, "flow": [1, 1, 1]}, [2, 0, 1, 2]),
        ({"flow": {"value": [0, None, 0], "sigma": [0.5, None, 3]}}, [2, 1]),
        ([{"name": "head", "value": 11, "sigma": 0.5}, *[{"name": "flow", "value": 2}] * 3], [2, -1, 0, 1]),
        ([3, 2, 1], [-2, 0, 2]),
        ({"t1": 3, "t2": 2, "t3": 1}, [-2, 0, 2]),
    ],
)
def test_observations_are_matched_by_name_or_by_position(given, wanted):
    assert residuals(given) == wanted


@pytest.mark.parametrize(
    ("source", "text", "wanted"),
    [
        ({}, "name,value,sigma\nhead,10,4\nflow,0,1\nflow,,\nflow,1,2\n", [0.5, 1, 1]),
        ({"sigma": 2}, "Messung 7\n\nName;Value;Unit\nhead;10,5;m\n", [0.75]),
        ({}, "value\n0\n0\n0\n", [1, 2, 3]),
        ({"columns": "flow", "x": "t"}, "t,Flow,other\n0,1,9\n1,1,9\n5,1,9\nMean,1,9\n", [0, 1, 2]),
    ],
)
def test_a_file_gives_them_by_row_or_by_column(source, text, wanted):
    assert residuals({"csv": "o.csv"} | source, text) == wanted


@pytest.mark.parametrize("units", ["s,m3/s", "[s],[1/s]", "-,(m3/s)"])
def test_a_row_of_units_is_no_observation(units):
    source = {"csv": "o.csv", "columns": ["flow"], "x": "t"}
    assert residuals(source, f"t,flow\n{units}\n0,1\n1,1\n2,1\n") == [0, 1, 2]


@pytest.mark.parametrize("row", ["0 s,1 m3/s", "(0),(1)", ",high", "n/a,n/a"])
def test_a_mistaken_first_row_is_not_taken_for_units(row):
    with pytest.raises(JobError, match="line 2"):
        job({"csv": "o.csv", "columns": ["flow"], "x": "t"}, f"t,flow\n{row}\n1,1\n2,1\n")


def test_a_function_may_return_the_series_itself():
    result = job([1, 1]).result_reader().read(np.array([2.0, 3.0]))
    assert (result.value, list(result.outputs["model"])) == (5, [2, 3])


@pytest.mark.parametrize(
    ("given", "text", "fields", "words"),
    [
        ({"csv": "o.csv"}, "name,value,sigma\nhead,1,0", {}, "line 2 has the sigma 0"),
        ({"csv": "o.csv"}, "name,value,sigmas\nhead,1,2", {}, "'sigmas' but none named 'sigma'"),
        ({"csv": "o.csv"}, "name,value\nhead,3 m", {}, "line 2, column 'value'"),
        ({"csv": "o.csv"}, "name,value\nhead,", {}, "'head' has no value"),
        ({"csv": "other.csv"}, "", {}, "observations.csv: 'other.csv' is not among"),
        ({"flow": {"value": [1, 2], "sigma": [1]}}, "", {}, "observations.flow.sigma: has 1 numbers"),
        ({"flow": [1, "x"]}, "", {}, r"observations.flow.value\[1\]: 'x' must be a number"),
        ("o.csv", "", {}, 'must be like {"csv"'),
        ([0] * 100_001, "", {}, "at most 100,000"),
        ({"a": 1}, "", {"direction": "maximize"}, "direction: a job with observations"),
        ({"a": 1}, "", {"objective": {"expression": "x0"}}, "no outputs"),
        ({"a": 1, "hed": 1}, "", {"objective": {"command": ["s"], "outputs": ["a", "head"]}}, "mean 'head'"),
    ],
    ids=range(12),
)
def test_bad_observations_are_refused_with_their_cause(given, text, fields, words):
    with pytest.raises(JobError, match=words):
        job(given, text, **fields)


@pytest.mark.parametrize(
    ("given", "words"),
    [({"heat": 1}, "did you mean 'head'"), ({"flow": [1, 2]}, "3 numbers for 'flow', and the job has 2")],
)
def test_outputs_that_do_not_match_fail_the_evaluation(given, words):
    with pytest.raises(BadResult, match=words):
        residuals(given)


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"observations": {"head": 1, "flow": [0, 0]}}, [6]),
        ({"goals": {"head": "maximize", "cost": "minimize"}}, [2, 4]),
        ({"objective": {"python": "m.py:f", "value": "head + x0 * cost"}}, [5, 14]),
    ],
)
@pytest.mark.parametrize("value", ["", "99"])
def test_a_warm_start_works_its_values_out_from_the_outputs(fields, values, value):
    text = f'x0,value,head,cost,flow\n1,{value},2,3,"[1, 2]"\n2,{value},4,5,\n'
    spec = parse_job(JOB | {"files": {"m.py": "", "o.csv": text}, "warm_start": {"csv": "o.csv"}} | fields)
    assert import_of(spec, Space(spec)).prior.values.tolist() == values
