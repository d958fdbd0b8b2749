"""`mindgrid init` and `mindgrid check`."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import MINDGRID, python_job
from mindgrid._errors import JobError
from mindgrid._job.jobfile import load_job
from mindgrid._job.spec import parse_job
from mindgrid_worker._slots.advice import warnings_for
from mindgrid_worker._slots.trial import try_one_point


@pytest.fixture
def mindgrid(tmp_path):
    def run(*words):
        env = os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.run(
            [*MINDGRID, *words], cwd=tmp_path, env=env, capture_output=True, text=True, check=False
        )

    return run


def test_init_writes_a_job_that_passes_check_and_overwrites_nothing(mindgrid, tmp_path):
    assert mindgrid("init").returncode == 0
    result = mindgrid("check", "job.toml")
    assert result.returncode == 0 and re.search(
        r"Value .*\n(.*\n)*Estimated time .* on 1 core", result.stdout
    )
    (tmp_path / "job.toml").write_text("mine")
    assert mindgrid("init").returncode == 2
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_the_lines_that_init_comments_out_are_valid_too(mindgrid, tmp_path):
    mindgrid("init", "new")
    settings, objective = (tmp_path / "new" / "job.toml").read_text().split("[objective]")
    settings = re.sub(
        r"(?m)^( *)# (?=\{|(?!initial_points|files|goals|observations|algorithm)\w+ = )", r"\1", settings
    )
    (tmp_path / "all.toml").write_text(f"{settings}[objective]{objective}")
    spec = load_job(tmp_path / "all.toml")
    assert (len(spec.variables), spec.retries, spec.constraints) == (6, 1, ["x + y <= 1"])


@pytest.mark.parametrize("kind", ["goals", "observations", "algorithm"])
def test_each_other_kind_of_job_that_init_offers_is_valid(mindgrid, tmp_path, kind):
    mindgrid("init", "new")
    settings = (tmp_path / "new" / "job.toml").read_text().split("[objective]")[0]
    (tmp_path / "measured.csv").write_text("name,value\nmass,3\n")
    objective = '[objective]\ncommand = ["solver"]'
    (tmp_path / "kind.toml").write_text(settings.replace(f"# {kind} =", f"{kind} =") + objective)
    assert getattr(load_job(tmp_path / "kind.toml"), kind) not in (None, {}, "auto")


def test_check_exits_with_1_for_a_failure_and_2_for_a_bad_job(mindgrid, tmp_path):
    job = python_job("def cost(x): return 1 / 0", [[0, 1]], 10)
    (tmp_path / "fails.json").write_text(json.dumps(job))
    result = mindgrid("check", "fails.json", "--json")
    assert result.returncode == 1 and 'File "model.py", line 1, in cost' in result.stderr
    assert json.loads(result.stdout)["value"] is None
    (tmp_path / "bad.json").write_text(json.dumps(job | {"max_evaluatons": 5}))
    result = mindgrid("check", "bad.json")
    assert result.returncode == 2 and "max_evaluations" in result.stderr


def test_one_initial_point_is_evaluated_once_and_timed(tmp_path):
    note = f"open({str(tmp_path / 'calls')!r}, 'a', 1).write('.\\n')"
    source = f"import time\ndef cost(x):\n time.sleep(0.1)\n return {note}"
    trial = try_one_point(parse_job(python_job(source, [[0, 1]], 600, initial_points=[[0.25]])))
    assert (trial.variables, trial.feasible, (tmp_path / "calls").read_text()) == ({"x0": 0.25}, True, ".\n")
    assert trial.estimated_seconds[1] == 600 * trial.seconds >= 60


def test_a_variable_that_the_command_never_sees_is_warned_of():
    objective = {"command": ["python", "-c", "print({x0})"], "templates": ["deck"]}
    trial = try_one_point(
        parse_job({"objective": objective, "files": {"deck": "{y}"}, "bounds": [[0, 1]] * 2})
    )
    assert trial.value == trial.variables["x0"]
    assert "deck has no placeholder" in trial.warnings[0] and "never told x1;" in trial.warnings[1]


def test_what_would_stop_the_job_at_its_start_is_found():
    job = {"objective": {"expression": "x0"}, "bounds": [[0, 1]]}
    assert "no feasible point" in try_one_point(parse_job(job | {"constraints": ["x0 >= 2"]})).error
    with pytest.raises(JobError, match="x0"):
        try_one_point(
            parse_job(job | {"warm_start": {"csv": "old.csv"}, "files": {"old.csv": "y,value\n1,2"}})
        )


def shell_job(script, objective=None, **fields):
    objective = {"command": ["sh", "sim.sh", "{x0}"]} | (objective or {})
    return {"objective": objective, "files": {"sim.sh": script}, "bounds": [[1, 2]]} | fields


def test_check_shows_where_each_output_was_found_and_each_margin(mindgrid, tmp_path):
    read = {"mass": {"file": "out.txt", "after": "Mass"}, "sag": {"after": "sag"}}
    script = 'printf "Report\\nMass: $1 kg" > out.txt; echo "sag = 3"'
    job = shell_job(
        script, {"read": read, "value": "mass"}, constraints=["4 >= sag", "mass <= 1"], initial_points=[[1.5]]
    )
    (tmp_path / "job.json").write_text(json.dumps(job))
    result = mindgrid("check", "job.json", "--keep")
    for line in (
        "mass 1.5 out.txt, line 2 Mass: 1.5 kg",
        "sag <= 4 3 1 (25%)",
        "mass <= 1 1.5 broken by 0.5 (50%)",
    ):
        assert line in " ".join(result.stdout.split())
    assert Path(re.search("files are in (.*)", result.stdout)[1], "out.txt").is_file()
    assert result.stderr == "Warning: these outputs are the same at both points: sag\n"


def test_a_footer_that_is_taken_for_the_value_is_warned_of():
    trial = try_one_point(parse_job(shell_job('echo "gain = $1"; echo "Memory = 2.1 MB"')))
    assert "guess from the last line, 'Memory = 2.1 MB'" in trial.warnings[0]
    assert "does not change" in trial.warnings[1] and trial.folder is None


def test_the_memory_figure_that_ends_ngspices_output_is_never_the_value(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    trial = try_one_point(parse_job(shell_job('echo "gain = $1"; echo "Library pages =    2.117 MB."')))
    assert trial.value is None and "use of memory" in trial.error and "`value`" in trial.error


def test_a_failed_check_keeps_the_listing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    trial = try_one_point(parse_job(shell_job("echo the mesh folded > run.lst; exit 2")))
    assert "exit status 2" in trial.error and Path(trial.folder, "run.lst").read_text() == "the mesh folded\n"


@pytest.mark.parametrize(
    ("name", "deck", "words"),
    [
        ("a.bdf", "{x}", "give it a width"),
        ("a", "{x:5.3f}", "needs 6"),
        ("a", "{t:.1f}", "writes 0.25 as 0.2"),
    ],
)
def test_a_number_that_may_not_fit_its_field_is_warned_of(name, deck, words):
    variables = [{"name": "x", "low": 0, "high": 10}, {"name": "t", "low": 0, "high": 1, "step": 0.25}]
    job = {
        "objective": {"command": ["sim"], "templates": [name]},
        "files": {name: deck},
        "variables": variables,
    }
    assert words in next(warnings_for(parse_job(job)))
