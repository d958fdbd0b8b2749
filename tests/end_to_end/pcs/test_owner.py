import psutil

from harness import python_job, running, until

SOURCE = """
import os, pathlib, subprocess, sys, time
def cost(x):
    folder = pathlib.Path({folder!r})
    if not (folder / "go").exists():
        sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
        child = subprocess.Popen(sleep, start_new_session=True)
        (folder / "draft").write_text(f"{{os.environ['MINDGRID_NODE']}} {{os.getpid()}} {{child.pid}}")
        (folder / "draft").rename(folder / "started")
        while not (folder / "go").exists():
            time.sleep(0.05)
    return x[0]
"""


def test_the_owners_pause_stops_the_tree_says_why_and_costs_no_evaluation(grid, tmp_path):
    job = grid.submit(python_job(SOURCE.format(folder=str(tmp_path)), [[0, 1]], 1, evaluation_timeout=60))
    until((tmp_path / "started").exists)
    node, *pids = (tmp_path / "started").read_text().split()
    tree = [psutil.Process(int(pid)) for pid in pids]

    def owner(word):
        result = grid.command("owner", word, "--data-dir", grid.folder / node)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def is_still(process):
        try:
            return process.status() == psutil.STATUS_STOPPED
        except psutil.NoSuchProcess:
            return True

    owner("pause")
    try:
        until(lambda: all(map(is_still, running(tree))))
        until(lambda: grid.nodes()[node]["state"] == "paused")
        assert grid.nodes()[node]["reason"] == "paused by its owner"
        assert "paused by its owner" in owner("status")
        (tmp_path / "go").touch()
    finally:
        owner("resume")
    status = grid.wait(job)
    assert (status["state"], status["evaluations"], status["failed_evaluations"]) == ("done", 1, 0)
    grid.wait_for_workers(node)
    until(lambda: not running(tree))
