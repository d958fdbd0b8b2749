"""`master` and `run`, as processes of their own."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psutil
import pytest

from harness import MINDGRID, PATIENCE, running, until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C to a process group")


@contextmanager
def started(folder, *words):
    """Its output goes to `folder / "out"` and `folder / "err"`."""
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        command = [*MINDGRID, *map(str, words)]
        process = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=folder, start_new_session=True
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait(PATIENCE)


def press_ctrl_c(process):
    family = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    code = process.wait(PATIENCE)
    until(lambda: not running(family), what="end of its children")
    return code


def signed_in(printed):
    url, token = until(
        lambda: re.search(r"(http://\S+)/#token=(\w+)", printed.read_text()), what="link"
    ).groups()
    return httpx.Client(
        base_url=f"{url}/api/v1", headers={"Authorization": f"Bearer {token}"}, trust_env=False
    )


def test_the_master_prints_its_link_and_join_line_and_logs_no_token(tmp_path, grid):
    data = tmp_path / "data"
    with (
        started(tmp_path, "master", "--port", 0, "--data-dir", data) as master,
        signed_in(tmp_path / "out") as http,
    ):
        assert http.get("me").json()["role"] == "admin"
        second = grid.command("master", "--port", 0, "--data-dir", data)
        assert (second.returncode, "Another master" in second.stderr) == (1, True)
        assert press_ctrl_c(master) == 0
    admin, worker = ((data / f"{role}.token").read_text().strip() for role in ("admin", "worker"))
    assert f"MINDGRID_TOKEN={worker} mindgrid worker http://127.0.0.1:" in (tmp_path / "out").read_text()
    logs = (data / "logs" / "master.log").read_text() + (tmp_path / "err").read_text()
    assert "listening" in logs
    assert not [word for word in (admin, worker, "Traceback") if word in logs]


def test_a_token_from_the_environment_is_not_echoed_into_a_file(grid):
    assert grid.url in grid.log("master")
    assert grid.token not in grid.log("master")


def test_a_port_in_use_is_named(grid, tmp_path):
    refused = grid.command("master", "--port", grid.port, "--data-dir", tmp_path)
    assert refused.returncode == 2
    assert f"port {grid.port}" in refused.stderr


def interrupted_run(tmp_path):
    (tmp_path / "model.py").write_text(
        "import time\ndef cost(x):\n    print('noise')\n    time.sleep(0.05)\n    return x[0]"
    )
    job = {"objective": {"python": "model.py:cost"}, "bounds": [[0, 1]] * 5, "max_evaluations": 10**5}
    (tmp_path / "job.json").write_text(json.dumps(job))
    words = ["run", tmp_path / "job.json", "--slots", 1, "--json", "--export", tmp_path / "runs.csv"]
    with started(tmp_path, *words) as run, signed_in(tmp_path / "err") as http:
        until(lambda: http.get("jobs").json()["items"][0]["evaluations"] >= 3, what="evaluations")
        assert press_ctrl_c(run) == 130
    return words, json.loads((tmp_path / "out").read_text())


def test_ctrl_c_ends_a_run_with_the_best_so_far_and_keeps_its_results(tmp_path):
    _, status = interrupted_run(tmp_path)
    assert status["state"] == "cancelled"
    assert repr(status["best"]["value"]) in (tmp_path / "runs.csv").read_text("utf-8")
    assert not re.search("traceback|noise|ray", (tmp_path / "err").read_text(), re.IGNORECASE)
    assert "job-results" in (tmp_path / "err").read_text()
    kept = (tmp_path / "job-results" / "evaluations.csv").read_text("utf-8")
    assert kept == (tmp_path / "runs.csv").read_text("utf-8")


@pytest.mark.slow
def test_an_interrupted_run_goes_on(tmp_path):
    words, status = interrupted_run(tmp_path)
    kept = (tmp_path / "job-results" / "evaluations.csv").read_text("utf-8")
    with started(tmp_path, *words, "--resume") as run, signed_in(tmp_path / "err") as http:
        until(
            lambda: http.get(f"jobs/{status['id']}").json()["evaluations"] > status["evaluations"],
            what="more",
        )
        assert press_ctrl_c(run) == 130
    longer = (tmp_path / "job-results" / "evaluations.csv").read_text("utf-8")
    assert longer.startswith(kept) and len(longer) > len(kept)
    assert (tmp_path / "job-results" / "report.html").stat().st_size > 10_000
