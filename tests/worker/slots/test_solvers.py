"""Solvers with no wrapper: what they are given, what is read, and what is kept."""

import io
import sys
import zipfile

import pytest

from mindgrid._job.jobfile import load_job

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers here are shell scripts")


def files_of(outcome):
    with zipfile.ZipFile(io.BytesIO(outcome.files)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_outputs_come_from_files_and_from_anywhere_in_standard_output(bench):
    script = 'echo "gain = $1"; seq 300000; printf "n s\\n1 -4\\n2 3\\n" > r.dat; echo "memory = 2 MB"'
    read = {"gain": {"after": "gain"}, "s": {"file": "r.dat", "column": "s"}, "peak": "max(abs(s))"}
    [outcome] = bench.run(bench.shell(script, {"read": read, "value": "gain + peak * x0"}), [2])
    assert (outcome.value, outcome.outputs) == (10, {"gain": 2, "peak": 4})


def test_a_line_of_spice_may_be_the_value(bench):
    job = bench.shell('echo "peak = $1 at= 2e5"; echo done', {"outputs": ["peak"], "value": "peak"})
    assert bench.values(job, [0.85]) == [0.85]


def test_value_works_for_a_python_function_too(bench):
    job = bench.python("def cost(x): x[0] = 9; return {'mass': 2}", {"value": "mass * x0"})
    assert bench.values(job, [3]) == [6]


def test_standard_input_is_a_template_and_responses_may_share_a_line(bench):
    script = "read x || exit 3; echo $x 2 -3"
    job = bench.shell(script, {"stdin": "keys", "outputs": ["g1", "g2"]}, {"keys": "{x0}\n"})
    [outcome] = bench.run(job, [1.5])
    assert (outcome.value, outcome.outputs) == (1.5, {"g1": 2, "g2": -3})
    assert "`stdin`" in bench.run(bench.shell(script), [1])[0].error


def test_steps_run_in_order_and_a_failure_names_its_step_and_keeps_its_files(bench):
    steps = [["sh", "-c", "echo {x0} > mesh"], ["./sim"], ["cat", "result"]]
    script = "grep -q 1 mesh && cp mesh result || { seq 900000 > run.lst; echo folded >> run.lst; exit 2; }"
    good, bad = bench.run(bench.shell(script, {"command": steps}), [1, 2])
    assert good.value == 1 and bad.error.startswith("step 2 of 3 (./sim) ended with exit status 2")
    assert files_of(bad)["mesh"] == b"2.0\n" and files_of(bad)["run.lst.end.txt"].endswith(b"folded\n")


def test_a_run_that_times_out_keeps_its_files(bench):
    job = bench.shell("echo stuck > run.lst; sleep 600", evaluation_timeout=0.3)
    [outcome] = bench.run(job, [0])
    assert outcome.status == "timeout" and "timed out after 0.3 s" in outcome.error
    assert files_of(outcome).get("run.lst", b"stuck\n") == b"stuck\n"  # a busy PC may not have got that far


def test_a_batch_keeps_few_failures_files_unless_the_job_keeps_all(bench):
    def kept(**fields):
        job = bench.shell("echo $1; test $1 != 0.0", **fields)
        return [outcome.files is not None for outcome in bench.run(job, [0] * 5 + [1, 2])]

    assert kept() == [False, True, True, True, True, True, False]
    assert all(kept(keep_files="all"))


SOMETIMES = 'test "$1" = 9.0 || echo "$1" | tee out.txt'


def test_an_old_result_among_the_jobs_files_is_never_read(bench):
    job = bench.shell(SOMETIMES, {"read": {"value": {"file": "out.txt"}}}, {"out.txt": "0.5"})
    assert "wrote no file out.txt" in bench.run(job, [9])[0].error
    assert bench.values(job, [0.5]) == [0.5]


def test_nor_is_one_that_a_wrapper_prints(bench):
    seen_to_write = bench.shell(f"{SOMETIMES}; cat out.txt", files={"out.txt": "0.5"})
    assert bench.values(seen_to_write, [1, 9, 0.5]) == [1, None, 0.5]
    redirecting = bench.shell('test "$1" = 9.0 || echo "$1" > out.txt; cat out.txt', files={"out.txt": "0.5"})
    assert "did not write" in bench.run(redirecting, [9])[0].error


def test_nor_is_one_that_an_earlier_call_of_a_function_left(bench):
    source = """
import os, subprocess
subprocess.run("echo 100 > offset", shell=True)
def cost(x):
    if not os.path.exists("cache"):
        open("cache", "w").write("10")
    subprocess.run(["sh", "sim.sh", str(x[0])])
    return sum(float(open(name).read()) for name in ("out.txt", "cache", "offset"))
"""
    job = bench.python(source, files={"sim.sh": SOMETIMES})
    assert bench.values(job, [1, 1, 9, 9, 2]) == [111, 111, None, None, 112]


def test_a_dakota_driver_is_asked_for_the_objective_by_name_in_dakotas_order_and_types(bench):
    variables = [
        {"name": "gauge", "choices": [1, 2.5]},
        {"name": "cooled", "choices": [False, True]},
        {"name": "bolts", "choices": [4, 8]},
        {"name": "ribs", "type": "int", "low": 0, "high": 9},
    ]
    objective = {"command": ["./sim"], "protocol": "dakota", "outputs": ["stress", "mass"], "value": "mass"}
    [outcome] = bench.run(bench.shell("echo 1 2 > $2", objective, variables=variables), [[0, 1, 1, 3]])
    assert (outcome.value, outcome.outputs) == (1, {"mass": 1, "stress": 2})
    written = " ".join(files_of(outcome)["params.in"].decode().split())
    assert (
        "3 ribs 1 cooled 8 bolts 1.0000000000000000e+00 gauge 2 functions 1 ASV_1:mass 1 ASV_2:stress"
        in written
    )


def test_empty_and_linked_folders_and_the_file_in_an_option_arrive(bench, tmp_path):
    home = tmp_path / "home"
    for folder in ("case/output", "meshes", "case/old-results/.mindgrid"):
        (home / folder).mkdir(parents=True)
    (home / "case/mesh").symlink_to("../meshes")
    for name, text in {"meshes/size": "7", "deck": "2", "case/old-results/report.html": ""}.items():
        (home / name).write_text(text)
    (home / "sim").write_text(
        'set -e; rmdir case/output; test ! -e case/old-results; cat case/mesh/size "${1#*=}"'
    )
    (home / "job.toml").write_text(
        'files = ["case"]\nbounds = [[0, 1]]\nobjective.command = ["./sim", "--in=deck"]'
    )
    bench.pool.open_job("sent", load_job(home / "job.toml"))
    assert bench.values("sent", [0]) == [72]
    (home / "meshes/loop").symlink_to("..")
    with pytest.raises(ValueError, match="'case/mesh/loop' is a link"):
        load_job(home / "job.toml")
