"""Python, builtin and expression objectives."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import ray

from mindgrid._problems import builtin

MIXED = [
    {"name": "width", "low": 0, "high": 4},
    {"name": "ribs", "type": "int", "low": 2, "high": 12},
    {"name": "alloy", "choices": ["6061", "7075"]},
]


def test_bounds_give_a_vector_that_the_function_may_change(bench):
    job = bench.python("def cost(x):\n x *= 2\n return x @ x", bounds=[[-5, 5]] * 2)
    assert bench.values(job, [[1, 2], [0, 3]]) == [20, 36]


def test_variables_give_a_dict_with_true_ints_and_the_choices_themselves(bench):
    job = bench.python("def cost(v): return {'value': 0, 'seen': repr(v)}", variables=MIXED)
    [outcome] = bench.run(job, [[1.5, 3, 1]])
    assert outcome.outputs == {"seen": "{'width': 1.5, 'ribs': 3, 'alloy': '7075'}"}


def test_every_kind_of_result_is_a_value_or_a_failure_that_says_why(bench):
    results = {
        "3": 3.0,
        "np.float32(0.5)": 0.5,
        "np.array([[2.0]])": 2.0,
        "fractions.Fraction(1, 4)": 0.25,
        "{'value': np.int64(7)}": 7.0,
        "np.inf": "returned inf",
        "-np.inf": "returned -inf",
        "np.nan": "returned nan",
        "10**400": "not a finite number",
        "None": "returned None",
        "'1.5'": "returned '1.5'",
        "np.complex128(1j)": "one real number",
        "np.ones(2)": "one real number",
        "(1.0, [2.0])": 'set "gradient" or jac to true',
        "{'cost': 1}": "no 'value', only ['cost']",
    }
    source = f"import fractions, numpy as np\ndef cost(x): return [{', '.join(results)}][int(x[0])]"
    outcomes = bench.run(bench.python(source), range(len(results)))
    for outcome, expected in zip(outcomes, results.values(), strict=True):
        if isinstance(expected, float):
            assert (outcome.status, outcome.value, type(outcome.value)) == ("ok", expected, float)
        else:
            assert (outcome.status, outcome.value) == ("failed", None)
            assert expected in outcome.error


def test_outputs_are_strict_json_and_those_that_constraints_use_must_be_numbers(bench):
    source = """
import numpy as np
def cost(x):
    stress = [{'stress': np.float32(2)}, {}, {'stress': np.nan}][int(x[0])]
    return {'value': 1, 'odd': np.inf, 'mesh': [1, 2], 'log': 'x\\udc80' * 9999, **stress}
"""
    good, missing, nan = bench.run(bench.python(source, constraints=["stress <= 3"]), [0, 1, 2])
    assert good.outputs == {"odd": "inf", "mesh": [1, 2], "log": "x?" * 500, "stress": 2.0}
    json.dumps(good.outputs, allow_nan=False)
    assert "uses 'stress'" in missing.error and "'odd'" in missing.error
    assert "'nan' is no finite number" in nan.error


def test_an_exception_shows_the_users_frames_alone(bench):
    files = {"helper.py": "def ratio(x):\n    return 1 / float(x)"}
    job = bench.python("import helper\ndef cost(x):\n    return helper.ratio(x[0])", files=files)
    failed, good = bench.run(job, [0, 2])
    assert good.value == 0.5
    assert [line for line in failed.error.splitlines() if "File" in line] == [
        '  File "model.py", line 3, in cost',
        '  File "helper.py", line 2, in ratio',
    ]
    assert failed.error.endswith("ZeroDivisionError: float division by zero")


def test_gradients(bench):
    source = "def cost(x): return x[0] ** 2, [[2 * x[0]], {'x0': 7}, [float('inf')], [1, 2]][int(x[0]) - 1]"
    plain, by_name, infinite, wrong = bench.run(bench.python(source, {"gradient": True}), [1, 2, 3, 4])
    assert (plain.value, plain.gradient.tolist(), by_name.gradient.tolist()) == (1, [2], [7])
    assert (infinite.value, infinite.gradient) == (9, None)
    assert "each of the 1 variables" in wrong.error


def test_a_vectorised_function_gets_all_rows_at_once(bench):
    source = "def cost(x): return {'value': (x**2).sum(axis=1), 'rows': [len(x)] * len(x)}, 2 * x"
    job = bench.python(source, {"vectorized": True, "gradient": True}, bounds=[[-5, 5]] * 2)
    first, second = bench.run(job, [[1, 2], [3, 4]])
    assert (first.value, second.value, second.outputs) == (5, 25, {"rows": 2})
    assert second.gradient.tolist() == [6, 8]


def test_named_variables_are_columns_by_name_and_by_position(bench):
    source = "def cost(v): return v[:, 0] * v['ribs'] + 100 * (v['alloy'] == '7075')"
    job = bench.python(source, {"vectorized": True}, variables=MIXED)
    assert bench.values(job, [[1.5, 2, 0], [2, 3, 1]]) == [3, 106]


def test_a_vectorised_function_that_sums_over_everything_is_told_so(bench):
    outcomes = bench.run(bench.python("def cost(x): return x.sum()", {"vectorized": True}), [1, 2])
    assert all("shape () for 2 points" in outcome.error for outcome in outcomes)


def test_a_builtin_with_its_shift_and_gradient(bench):
    rows = np.random.default_rng(0).uniform(-1, 1, (3, 6))
    for name, shift in [("rastrigin", 7), ("lennard_jones", None)]:
        problem = builtin(name, 6, shift)
        outcomes = bench.run(bench.open({"builtin": name, "shift": shift}, bounds=[[-1, 1]] * 6), rows)
        assert [outcome.value for outcome in outcomes] == pytest.approx(problem(rows))
    assert outcomes[2].gradient == pytest.approx(problem.with_gradient(rows)[1][2])


def test_an_expression_sees_a_choices_number_and_fails_row_by_row(bench):
    variables = [{"name": "e", "low": -9, "high": 9}, {"name": "gain", "choices": [10, 20]}]
    job = bench.open({"expression": "gain * sqrt(e)"}, variables=variables)
    assert bench.values(job, [[4, 1], [-4, 1], [9, 0]]) == [40, None, 30]


def test_two_jobs_never_see_each_others_modules(bench):
    source = "import helper\ndef cost(x): return helper.N + int(open('n.txt').read())"
    jobs = [bench.python(source, files={"helper.py": f"N = {n}", "n.txt": f"{n}0"}) for n in (1, 2)]
    assert [bench.values(job, [0]) for job in jobs * 2] == [[11], [22], [11], [22]]


@pytest.mark.parametrize(
    ("target", "files"),
    [
        ("signal.py:cost", {"signal.py": "def cost(x): return 5"}),
        ("My Model.PY:cost", {"My Model.PY": "def cost(x): return 5"}),
        (
            "p/m.py:M.cost",
            {"p/__init__.py": "N = 5", "p/m.py": "from . import N\nclass M: cost = lambda x: N"},
        ),
        ("src/m.py:cost", {"src/h.py": "N = 5", "src/m.py": "import h\ncost = lambda x: h.N"}),
        ("m.py:cost", {"m.py": "cost = lambda x: len('größe')\r\n".encode("utf-16")}),
        ("m.py:cost", {"m.py": "cost = lambda x: len('größe')\r\n".encode("cp1252")}),
    ],
)
def test_files_wherever_they_lie_and_however_they_were_saved(bench, target, files):
    assert bench.values(bench.open({"python": target}, files), [0]) == [5]


@pytest.mark.parametrize(
    ("source", "everywhere", "words"),
    [
        ("def cost(x) return 1", True, 'File "model.py", line 1'),
        ("def costs(x): return 1", True, "did you mean 'costs'?"),
        ("import absent_package", False, "No module named 'absent_package'"),
        ("import helper", False, "list it in the job's files"),
        ("def cost(x): import absent_package", False, "No module named 'absent_package'"),
        ("import subprocess\ndef cost(x): subprocess.run(['absent-solver'])", False, "absent-solver"),
        ("import os\nprint('no licence')\nos._exit(3)", False, "exit status 3\nno licence"),
    ],
)
def test_what_is_not_the_points_fault_is_not_scored(bench, source, everywhere, words):
    report = bench.unfit(bench.python(source))
    assert report.everywhere == everywhere
    assert words in report.reason


def test_the_environment_has_the_nodes_name_and_none_of_our_secrets(new_bench, monkeypatch, tmp_path):
    for name in ("MINDGRID_TOKEN", "RAY_AUTH_TOKEN", "RAY_TLS_SERVER_KEY"):
        monkeypatch.setenv(name, "secret-value")
    monkeypatch.setenv("SOLVER_LICENCE", "27000@server")
    rays_own = Path(ray.__file__).parent / "thirdparty_files"
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(rays_own), str(tmp_path)]))
    bench = new_bench()
    source = "import os, sys\ndef cost(x): return {**os.environ, **dict.fromkeys(sys.modules, 1), 'value': 0}"
    seen = bench.run(bench.python(source), [0])[0].outputs
    assert "secret-value" not in seen.values()
    assert (seen["MINDGRID_NODE"], seen["SOLVER_LICENCE"]) == ("pc-7", "27000@server")
    assert (seen["OPENBLAS_NUM_THREADS"], seen["PYTHONPATH"]) == ("1", str(tmp_path))
    assert "numpy" in seen and not seen.keys() & {"ray", "pydantic", "scipy"}


def test_prints_and_reads_disturb_nothing(bench):
    source = """
import os, sys
def cost(x):
    print('\\udc80 größe' * 100_000)
    os.write(2, bytes(5_000_000))
    return len(sys.stdin.read()) + x[0]
"""
    assert bench.values(bench.python(source), [1, 2]) == [1, 2]
    assert sum(path.stat().st_size for path in bench.folder.rglob("*")) < 1_000_000


def test_batches_larger_than_any_buffer(bench):
    rows = np.random.default_rng(0).random((3000, 200))
    job = bench.python("def cost(x): return x[-1], x", {"gradient": True}, bounds=[[0, 1]] * 200)
    assert np.array_equal([outcome.gradient for outcome in bench.run(job, rows)], rows)
