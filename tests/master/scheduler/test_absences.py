"""Slow evaluations on PCs that fall silent, are paused or go down, and under a master that restarts."""

import numpy as np
import pytest

from master.scheduler.simulation import World
from master.scheduler.worlds import job, path_of, rastrigin, sphere, world_of
from mindgrid._protocol.messages import Checkpoint, LeaseSpent

HOUR = 3600.0


def slow_world(*speeds, slots=1):
    return world_of(*speeds, slots=slots, tick=60.0)


def assert_nothing_was_repeated(world, job_id, budget):
    status = world.finish(job_id)
    assert (status["evaluations"], world.stored[job_id].calls, status["extra_calls"]) == (budget, budget, 0)
    assert status["speedup"]["losses"]["lost_work"] == 0
    assert status["speedup"]["achieved"] <= status["speedup"]["ideal"] * 1.001
    world.wait(200)
    assert not any(disk.results for disk in world.disks.values())


@pytest.mark.parametrize("silent_from", [0.5, 0.9, 2.9])
@pytest.mark.parametrize("pcs", [1, 2])
def test_runs_outlive_a_silent_link(pcs, silent_from):
    world = slow_world(*[1] * pcs, slots=2)
    job_id = world.submit(job(16), sphere, HOUR)
    world.wait(silent_from * HOUR)
    world.silence("pc-0", 0.4 * HOUR)
    assert_nothing_was_repeated(world, job_id, 16)


@pytest.mark.parametrize("kind", [{}, {"algorithm": "m3mec-p"}, {"noisy": True}, {"deterministic": True}])
def test_runs_outlive_restarts_of_the_master(kind):
    world = slow_world(1, 0.7, slots=2)
    job_id = world.submit(job(40, **kind), rastrigin, HOUR)
    for _ in range(6):
        world.wait(0.83 * HOUR)
        world.restart_master(rejoining_seconds=0.3 * HOUR)
    assert_nothing_was_repeated(world, job_id, 40)
    if "deterministic" in kind:
        calm = world_of(1)
        calm.finish(first := calm.submit(job(40, **kind), rastrigin, 0.1))
        assert path_of(world, job_id) == path_of(calm, first)


def test_a_result_is_kept_on_its_pc_until_the_master_has_stored_it():
    world = slow_world(1)
    job_id = world.submit(job(3), sphere, HOUR + 5)
    world.run(lambda: world.status(job_id)["evaluations"] == 1)
    world.run(lambda: world.stored[job_id].calls == 2)
    assert (len(world.disks["pc-0"].results), world.stored[job_id].evaluations) == (1, [])
    world.restart_master()
    world.join("pc-0")  # its worker starts again too
    world.wait(200)
    assert (len(world.disks["pc-0"].results), len(world.stored[job_id].evaluations)) == (0, 1)


def test_a_point_goes_elsewhere_after_a_wait_in_proportion_and_the_first_result_counts():
    world = slow_world(1)
    job_id = world.submit(job(1), sphere, HOUR)
    stored = world.stored[job_id]
    world.wait(0.5 * HOUR)
    world.silence("pc-0", 1.4 * HOUR)
    world.join("pc-1")
    world.wait(0.9 * HOUR)
    assert stored.calls == 1
    assert "Waiting for unfinished evaluations on pc-0" in stored.status["message"]
    world.wait(0.3 * HOUR)
    assert (stored.calls, stored.running) == (2, 1)
    status = world.finish(job_id)
    world.wait(1)
    assert ([each.node for each in stored.evaluations], stored.running, status["extra_calls"]) == (
        ["pc-0"],
        0,
        1,
    )
    assert status["speedup"]["losses"]["lost_work"] > 0


@pytest.mark.parametrize("how", ["stop_worker", "join"])
def test_nobody_waits_for_a_run_that_is_known_to_be_dead(how):
    world = slow_world(1)
    job_id = world.submit(job(1), sphere, HOUR)
    world.wait(0.5 * HOUR)
    getattr(world, how)("pc-0")
    world.join("pc-1")
    world.wait(130)
    assert world.stored[job_id].calls == 2
    assert (world.scheduler.node_views()[0]["state"] == "left") == (how == "stop_worker")
    speedup = world.finish(job_id)["speedup"]
    assert speedup["losses"]["lost_work"] == pytest.approx(1 / 3, abs=0.02)


@pytest.mark.parametrize(("minutes", "calls"), [(20, 1), (115, 2)])
def test_an_owners_return_does_not_throw_away_an_almost_finished_run(minutes, calls):
    world = slow_world(1)
    job_id = world.submit(job(1), sphere, HOUR)
    world.wait(0.9 * HOUR)
    world.pcs["pc-0"].owner_says("the owner is back")
    world.join("pc-1")
    world.wait(minutes * 60)
    world.pcs["pc-0"].owner_says(None)
    world.finish(job_id)
    stored = world.stored[job_id]
    assert (stored.calls, stored.evaluations[0].node) == (calls, "pc-0")
    assert stored.solver_seconds < 1.15 * HOUR


@pytest.mark.parametrize(("pcs", "seconds"), [(1, 10.0), (3, 10.0), (2, 0.001)])
def test_a_point_that_takes_its_pc_down_fails_alone(pcs, seconds):
    world = world_of(*[1] * pcs, slots=3, tick=1.0)
    job_id = world.submit(job(60 if seconds > 1 else 3000, dim=1), lambda row: row[0], seconds)
    stored = world.stored[job_id]
    stored.fatal = lambda row: row[0] == -5
    status = world.finish(job_id, seconds=3000)
    (failure,) = status["failures"]
    assert (status["state"], failure["variables"]) == ("done", {"x0": -5})
    assert "went down each of the 3 times" in failure["error"]


def test_no_checkpoint_gets_ahead_of_a_leases_results(monkeypatch):
    under_lease, tell = [], World.tell_master

    def watch(world, pc, reports):
        leased = world.scheduler.jobs[job_id].attempts.leased if job_id in world.scheduler.jobs else 0
        for report in reports:
            leased = 0 if isinstance(report, LeaseSpent) else leased
            if isinstance(report, Checkpoint):
                under_lease.append(leased > 0)
        tell(world, pc, reports)

    world, rng = world_of(1), np.random.default_rng(0)
    job_id = world.submit(job(6000), rastrigin, lambda row: rng.uniform(0.0005, 0.0015))
    monkeypatch.setattr(World, "tell_master", watch)
    world.finish(job_id)
    assert len(under_lease) > 2
    assert not any(under_lease)


def test_a_pc_that_is_removed_is_not_waited_for():
    world = slow_world(1)
    job_id = world.submit(job(1), sphere, HOUR)
    world.wait(0.9 * HOUR)
    world.switch_off("pc-0")
    world.join("pc-1")
    world.wait(130)
    world.command(lambda: world.scheduler.remove(world.scheduler.grid.nodes["pc-0"]))
    assert world.finish(job_id, seconds=1.1 * HOUR)["evaluations"] == 1
    assert [node["name"] for node in world.scheduler.node_views()] == ["pc-1"]
