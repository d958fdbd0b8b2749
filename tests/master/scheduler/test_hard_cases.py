"""Jobs that share the grid with awkward neighbours, PCs or plugins, under a simulated clock."""

import numpy as np
import pytest

from master.scheduler.worlds import job, path_of, rastrigin, sphere, world_of
from mindgrid._explorer.explorer import Explorer
from mindgrid._job.outcome import Answer
from mindgrid._search.registry import algorithm_named
from mindgrid_master._scheduler.job import Job


@pytest.mark.parametrize(
    ("spec", "seconds"),
    [
        (job(500), 1e-5),  # its subpopulation is planned for the PC that is taken
        (job(200), 0.01),  # it has probes for that PC
        (job(200, noisy=True), 0.01),
        (job(30, deterministic=True), 0.01),
    ],
)
def test_a_short_job_does_not_wait_for_the_pc_that_a_long_evaluation_holds(spec, seconds):
    world = world_of(1, 0.2)
    world.finish(world.submit(job(200), sphere, 0.1))  # so that the speeds are known
    world.submit(job(1), sphere, 600)
    world.wait(1)
    status = world.finish(world.submit(spec, sphere, seconds), seconds=30)
    assert status["evaluations"] == spec["max_evaluations"]


def test_quick_failures_do_not_end_a_job_whose_successes_are_still_running():
    world = world_of(1, 1, slots=60)
    job_id = world.submit(
        job(400), lambda row: np.nan if row[0] < 0 else sphere(row), lambda row: 0.01 if row[0] < 0 else 5
    )
    status = world.finish(job_id)
    assert (status["state"], status["evaluations"]) == ("done", 400)


def test_a_deterministic_job_that_has_only_failed_so_far_sends_lost_work_again():
    world = world_of(1, 1, 1)
    spec = job(300, deterministic=True, options={"width": 100}, initial_points=[[-5, 0, 0], [-4, 0, 0]])
    job_id = world.submit(
        spec,
        lambda row: np.nan if row[0] == -5 else sphere(row),
        lambda row: {-5: 10, -4: 50}.get(row[0], 0.1),
    )
    world.wait(15)
    world.switch_off("pc-1", noticed_after=1)
    assert world.finish(job_id, seconds=1000)["evaluations"] == 300


def test_a_pc_that_fails_its_leases_is_left_out():
    world = world_of(1)
    job_id = world.submit(job(3000, algorithm="m3mec-p"), rastrigin, 0.001)
    world.wait(0.5)
    world.join("pc-1", speed=5).fails = True
    status = world.finish(job_id)
    assert status["failed_evaluations"] == 0
    assert "stale file handle" in status["nodes"][1]["excluded"]


def test_rare_slow_points_do_not_hold_all_slots_of_a_lone_pc():
    world, rng = world_of(1, slots=8), np.random.default_rng(0)
    job_id = world.submit(job(4000), rastrigin, lambda row: 3 if rng.random() < 0.004 else 0.02)
    assert world.finish(job_id)["speedup"]["achieved"] > 4.5


def test_pauses_do_not_inflate_the_speedup():
    world = world_of(1)
    job_id = world.submit(job(4), sphere, 10)
    for _ in range(3):
        world.wait(1)
        world.change(job_id, Job.pause)
        world.wait(20)
        world.change(job_id, lambda paused: paused.resume(None))
    assert world.finish(job_id)["speedup"]["achieved"] == pytest.approx(1, abs=0.05)


def test_islands_keep_their_measured_speeds_over_a_restart():
    world = world_of(1, 1)
    job_id = world.submit(job(900, algorithm="m3mec-p"), rastrigin, lambda row: 0.1 + 0.05 * abs(row[0] - 1))
    world.wait(30)
    world.restart_master()
    assert [node["speed"] for node in world.finish(job_id)["nodes"]] == pytest.approx([1, 1], rel=0.01)


@pytest.mark.parametrize("algorithm", ["auto", "m3mec-p"])
def test_the_sample_leaves_most_of_a_time_limit_to_the_search(algorithm):
    world = world_of(1)
    status = world.finish(world.submit(job(10**6, dim=5, max_seconds=100, algorithm=algorithm), sphere, 1))
    assert status["plan"]["sample_size"] < 15
    assert status["evaluations"] > 95


def test_a_deterministic_job_is_extended_from_where_it_was_whenever_that_is_asked():
    def ridge(row):
        return np.abs(row - 1.25).max() + np.sin(9 * row.sum())

    def reach(world, job_id, count):
        world.run(lambda: len(world.stored[job_id].evaluations) >= count)

    spec = job(400, deterministic=True)
    late = world_of(1)
    late.finish(first := late.submit(spec, ridge, 0.1))
    late.change(first, lambda ended: ended.resume(8000))
    reach(late, first, 460)

    early = world_of(1, 0.5)
    reach(early, second := early.submit(spec, ridge, 0.1), 200)
    early.change(second, lambda running: running.resume(8000))
    reach(early, second, 420)
    early.restart_master()
    reach(early, second, 460)
    assert path_of(early, second)[:460] == path_of(late, first)[:460]


def test_a_deterministic_job_is_not_replayed_without_its_gradients():
    world = world_of(1)
    spec = job(100, deterministic=True, objective={"python": "model.py:cost", "gradient": True})
    job_id = world.submit(spec, rastrigin, 0.1)
    world.wait(7)
    world.restart_master()
    world.wait(0.5)
    assert world.scheduler.jobs[job_id].population.members[0].placement.from_checkpoint
    assert world.finish(job_id)["evaluations"] == 100


def test_a_search_that_trips_as_it_is_placed_gives_its_lease_back(monkeypatch):
    world = world_of(1)
    world.finish(job_id := world.submit(job(300), rastrigin, 0.001))
    monkeypatch.setattr(Explorer, "load", lambda explorer, data: setattr(explorer, "remember", None))
    world.change(job_id, lambda ended: ended.resume(600))
    assert world.finish(job_id, seconds=30)["evaluations"] == 600


def test_the_least_violation_of_all_islands_is_shown(monkeypatch):
    misses = {}

    def nearest_miss(explorer):
        return Answer(np.zeros(1), None, misses.setdefault(explorer, 10.0 + len(misses)))

    monkeypatch.setattr(Explorer, "answer", property(nearest_miss))
    world = world_of(1, 1)
    spec = job(100, dim=1, algorithm="pso", constraints=["x0 >= 20"])
    status = world.finish(world.submit(spec, sphere, 0.1))
    assert (len(misses), status["best"]["violation"]) == (2, 10)


def test_parameters_that_cannot_be_stored_fail_only_their_job(monkeypatch):
    monkeypatch.setattr(type(algorithm_named("pso")), "tune", lambda *_: {"moves": {1, 2}})
    world = world_of(1)
    broken, sound = (world.submit(job(300, algorithm=name), sphere, 0.1) for name in ("pso", "auto"))
    assert "plain data only, not set" in world.finish(broken)["error"]
    assert world.finish(sound)["state"] == "done"


@pytest.mark.parametrize(
    ("account", "state"), [({"evaluations": np.int64(3), "gain": np.nan}, "done"), ({"calls": 3}, "failed")]
)
def test_an_odd_report_does_not_stop_the_master(monkeypatch, account, state):
    monkeypatch.setattr(Explorer, "report", lambda explorer: {"memes": {"mine": account}})
    world = world_of(1)
    assert world.finish(world.submit(job(100), sphere, 0.1))["state"] == state
