"""Goals, observations and sweeps through each protocol: none needs an objective value."""

import pytest

GOALS = {"goals": {"mass": "minimize", "gain": "maximize"}}
DAKOTA, JSON = {"command": ["./sim"], "protocol": "dakota"}, {"command": ["./sim"], "protocol": "json"}
SWEEP = {"algorithm": "sweep"}
SERIES = {"observations": {"head": 1, "flow": [1, 1]}}
BOTH = {"mass": 2, "gain": 3}


@pytest.mark.parametrize(
    ("script", "objective", "fields", "value", "outputs"),
    [
        ("echo gain = 3; echo mass = 2 kg; echo done", {}, GOALS, 2, BOTH),
        ("echo 2 3", {}, GOALS, 2, BOTH),
        ("echo 3 2", {"outputs": ["gain", "mass"]}, GOALS, 2, BOTH),
        ("echo 2 3 4", {}, GOALS | {"constraints": ["sag <= 9"]}, 2, BOTH | {"sag": 4}),
        ("echo M 2 >r", {"read": {"mass": {"file": "r", "after": "M"}, "gain": "mass + 1"}}, GOALS, 2, BOTH),
        ("""echo '{"gain": 3, "mass": 2}' >$2""", JSON, GOALS, 2, BOTH),
        ("printf '2 obj_fn_1\\n3 obj_fn_2' >$2", DAKOTA, GOALS, 2, BOTH),
        ("printf '3 gain\\n2 mass' >$2", DAKOTA, GOALS, 2, BOTH),
        ("echo gain = 3; echo mass = 2", {}, {"observations": {"mass": 0, "gain": 0}}, 13, BOTH),
        ("echo 2 3 4", {}, SERIES, 14, {"head": 2, "flow": [3, 4], "residuals": [1, 2, 3]}),
        ("grep -q ASV_3:flow_2 $1 && echo 2 3 4 >$2", DAKOTA, SERIES, 14, {"flow": [3, 4]}),
        ("echo [2, 3] >$2", JSON, {"observations": [0, 0]}, 13, {"model": [2, 3]}),
        (
            "printf '2\\n3\\n' >r",
            {"read": {"y": {"file": "r", "column": 1}}},
            {"observations": [0, 0]},
            13,
            {},
        ),
        (
            """echo "{\\"residuals\\": [$(yes 2.000000000000 | head -99999 | tr '\\n' ,) 2]}" """,
            {},
            {},
            4e5,
            {},
        ),
        ("true", {}, SWEEP, None, {}),
        ("echo Finished in 3 s", {}, SWEEP, None, {}),
        ("echo 7", {}, SWEEP, 7, {}),
        ("echo mass = 2; echo gain = 3", {"outputs": ["mass", "gain"]}, SWEEP, None, BOTH),
        ("echo mass = 2; echo 7", {"outputs": ["mass"]}, SWEEP, 7, {"mass": 2}),
        ("echo 7 2 3", {"outputs": ["mass", "gain"]}, SWEEP, 7, BOTH),
        ("echo 2 3 >$2", DAKOTA | {"outputs": ["mass", "gain"]}, SWEEP, None, BOTH),
        ("echo 7 2 3 >$2", DAKOTA | {"outputs": ["mass", "gain"]}, SWEEP, 7, BOTH),
        ("""echo '{"gain": 3, "mass": 2}' >$2""", JSON, SWEEP, None, BOTH),
    ],
)
def test_the_outputs_are_read(bench, script, objective, fields, value, outputs):
    [outcome] = bench.run(bench.shell(script, objective, **fields), [1])
    assert (outcome.error, outcome.value) == (None, value)
    assert {name: outcome.outputs[name] for name in outputs} == outputs


@pytest.mark.parametrize(
    ("script", "objective", "fields", "words"),
    [
        ("echo mass = 2", {}, GOALS, "has the goal 'gain'"),
        ("""echo '{"mass": 2, "gain": [1, 2]}'""", {}, GOALS, "'gain' is a series"),
        ("echo 2 3 >$2", DAKOTA, SERIES, "has 2 responses, and the job needs 3"),
        ("echo nan", {}, SWEEP, "not a finite number"),
        ("echo mass = 2", {"outputs": ["mass", "gain"]}, SWEEP, "'gain'"),
    ],
)
def test_what_is_missing_is_named(bench, script, objective, fields, words):
    [outcome] = bench.run(bench.shell(script, objective, **fields), [1])
    assert outcome.status == "failed" and words in outcome.error


def test_a_design_sends_its_files_if_it_joins_the_front(bench):
    job = bench.shell("echo $1 $(( ${1%.*} % 4 )) | tee report", **GOALS)
    assert [bool(bench.run(job, [x])[0].files) for x in (1, 3, 4, 2)] == [True, True, False, True]
