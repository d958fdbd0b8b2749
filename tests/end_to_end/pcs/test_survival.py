"""Each part of a real grid is killed or frozen in the middle of a job."""

import sys
import time

import pytest

from end_to_end.pcs.work import (
    job_that_survives,
    member,
    ray_folder,
    ray_processes,
    reported,
    slow_job,
    wait_for_work,
    wait_until_lost,
)
from harness import Grid, running, until
from mindgrid_master._fleet.driver import SILENT_SECONDS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="finds Ray's processes by their POSIX names"),
]
PCS = ("pc-1", "pc-2")


@pytest.fixture(scope="module", params=["ray", "https"])
def link(request):
    return request.param


@pytest.fixture(scope="module")
def grid(tmp_path_factory, link):
    dialling_out = PCS if link == "https" else ()
    with Grid(tmp_path_factory.mktemp("survival"), dict.fromkeys(PCS, 1), dialling_out) as grid:
        yield grid


def wait_until_gone(processes):
    until(lambda: not running(processes), what="end of the old processes")


def test_a_dead_actor_and_a_dead_raylet_are_replaced(grid, link):
    with job_that_survives(grid, *PCS):
        if link == "ray":
            old = ray_processes(grid, *PCS)
            member(grid, "pc-1", "ray::").kill()
            member(grid, "pc-2", "raylet").kill()
        else:
            old = [member(grid, "master", "ray::")]
            old[0].kill()
        assert old
        wait_until_gone(old)


def test_a_frozen_pc_is_given_up_and_comes_back(grid):
    with job_that_survives(grid, *PCS) as job:
        old = ray_processes(grid, "pc-1")
        grid.freeze("pc-1")
        assert wait_until_lost(grid, "pc-1") == "it was silent for 10 s"
        wait_for_work(grid, job, "pc-2")
        grid.thaw("pc-1")
        wait_until_gone(old)


def test_a_master_that_stalls_gives_up_no_pc(grid, link):
    with job_that_survives(grid, *PCS):
        actors = [member(grid, name, "ray::") for name in (PCS if link == "ray" else ["master"])]
        losses = grid.log("master").count("has left")
        grid.freeze("master")
        time.sleep(SILENT_SECONDS + 1)
        grid.thaw("master")
    assert running(actors) == actors
    assert grid.log("master").count("has left") == losses


def test_a_power_cut_and_a_killed_agent_leave_nothing_behind(grid, link):
    with job_that_survives(grid, *PCS) as job:
        folders = [ray_folder(grid, name) for name in PCS if link == "ray"]
        orphans = grid.family("pc-2")
        grid.kill("pc-1")
        grid.processes.pop("pc-2").kill()
        wait_until_gone(orphans)
        reason = "its connection was lost" if link == "ray" else "it was silent for 10 s"
        assert [wait_until_lost(grid, name) for name in PCS] == [reason] * 2
        assert grid.status(job)["state"] not in ("done", "failed")
        for name in PCS:
            grid.start_worker(name, wait=False)
    assert not any(folder.exists() for folder in folders)


def test_a_dead_head_is_replaced(grid):
    with job_that_survives(grid, *PCS):
        old = ray_processes(grid, "master", *PCS)
        member(grid, "master", "gcs_server").kill()
        wait_until_gone(old)


def test_a_job_ends_exactly_although_its_master_is_killed(grid):
    grid.wait_for_workers(*PCS)
    job = grid.submit(slow_job(200))
    until(lambda: grid.status(job)["evaluations"] > 0, what="first evaluation")
    old = ray_processes(grid, "master", *PCS)
    folder, before = ray_folder(grid, "master"), reported(grid, job)
    grid.processes.pop("master").kill()
    wait_until_gone(old)
    assert not folder.exists()

    grid.start_master()
    assert grid.wait(job)["state"] == "done"
    after = reported(grid, job)
    assert before <= after
    assert len(after) == 200
