"""Commands: their programs, folders, protocols and files."""

import io
import json
import sys
import zipfile

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators here are shell scripts")

MIXED = [
    {"name": "alloy", "choices": ["6061", "7075"]},
    {"name": "width", "low": 0, "high": 4},
    {"name": "ribs", "type": "int", "low": 2, "high": 12},
    {"name": "rate", "low": -1, "high": 1},
]
# The layout and order in which Dakota 6.24 writes this point, with one more digit.
DAKOTA_PARAMETERS = """\
                                          4 variables
                     1.0000000000000001e-01 width
                    -2.4999999999999999e-07 rate
                                          3 ribs
                                       7075 alloy
                                          2 functions
                                          1 ASV_1:obj_fn
                                          1 ASV_2:stress
                                          2 derivative_variables
                                          1 DVV_1:width
                                          2 DVV_2:rate
                                          0 analysis_components
                                         41 eval_id
                                          0 metadata
"""


def files_of(outcome):
    with zipfile.ZipFile(io.BytesIO(outcome.files)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def check_replies(bench, protocol, replies, objective=None, **fields):
    """Each reply is given back by a command, and must read as a value, (value, outputs), or a failure."""
    files = {f"{n}.0": reply for n, reply in enumerate(replies)}
    script = 'cat "$1"' if protocol == "stdout" else 'cat "$1" > "$3"'
    job = bench.shell(script, {"protocol": protocol} | (objective or {}), files, **fields)
    for outcome, expected in zip(bench.run(job, range(len(replies))), replies.values(), strict=True):
        if isinstance(expected, str):
            assert outcome.status == "failed" and expected in outcome.error, outcome
        else:
            assert (outcome.value, outcome.outputs) == (
                expected if isinstance(expected, tuple) else (expected, None)
            )


def test_the_value_is_on_the_last_line_that_is_not_blank(bench):
    replies = {
        "Solver 2.1\r\nstep 1\r\n 1.5D+03 \r\n\r\n": 1500,
        "Größe\ncost = 3.2".encode("utf-16"): 3.2,
        "banner\n-4\n".encode("utf-16-le"): -4,
        "Größe: 5 µm".encode("cp1252"): 5,
        "\ufeff6": 6,
        "6.5\r\n\x1a": 6.5,
        "10%\r90%\r\x1b[32m7\x1b[0m\n": 7,
        'log\n{"value": 8, "mass": 2}': (8, {"mass": 2}),
        "1\n********\n": "'********' is not a number",
        "1,5": "comma",
        "NaN": "returned nan",
        "\n": "printed no value",
    }
    check_replies(bench, "stdout", replies)


def test_outputs_that_constraints_use_are_found_by_name(bench):
    replies = {
        "stress = 9\nstress_max = 8\nstress: 2.5 MPa\n1": (1, {"stress": 2.5}),
        "stress 3\nstress is fine\n1": (1, {"stress": 3}),
        "strain = 3\n1": "uses 'stress'",
    }
    check_replies(bench, "stdout", replies, constraints=["stress <= 3"])


def test_json_results(bench):
    replies = {
        "2.5": 2.5,
        '{"value": 1, "mass": 2, "mesh": "fine"}'.encode("utf-16"): (1, {"mass": 2, "mesh": "fine"}),
        '\ufeff{"value": 3}\r\n': 3,
        '{"value": 4, "size": "groß"}'.encode("cp1252"): (4, {"size": "groß"}),
        '{"value": "5.5", "alloy": "7075"}': (5.5, {"alloy": "7075"}),
        '{"value": NaN}': "returned nan",
        '{"value": 1,5}': "not valid JSON",
        "[" * 100_000: "not valid JSON",
        "": "is empty",
    }
    check_replies(bench, "json", replies)


def test_dakota_results(bench):
    replies = {
        "1.5 f\n2 c1\n3 c2\n": (1.5, {"stress": 2, "sag": 3}),
        "1.5D0\t2 3".encode("utf-16"): (1.5, {"stress": 2, "sag": 3}),
        "1 f\r\n3 sag\r\n2 stress\r\n[ 1 2 ]": (1, {"stress": 2, "sag": 3}),
        "1 f\n2 c1\n": "uses 'sag'",
        "FAIL: no convergence": "says 'FAIL: no convergence'",
        "1,5 f": "comma",
        "1 f\n****** c1\n3 c2": "'******' where a number belongs",
        "1\n******\n3\n4": "'******' where a number belongs",
    }
    check_replies(bench, "dakota", replies, {"outputs": ["stress", "sag"]}, constraints=["sag <= stress"])


def test_unnamed_dakota_responses_are_not_guessed(bench):
    replies = {"1 f 2 b 3 a": (1, {"a": 3, "b": 2}), "1 2 3": '"outputs"'}
    check_replies(bench, "dakota", replies, constraints=["a <= b"])


def test_dakota_responses_follow_the_order_of_the_constraints(bench):
    replies = {
        "1 2 3": (1, {"stress": 2, "sag": 3}),
        "1 f 2 c1 3 c2": (1, {"stress": 2, "sag": 3}),
        "1 f 3 sag 2 stress": (1, {"stress": 2, "sag": 3}),
        "1 2 3 4": '"outputs"',
    }
    check_replies(bench, "dakota", replies, constraints=["stress <= 5", "sag <= stress"])


def test_parameter_files(bench):
    def parameters(protocol, name, results, **fields):
        objective = {"command": ["./sim"], "protocol": protocol}
        script = f"test -s $1 && mkdir work && cd work && echo {results} > ../$2"
        job = bench.shell(script, objective, variables=MIXED, **fields)
        return files_of(bench.run(job, [[1, 0.1, 3, -2.5e-7]], first_eval_id=41)[0])[name].decode()

    assert parameters("dakota", "params.in", "1 2", constraints=["stress <= 3"]) == DAKOTA_PARAMETERS
    written = json.loads(parameters("json", "parameters.json", "1"))
    assert written == {"alloy": "7075", "width": 0.1, "ribs": 3, "rate": -2.5e-7}


def test_a_results_file_that_came_with_the_job_is_never_taken_for_the_result(bench):
    [outcome] = bench.run(bench.shell("true", {"protocol": "json"}, {"results.json": "1"}), [0])
    assert "wrote no results file" in outcome.error


def test_a_choice_is_one_argument_and_meets_no_shell(bench):
    choices = ["a; rm x", "=1+1", "$(echo b) {text}"]
    script = 'echo "{\\"value\\": $#, \\"got\\": \\"$1\\"}"'
    job = bench.shell(
        script, {"command": ["./sim", "{text}"]}, variables=[{"name": "text", "choices": choices}]
    )
    assert [(o.value, o.outputs["got"]) for o in bench.run(job, [0, 1, 2])] == [(1, c) for c in choices]


def test_each_evaluation_has_a_fresh_folder_and_its_id(new_bench):
    bench = new_bench(slots=8)
    script = """test ! -e scratch.txt && test "$MINDGRID_NODE" = pc-7 || exit 1
        echo $MINDGRID_EVAL_ID > scratch.txt; mkdir locked; touch locked/f; chmod 0 locked
        sleep 0.1; cat scratch.txt"""
    job = bench.shell(script)
    keys = [bench.start(job, [0, 0], first_eval_id=2 * n) for n in range(8)]
    assert [outcome.value for key in keys for outcome in bench.outcomes(key)] == list(range(16))
    assert not list(bench.folder.rglob("scratch.txt")) + list(bench.folder.rglob("locked"))


def test_a_template_is_filled_in_anew_for_each_evaluation(bench):
    job = bench.shell("cat in/deck.txt", {"templates": ["in/deck.txt"]}, {"in/deck.txt": "x = {x0}"})
    assert bench.values(job, [0.1, 1 / 3]) == [0.1, 1 / 3]


def test_a_non_zero_exit_fails_with_the_end_of_the_output(bench):
    [outcome] = bench.run(bench.shell("seq 100000; echo mesh broke >&2; exit 127"), [0])
    assert outcome.error.startswith("the command ended with exit status 127\n")
    assert outcome.error.endswith("\n100000\nmesh broke") and len(outcome.error) < 1000


def test_output_of_any_size_is_read_in_bounded_memory(new_bench):
    bench = new_bench(memory_limit_mb=120)
    job = bench.shell("head -c 200000000 /dev/zero; head -c 3000000 /dev/zero >&2; echo; echo 5; sleep 0.3")
    assert bench.values(job, [0]) == [5]


@pytest.mark.parametrize(
    ("command", "script"),
    [
        (["./sim"], "\ufeff#!/bin/sh\r\nif true; then\r\n echo 5\r\nfi\r\n".encode()),
        (["sim"], "#!/usr/bin/env sh\r\necho 5\r\n".encode("utf-16")),
        (["sh", "sim.sh"], b"if true; then\r\n echo 5\r\nfi\r\n"),
        (["./sim"], b"echo 5"),
        (["./sim"], b"#!/home/author/bin/sh -e\necho 5"),
        (["./sim.py"], b"print(5)"),
        (["python", "sim.py"], "print(len('größe'))".encode("cp1252")),
    ],
)
def test_a_script_runs_however_it_was_saved(bench, command, script):
    assert bench.values(bench.open({"command": command}, {command[-1]: script}), [0]) == [5]


@pytest.mark.parametrize(
    ("command", "script", "everywhere", "words"),
    [
        (["./smi"], "", True, "smi). Check its spelling"),
        (["absent-solver"], "", False, "there is no program 'absent-solver'"),
        (["/absent/solver"], "", False, "there is no program /absent/solver"),
        (["./sim"], "#!/bin/sh\nabsent-solver", False, "absent-solver"),
        (["./sim"], "#!/absent/interpreter\n", False, "script for /absent/interpreter"),
        (["./sim"], b"MZ\0\0", False, "another system"),
        (["python", "sim"], "import absent_package", False, "No module named 'absent_package'"),
    ],
)
def test_a_missing_program_is_not_scored_as_a_bad_point(bench, command, script, everywhere, words):
    report = bench.unfit(bench.open({"command": command}, {"sim": script}))
    assert words in report.reason and report.everywhere == everywhere


def test_only_the_best_feasible_evaluation_brings_its_files(bench):
    script = 'echo $1 > out.txt; echo "load = $1"; echo $1'
    job = bench.shell(script, files={"mesh.dat": "given"}, direction="maximize", constraints=["load <= 5"])

    def bringing(rows):
        return [outcome.value for outcome in bench.run(job, rows) if outcome.files]

    assert [bringing(rows) for rows in ([9, 7], [1, 3, 8, 2], [3, 6])] == [[7], [3], []]
    assert files_of(bench.run(job, [4])[0]) == {"out.txt": b"4.0\n", "stdout.txt": b"load = 4.0\n4.0\n"}


def test_the_best_files_are_bounded_and_follow_no_links(bench):
    script = "head -c 17000000 /dev/zero > big; echo a > small; ln -s sim link; mkfifo pipe; echo 1"
    files = files_of(bench.run(bench.shell(script), [0])[0])
    assert files == {"small": b"a\n", "stdout.txt": b"1\n", "left-out.txt": b"big (17000000 bytes)\n"}
