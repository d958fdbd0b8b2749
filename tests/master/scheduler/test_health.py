"""Whose fault a failure is: the point's, the PC's or the world's."""

import numpy as np
import pytest

from master.scheduler.worlds import job, path_of, rastrigin, sphere, world_of

GRID = {"variables": [{"name": name, "type": "int", "low": 0, "high": 6} for name in "ab"]}
DIVERGED = "RuntimeError: the solver diverged"


def reach(world, job_id, count):
    world.run(lambda: world.stored[job_id].calls >= count)


def outage(world, seconds):
    world.outage = True
    world.after(seconds, lambda: setattr(world, "outage", False))


def assert_calls_add_up(world, job_id, most_extra):
    stored = world.stored[job_id]
    assert stored.calls == stored.status["evaluations"] + stored.status["extra_calls"]
    assert stored.status["extra_calls"] <= most_extra


@pytest.mark.parametrize("kind", [{}, {"deterministic": True}, {"options": {"balance": "static"}}])
def test_a_pc_that_breaks_is_named_costs_no_budget_and_is_taken_back(kind):
    world = world_of(1, 1, slots=2)
    job_id = world.submit(job(200, **kind), rastrigin, 1.0)
    reach(world, job_id, 30)
    world.pcs["pc-1"].fails = True
    world.wait(20)
    status = world.status(job_id)
    assert "pc-1 is left out: OSError: stale file handle" in status["message"]
    world.pcs["pc-1"].fails = False
    after = world.finish(job_id)
    assert (after["evaluations"], after["failed_evaluations"], after["message"]) == (200, 0, None)
    assert after["nodes"][1]["evaluations"] > status["nodes"][1]["evaluations"] or "options" in kind
    assert_calls_add_up(world, job_id, 15)


@pytest.mark.parametrize("after", [0, 20])
@pytest.mark.parametrize("pcs", [1, 3])
@pytest.mark.parametrize(
    "spec", [job(60), job(30, algorithm="auto"), GRID | {"max_evaluations": 60}, job(60, deterministic=True)]
)
def test_an_outage_costs_no_budget(spec, pcs, after):
    calm, world = (world_of(*[1] * pcs, slots=2, tick=1.0) for _ in range(2))
    expected = calm.finish(first := calm.submit(spec, sphere, 1.0))
    job_id = world.submit(spec, sphere, 1.0)
    reach(world, job_id, after)
    outage(world, 30)
    world.wait(20)
    message = world.status(job_id)["message"]
    assert "no licence" in message
    assert ("On hold" if after else "No evaluation has succeeded yet") in message
    status = world.finish(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (expected["evaluations"], 0)
    if "bounds" in spec:  # among few possible points, the search itself asks for those that filled the slots
        assert status["plan"]["sample_size"] <= expected["plan"]["sample_size"] + 2 * pcs
    assert_calls_add_up(world, job_id, 12 * pcs if after else 48 + 10 * pcs)
    if "deterministic" in spec:
        assert path_of(world, job_id) == path_of(calm, first)


def test_an_outage_of_a_night_takes_few_calls_and_none_of_max_seconds():
    world = world_of(1, 1, tick=60.0)
    job_id = world.submit(job(30, max_seconds=5 * 3600), sphere, 600)
    reach(world, job_id, 10)
    outage(world, 8 * 3600)
    status = world.finish(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (30, 0)
    assert_calls_add_up(world, job_id, 2 * (8 * 12 + 15))


@pytest.mark.parametrize("pcs", [1, 2])
def test_an_outage_under_leases_costs_no_budget(pcs):
    world = world_of(*[1] * pcs, slots=2)
    job_id = world.submit(job(4000, algorithm="pso"), rastrigin, 0.001)
    reach(world, job_id, 1500)
    assert world.scheduler.jobs[job_id].attempts.leased
    outage(world, 30)
    status = world.finish(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (4000, 0)
    assert_calls_add_up(world, job_id, 200)


@pytest.mark.parametrize("pcs", [1, 4])
@pytest.mark.parametrize("failing_seconds", [1.0, 1200.0])
@pytest.mark.parametrize("edge", [-3, 4.2])
def test_a_failing_region_is_no_outage_and_takes_few_extra_calls(edge, failing_seconds, pcs):
    world = world_of(*[1] * pcs, tick=300.0)
    job_id = world.submit(
        job(150),
        lambda row: np.nan if row[0] < edge else sphere(row),
        lambda row: failing_seconds if row[0] < edge else 1200.0,
    )
    stored = world.stored[job_id]
    stored.error = DIVERGED
    status = world.finish(job_id, seconds=1e6)
    assert (status["state"], status["evaluations"]) == ("done", 150)
    assert {span["state"] for span in stored.detail["timeline"]} == {"working"}
    assert_calls_add_up(world, job_id, 3 + status["failed_evaluations"] // 4)
    many = status["failed_evaluations"] >= 30
    assert (f"of 150 evaluations failed, the last with: {DIVERGED}" in (status["message"] or "")) == many


def test_a_pc_that_fails_now_and_then_has_its_points_tried_on_another():
    world, rng = world_of(1, 1), np.random.default_rng(0)
    world.pcs["pc-0"].fails = lambda: rng.random() < 0.3
    job_id = world.submit(job(150), rastrigin, 1.0)
    assert world.finish(job_id)["failed_evaluations"] == 0
    assert_calls_add_up(world, job_id, 60)


def test_a_broken_pc_does_not_end_a_job_whose_first_success_is_hours_away():
    world = world_of(1, tick=30.0)
    world.pcs["pc-0"].fails = True
    job_id = world.submit(job(12), sphere, 3600)
    world.wait(20)
    world.join("pc-1", slots=2)
    status = world.finish(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (12, 0)


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize("budget", [1, 20, 10_000])
@pytest.mark.parametrize(("error", "within"), [("KeyError: 'mesh'", 10), ("Exit status 2", 55)])
def test_a_broken_job_ends_soon_with_its_error(error, within, budget, deterministic):
    world = world_of(1, 1)
    job_id = world.submit(job(budget, deterministic=deterministic), lambda row: np.nan, 0.1)
    world.stored[job_id].error = error
    status = world.finish(job_id, seconds=within)
    assert (status["state"], status["evaluations"]) == ("failed", min(budget, 48))
    assert error in status["error"]
    assert world.stored[job_id].calls <= 48 + 8


def test_a_pc_that_lacked_something_is_tried_again_and_keeps_its_other_runs():
    world = world_of(1, slots=2, tick=1.0)
    job_id = world.submit(job(10), sphere, lambda row: 100 + 10 * row[0])
    reach(world, job_id, 4)
    world.pcs["pc-0"].lacks.add(job_id)
    world.wait(200)
    assert "pc-0 is left out: no such package" in world.status(job_id)["message"]
    world.pcs["pc-0"].lacks.clear()
    status = world.finish(job_id)
    assert (status["evaluations"], status["failed_evaluations"]) == (10, 0)
    assert status["extra_calls"] <= 1
