"""Objectives that misbehave, on a real master and real workers."""

import io
import sys
import zipfile

import psutil
import pytest

from harness import python_job, running, until

BOX = [[-5, 5]] * 2


def command_job(script, budget, **more):
    return {
        "objective": {"command": [sys.executable, "-S", "sim.py", "{x}"]},
        "files": {"sim.py": script},
        "variables": [{"name": "x", "low": -5, "high": 5}],
        "max_evaluations": budget,
    } | more


def test_the_search_steers_away_from_a_region_without_values(grid):
    source = "def cost(x):\n    return float('nan') if x[0] < 0 else (x[0] - 1) ** 2 + x[1] ** 2\n"
    status = grid.run(python_job(source, BOX, 1000))
    assert status["best"]["x"] == pytest.approx([1, 0], abs=0.01)
    assert 0 < status["failed_evaluations"] < 500
    assert status["failures"][-1]["variables"]["x0"] < 0


def test_a_job_that_always_raises_stops_early_with_the_users_traceback(grid):
    status = grid.run(python_job("def cost(x):\n    raise KeyError('mesh')\n", BOX, 100_000))
    assert (status["state"], status["best"]) == ("failed", None)
    assert status["evaluations"] < 60
    assert 'model.py", line 2' in status["error"]
    assert "KeyError: 'mesh'" in status["error"]


def test_hangs_and_crashes_are_recorded_and_the_workers_live_on(grid):
    source = """
import os, time
def cost(x):
    if x[0] == 4.5:
        time.sleep(1000)
    if x[0] == -4.5:
        os._exit(3)
    return float(x @ x)
"""
    status = grid.run(python_job(source, BOX, 40, evaluation_timeout=1, initial_points=[[4.5, 0], [-4.5, 0]]))
    statuses = {float(row["x0"]): row["status"] for row in grid.evaluations(status["id"])}
    assert (status["evaluations"], statuses[4.5], statuses[-4.5]) == (40, "timeout", "failed")
    assert grid.ready() == {"pc-1", "pc-2"}


def test_a_worker_that_lacks_a_package_is_named_and_left_out(grid):
    source = """
import os, time
if os.environ["MINDGRID_NODE"] == "pc-2":
    import a_package_that_is_not_there
def cost(x):
    time.sleep(0.01)
    return float(x @ x)
"""
    job_id = grid.submit(python_job(source, BOX, 1_000_000))
    until(
        lambda: "pc-2 is left out" in (grid.status(job_id)["message"] or "") and grid.status(job_id)["best"]
    )
    status = grid.post(f"jobs/{job_id}/cancel")
    assert "a_package_that_is_not_there" in status["nodes"][1]["excluded"]
    assert status["failed_evaluations"] == status["nodes"][1]["evaluations"] == 0


def test_a_misspelt_command_fails_at_once(grid):
    status = grid.run(command_job("", 1000, objective={"command": ["simualtor", "{x}"]}))
    assert (status["state"], status["evaluations"]) == ("failed", 0)
    assert "simualtor" in status["error"]
    assert "pc-1" in status["error"]


def test_the_files_of_the_best_evaluation_can_be_fetched(grid):
    script = """
import os, sys
open("out.txt", "w").write(os.environ["MINDGRID_EVAL_ID"] + " " + sys.argv[1])
print(float(sys.argv[1]) ** 2)
"""
    status = grid.run(command_job(script, 20))
    archive = zipfile.ZipFile(io.BytesIO(grid.http.get(f"jobs/{status['id']}/best/files.zip").content))
    evaluation, x = archive.read("out.txt").split()
    assert (int(evaluation), float(x)) == (status["best"]["evaluation"], status["best"]["x"][0])


def test_cancelling_ends_a_command_and_its_background_child(grid, tmp_path):
    script = f"""
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(1000)"])
pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}-{{child.pid}}").touch()
time.sleep(1000)
"""
    job_id = grid.submit(command_job(script, 1))
    (note,) = until(lambda: list(tmp_path.iterdir()))
    processes = [psutil.Process(int(pid)) for pid in note.name.split("-")]
    assert grid.post(f"jobs/{job_id}/cancel")["state"] == "cancelled"
    until(lambda: not running(processes), what="end of the command")


def test_a_licence_outage_costs_no_budget_and_max_parallel_keeps_to_the_seats(grid, tmp_path):
    source = f"""
import pathlib, time
notes = pathlib.Path({str(tmp_path)!r})
def cost(x):
    if len(list(notes.glob("call *"))) >= 5 and not (notes / "back").exists():
        raise RuntimeError("no answer from the licence server")
    (notes / "seat").mkdir()
    (notes / f"call {{time.time_ns()}}").touch()
    time.sleep(0.02)
    (notes / "seat").rmdir()
    return float(x @ x)
"""
    job_id = grid.submit(python_job(source, BOX, 20, max_parallel=1))
    message = until(lambda: "On hold" in (text := grid.status(job_id)["message"] or "") and text)
    assert "no answer from the licence server" in message
    (tmp_path / "back").touch()
    status = grid.wait(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (20, 0)
    assert status["extra_calls"] > 0
