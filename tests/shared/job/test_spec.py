import base64
import json
import pickle
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._job import limits
from mindgrid._job.files import safe_name
from mindgrid._job.spec import FieldErrors, JobFile, JobSpec, parse_job

X = {"name": "x", "low": 0, "high": 1}
SIMPLE = {"objective": {"expression": "x**2"}, "variables": [X]}
BRACKET = {
    "name": "bracket",
    "objective": {"python": "model.py:cost"},
    "files": {"model.py": "def cost(v): ...", "bin/sim": {"base64": "AAH/", "executable": True}},
    "variables": [
        {"name": "width", "low": 0.5, "high": 4.0},
        {"name": "rate", "low": 1e-6, "high": 0.1, "log": True},
        {"name": "ribs", "type": "int", "low": 2, "high": 12},
        {"name": "sheet", "low": 1.0, "high": 5.0, "step": 0.5},
        {"name": "alloy", "type": "choice", "choices": ["6061", 7075, 2.5, True]},
    ],
    "constraints": ["stress <= 250", {"expression": "width == sheet", "tolerance": 0.01}],
    "initial_points": [[1, 1e-3, 2, 1.5, "6061"]],
    "max_evaluations": 2000,
}


def problems(job):
    with pytest.raises(FieldErrors) as caught:
        parse_job(job)
    return caught.value.problems


def with_variable(**fields):
    return {"variables": [{"name": "x", **fields}]}


def test_a_job_survives_json_and_keeps_the_types_of_its_choices():
    spec = parse_job(BRACKET)
    stored = json.loads(json.dumps(spec.model_dump(mode="json")))
    assert JobSpec.model_validate(stored) == parse_job(stored) == parse_job(spec) == spec
    assert [type(choice) for choice in parse_job(stored).variables[4].choices] == [str, int, float, bool]
    assert spec.file_contents() == {
        "model.py": JobFile(b"def cost(v): ...", False),
        "bin/sim": JobFile(b"\0\1\xff", True),
    }


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"max_evaluation": 5}, "max_evaluation", "did you mean 'max_evaluations'"),
        ({"budget": 5}, "budget", "did you mean 'max_evaluations'"),
        ({"max_evaluations": 0}, "max_evaluations", "0 must be at least 1"),
        ({"max_evaluations": 2.5}, "max_evaluations", "2.5 must be a whole number"),
        ({"max_evaluations": True}, "max_evaluations", "true must be a number"),
        ({"target": float("nan")}, "target", "finite"),
        ({"target": "1,5"}, "target", "'1,5' has a comma"),
        ({"direction": "up"}, "direction", "'minimize' or 'maximize'"),
        ({"algorithm": "m3mecp"}, "algorithm", "did you mean 'm3mec-p'"),
        ({"options": {"subpopulation": 2}}, "options.subpopulation", "did you mean 'subpopulations'"),
        ({"name": "a\ud800"}, "name", "surrogate"),
        ({"objective": None}, "objective", "is missing"),
        ({"objective": "x**2"}, "objective", '{"expression": "x**2"}'),
        ({"objective": {"pyhton": "a.py:f"}}, "objective.pyhton", "did you mean 'python'"),
        ({"objective": {"python": "a.py:f", "builtin": "sphere"}}, "objective", "keep one"),
        ({"objective": {"python": "a.py"}}, "objective.python", '"model.py:cost"'),
        ({"objective": {"python": "a.py:f"}}, "objective.python", "'a.py' is not among the job's files"),
        ({"objective": {"python": lambda x: x}}, "objective.python", "put it in a file"),
        ({"objective": {"builtin": "rastrign"}}, "objective", "did you mean 'rastrigin'"),
        ({"objective": {"builtin": "sphere", "dim": 3}}, "variables", "give 3 ranges"),
        ({"objective": {"expression": "xx + 1"}}, "objective.expression", "did you mean 'x'"),
        ({"objective": {"command": "./sim {x}"}}, "objective.command", "['./sim', '{x}']"),
        ({"objective": {"command": ["./sim", "{X}"]}}, "objective.command[1]", "did you mean 'x'"),
        ({"objective": {"command": ["a"], "templates": ["in"]}}, "objective.templates[0]", "not among"),
        ({"variables": None}, "variables", "is missing"),
        ({"bounds": [[0, 1]]}, "bounds", "keep one"),
        ({"variables": [X, X]}, "variables[1].name", "'x' is used twice"),
        (with_variable(low=0, hihg=1), "variables[0].hihg", "did you mean 'high'"),
        (with_variable(min=0, high=1), "variables[0].min", "did you mean 'low'"),
        (with_variable(low=0), "variables[0].high", "'x' has no high bound"),
        (with_variable(low=0, high=float("inf")), "variables[0].high", "'x' has the high bound inf"),
        (with_variable(low=2, high=1), "variables[0].low", "'x' has the low bound 2.0 above"),
        (with_variable(low=-1.7e308, high=1.7e308), "variables[0].low", "'x' has the low bound -1.7e+308"),
        (with_variable(low=0, high=1, log=True), "variables[0].low", "'x' is on a log scale"),
        (with_variable(type="int", low=0.5, high=3), "variables[0].low", "give a whole number"),
        (with_variable(low=0, high=1, step=2), "variables[0].step", "wider than its range"),
        (with_variable(choices=[1, "1"]), "variables[0].choices", "'1' twice"),
        (with_variable(choices=[[1]]), "variables[0].choices[0]", "[1] must be"),
        (with_variable(choices=["a", "b"]), "objective.expression", "'x' has text among its choices"),
        ({"variables": None, "bounds": [[0, 1], [0, None]]}, "bounds[1]", "'x1' has the high bound inf"),
        ({"variables": None, "bounds": [0, 1]}, "bounds[0]", "a pair [low, high]"),
        ({"constraints": "x <= 1"}, "constraints", "must be a list"),
        ({"constraints": ["x + 1"]}, "constraints[0]", "compares nothing"),
        ({"constraints": ["e <= 1"]}, "constraints[0]", "compares constants only"),
        ({"constraints": ["y <= 1"]}, "constraints[0]", "'y' is not a variable"),
        ({"constraints": [{"expression": "x == 1", "tol": 1}]}, "constraints[0].tol", "'tolerance'"),
        ({"initial_points": [0.5]}, "initial_points[0]", "a list of points"),
        ({"initial_points": [[0.5, 1]]}, "initial_points[0]", "has 2 values; give 1"),
        ({"initial_points": [{"x": 3}]}, "initial_points[0]", "'x' is 3; give a value from 0.0 to 1.0"),
        ({"warm_start": {"csv": "runs.csv"}}, "warm_start.csv", "not among the job's files"),
        ({"files": {"a": {"base64": "no!"}}}, "files.a.base64", "not base64"),
        ({"files": {"a.py": "", "A.py": ""}}, "files", "one file on Windows"),
        ({"files": {"a": "", "a/b": ""}}, "files", "both a file and the folder"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(change, field, words):
    found, message = problems(SIMPLE | change)[0]
    assert found == field
    assert words in message


def test_all_faults_are_told_at_once_and_can_cross_processes():
    with pytest.raises(FieldErrors) as caught:
        parse_job(SIMPLE | {"retries": -1, "seed": "one"})
    assert str(pickle.loads(pickle.dumps(caught.value))).splitlines() == [
        "seed: 'one' must be a whole number",
        "retries: -1 must be at least 0",
    ]


def test_a_job_with_no_way_to_end_gets_a_budget():
    assert parse_job(SIMPLE).max_evaluations == limits.DEFAULT_EVALUATIONS_PER_VARIABLE
    assert parse_job(SIMPLE | {"max_seconds": 5}).max_evaluations is None


def test_a_builtin_brings_its_own_box_unless_the_job_has_one():
    own = parse_job({"objective": {"builtin": "sphere", "dim": 3}})
    given_box = parse_job({"objective": {"builtin": "sphere"}, "bounds": np.array([[1, 2]] * 4)})
    assert [variable.name for variable in own.all_variables()] == ["x0", "x1", "x2"]
    assert given_box.objective.dim == 4
    assert given_box.all_variables()[3].range == (1, 2)


@pytest.mark.parametrize(
    "name",
    [
        *("../a", "a/../../b", "/etc/a", "..\\a", "\\\\server\\share\\a", "C:\\a", "c:a", "a:stream", "a\0b"),
        *("NUL", "data/con.txt", "COM1 .log", "a.", ".. /a", "", ".", "a/", "a" * 300),
    ],
)
def test_a_file_name_that_could_leave_the_folder_is_refused(name):
    assert problems(SIMPLE | {"files": {name: ""}})[0][0] == "files"


def test_file_names_are_written_one_way():
    spec = parse_job(BRACKET | {"objective": {"python": ".\\src\\a.py:f"}, "files": {"./src//a.py": ""}})
    assert [*spec.files] == [spec.objective.file] == ["src/a.py"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("ab./\\: C", max_size=8))
def test_an_accepted_name_stays_inside_on_every_system(name):
    try:
        accepted = safe_name(name)
    except ValueError:
        return
    for folder in (PurePosixPath("/jobs/1"), PureWindowsPath("D:/jobs/1")):
        inner = (folder / accepted).relative_to(folder).parts
        assert inner
        assert all(part.strip(". ") for part in inner)


def test_limits_give_quick_refusals(monkeypatch):
    nested = []
    for _ in range(5000):
        nested = [nested]
    assert "nested over 16" in problems(SIMPLE | {"options": {"a": nested}})[0][1]
    assert "at most 2000" in problems({**SIMPLE, "variables": None, "bounds": [[0, 1]] * 2001})[0][1]
    monkeypatch.setattr(limits, "MAX_FILES_BYTES", limits.MEGABYTE)
    large = {"base64": base64.b64encode(bytes(limits.MEGABYTE + 1)).decode()}
    assert "over 1 MB" in problems(SIMPLE | {"files": {"a": large}})[0][1]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from([*X, "csv"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(sorted(JobSpec.model_fields)), JSON)
def test_any_value_in_any_field_is_accepted_or_explained(field, value):
    try:
        spec = parse_job(SIMPLE | {field: value})
    except FieldErrors as error:
        assert all(path and message for path, message in error.problems)
    else:
        json.dumps(spec.model_dump(mode="json"), allow_nan=False)
