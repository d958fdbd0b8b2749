"""Runs that go on while their master is killed, on both links."""

import pytest

from end_to_end.pcs.work import wait_until_lost
from harness import Grid, python_job, until

SOURCE = """
import os, pathlib, time
notes = pathlib.Path({folder!r})
def cost(x):
    (notes / f"call {{os.getpid()}} {{time.time_ns()}}").touch()
    while not (notes / os.environ["MINDGRID_NODE"]).exists():
        time.sleep(0.05)
    return float(x @ x)
"""


@pytest.mark.slow
def test_no_run_is_repeated_when_the_master_is_killed_and_a_pc_that_left_can_be_removed(tmp_path):
    (notes := tmp_path / "notes").mkdir()
    with Grid(tmp_path, {"pc-1": 1, "pc-2": 1}, dialling_out=["pc-2"]) as grid:
        job = grid.submit(python_job(SOURCE.format(folder=str(notes)), [[-1, 1]] * 2, 2))
        until(lambda: len(list(notes.glob("call *"))) == 2, what="two running evaluations")
        seen = grid.status(job)["elapsed_seconds"]
        until(lambda: grid.status(job)["elapsed_seconds"] > seen + 2, what="a later save")
        grid.kill("master")
        (notes / "pc-1").touch()  # this run ends while there is no master
        grid.start_master()
        until(lambda: grid.status(job)["evaluations"] == 1, what="the kept result")
        (notes / "pc-2").touch()
        status = grid.wait(job)
        assert (status["evaluations"], status["extra_calls"], len(list(notes.glob("call *")))) == (2, 0, 2)

        assert grid.http.delete("nodes/pc-2").status_code == 409
        grid.stop("pc-2")
        wait_until_lost(grid, "pc-2", "left")
        assert grid.command("nodes", "--remove", "pc-2").returncode == 0
        assert (list(grid.nodes()), grid.http.delete("nodes/pc-2").status_code) == (["pc-1"], 404)
