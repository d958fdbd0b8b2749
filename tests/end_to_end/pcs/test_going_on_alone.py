"""Evaluations that end while there is no master, on both links."""

import pytest

from harness import Grid, python_job, until

SOURCE = """
import os, pathlib, time
def cost(x):
    folder = pathlib.Path({folder!r})
    with (folder / "calls").open("a") as calls:
        print(os.environ["MINDGRID_NODE"], file=calls)
    while not (folder / "go").exists():
        time.sleep(0.05)
    return x[0]
"""
PCS = ("pc-1", "pc-2")


@pytest.mark.slow
def test_results_wait_on_disk_through_a_power_cut_of_the_master_and_of_their_pcs(tmp_path):
    def kept(name):
        return list((tmp_path / name / "results").glob("[0-9]*"))

    calls = tmp_path / "calls"
    with Grid(tmp_path, dict.fromkeys(PCS, 1), dialling_out=["pc-2"]) as grid:
        job = grid.submit(python_job(SOURCE.format(folder=str(tmp_path)), [[0, 1]], 2))
        until(lambda: calls.exists() and sorted(calls.read_text().split()) == list(PCS))
        since = grid.status(job)["elapsed_seconds"]
        until(lambda: grid.status(job)["elapsed_seconds"] > since + 3, what="stored attempts")
        grid.kill("master")
        (tmp_path / "go").touch()
        for name in PCS:
            until(lambda name=name: kept(name), what="result on disk")
            grid.kill(name)
        grid.start_master(wait=False)
        for name in PCS:
            grid.start_worker(name, wait=False)
        status = grid.wait(job)
        assert (status["state"], status["evaluations"]) == ("done", 2)
        assert sorted(row["node"] for row in grid.evaluations(job)) == list(PCS)
        until(lambda: not any(map(kept, PCS)), what="end of the kept results")
    assert len(calls.read_text().split()) == 2
