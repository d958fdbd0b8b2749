"""A search that computes for longer than a PC may be silent."""

import psutil
import pytest

from harness import Grid, python_job, running, until
from mindgrid_master._fleet.driver import SILENT_SECONDS

PLUGIN = """
import pathlib
from mindgrid.plugins import Algorithm, Options, SteppedSearch, evaluate
notes = pathlib.Path({folder!r})
class Search(SteppedSearch):
    def iterate(self):
        (notes / "fitting").touch()
        while not (notes / "fitted").exists():
            sum(range(100_000))
        yield from evaluate(self.rng.random((4, self.dim)))
class Slow(Algorithm):
    name, summary, options = "slow", "Computes until it is told to stop", Options
    def create(self, start):
        return Search(start)
"""
HANGS = """
import os, pathlib, time
def cost(x):
    pathlib.Path({folder!r}, f"pid {{os.getpid()}}").touch()
    time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize("dialling_out", [[], ["pc"]], ids=["ray", "https"])
def test_a_fit_delays_no_timeout_heartbeat_or_pause(tmp_path, monkeypatch, dialling_out):
    (metadata := tmp_path / "plugin" / "slow-1.dist-info").mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: slow\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[mindgrid.algorithms]\nslow = slow_search:Slow\n")
    (metadata.parent / "slow_search.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    monkeypatch.setenv("PYTHONPATH", str(metadata.parent))

    def hanging(timeout):
        grid.submit(python_job(HANGS.format(folder=str(tmp_path)), [[0, 1]], 1, evaluation_timeout=timeout))
        [note] = until(lambda: list(tmp_path.glob("pid *")), what="a running evaluation")
        note.unlink()
        return psutil.Process(int(note.name.split()[1]))

    with Grid(tmp_path, {"pc": 3}, dialling_out) as grid:
        job = grid.submit(
            python_job("def cost(x): return x[0]", [[0, 1]], 40, algorithm="slow", max_parallel=1)
        )
        until((tmp_path / "fitting").exists, what="the fit")
        began = grid.status(job)["elapsed_seconds"]
        lasting, timed = hanging(600), hanging(5)
        until(lambda: not running([timed]), what="the timeout")
        until(lambda: grid.status(job)["elapsed_seconds"] > began + SILENT_SECONDS + 3, what="a long fit")
        assert [span["ended_by"] for span in grid.get(f"jobs/{job}/detail")["timeline"]] == [None]

        assert grid.command("owner", "pause", "--data-dir", tmp_path / "pc").returncode == 0
        until(lambda: lasting.status() == psutil.STATUS_STOPPED, what="the pause")
        (tmp_path / "fitted").touch()
        assert grid.command("owner", "resume", "--data-dir", tmp_path / "pc").returncode == 0
        assert grid.wait(job)["evaluations"] == 40
