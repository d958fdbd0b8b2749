"""Whole Windows programs, started from Linux under Wine by `.ci/windows`, which sets WINDOWS_PYTHON."""

import json
import os
import subprocess
from pathlib import Path

from harness import Grid

WINDOWS = [
    str(Path(__file__).parents[2] / ".ci" / "wine"),
    os.environ["WINDOWS_PYTHON"],
    "-m",
    "mindgrid_worker",
]
JOB = """
max_evaluations = 40
seed = 1
bounds = [[-5, 5], [-5, 5]]
files = ["mesh.bin"]
objective.python = "model.py:cost"
"""
MODEL = """
import os, sys
def cost(x):
    return {"value": float(((x - 1) ** 2).sum()), "system": sys.platform, "mesh": os.path.getsize("mesh.bin")}
"""


def windows(folder, *words, env):
    (folder / "job.toml").write_text(JOB)
    (folder / "model.py").write_text(MODEL)
    (folder / "mesh.bin").write_bytes(bytes(2**21))
    # Files, since Wine's own services would hold a pipe open.
    with (folder / "out").open("wb") as out, (folder / "err").open("wb") as err:
        command = [*WINDOWS, *words, "job.toml", "--json"]
        done = subprocess.run(command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
    assert done.returncode == 0, (folder / "err").read_text(errors="replace")
    return json.loads((folder / "out").read_bytes())


def assert_solved(status):
    assert (status["state"], status["evaluations"], status["failed_evaluations"]) == ("done", 40, 0)
    assert status["best"]["outputs"] == {"system": "win32", "mesh": 2**21}
    assert status["best"]["value"] < 1


def test_a_windows_client_and_worker_for_a_linux_master(tmp_path):
    with Grid(tmp_path) as grid:
        grid.start_worker("windows", 2, program=WINDOWS)
        assert grid.nodes()["windows"]["link"] == "https"
        assert_solved(windows(tmp_path, "submit", "--wait", env=grid.environment))


def test_mindgrid_run_with_its_master_and_ray(tmp_path):
    assert_solved(windows(tmp_path, "run", "--slots", "1", env=os.environ))
