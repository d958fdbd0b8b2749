"""The scheduler's decisions, under a simulated clock."""

import numpy as np
import pytest

from master.scheduler.simulation import World
from master.scheduler.worlds import counts, job, path_of, rastrigin, sphere, world_of
from mindgrid._explorer.explorer import Explorer
from mindgrid._job.prior import Prior
from mindgrid_master._scheduler.job import Job


@pytest.mark.parametrize("seconds", [1e-5, 0.1])
@pytest.mark.parametrize("budget", [1, 7, 50, 101])
def test_the_budget_is_spent_exactly(budget, seconds):
    world = world_of(1, 0.5, 1, slots=3)
    job_id = world.submit(job(budget, dim=10), sphere, seconds)
    status = world.finish(job_id)
    assert (status["state"], status["stop_reason"]) == ("done", "max_evaluations")
    assert status["evaluations"] == world.stored[job_id].calls == budget
    assert [each.id for each in world.stored[job_id].evaluations] == list(range(1, budget + 1))


def test_a_job_waits_for_a_worker_and_says_why():
    world = World()
    job_id = world.submit(job(50), sphere, 0.1)
    world.wait(60)
    status = world.status(job_id)
    assert (status["state"], status["elapsed_seconds"]) == ("queued", 0)
    assert "Waiting for a PC" in status["message"]
    world.join("pc")
    assert world.finish(job_id)["state"] == "done"


@pytest.mark.parametrize("balance", ["dynamic", "static"])
def test_islands_share_the_budget_by_speed(balance):
    world = world_of(1 / 3, 1)
    status = world.finish(
        world.submit(job(1200, algorithm="m3mec-p", options={"balance": balance}), rastrigin, 0.02)
    )
    plan = status["plan"]["subpopulations"]
    assert [each["node"] for each in plan] == ["pc-1", "pc-0"]
    assert [each["planned_share"] for each in plan] == pytest.approx([0.75, 0.25], abs=0.01)
    slow, fast = counts(status)
    assert fast / slow == pytest.approx(3, rel=0.12)


def test_equal_shares_wait_for_the_slowest():
    world = world_of(1 / 3, 1)
    status = world.finish(
        world.submit(job(1200, algorithm="m3mec-p", options={"balance": "equal"}), rastrigin, 0.02)
    )
    assert status["evaluations"] == 1200
    assert status["speedup"]["efficiency"] < 0.6


def test_slow_points_are_set_apart_and_do_not_make_a_pc_look_slow():
    world = world_of(1, 1, 0.5)
    spec = job(3000, algorithm="m3mec-p")
    status = world.finish(world.submit(spec, rastrigin, lambda row: 1.0 if row[0] < -4 else 0.1))
    (apart,) = [each for each in status["plan"]["subpopulations"] if each["outliers"]]
    assert apart["members"] == status["plan"]["outliers"] > 0
    assert apart["mean_seconds"] == pytest.approx(1.0, rel=0.05)
    assert [node["speed"] for node in status["nodes"]] == pytest.approx([1, 1, 0.5], rel=0.05)


def test_mixed_pcs_are_kept_busy_and_the_speedup_is_true():
    world = world_of(1, 1, 0.5, 0.25, slots=2)

    def seconds(row):
        return 1.0 if row[0] > 4.5 else 0.2

    job_id = world.submit(job(2500), rastrigin, seconds)
    status = world.finish(job_id)
    true = sum(seconds(each.row) for each in world.stored[job_id].evaluations) / status["elapsed_seconds"]
    assert true > 0.92 * 5.5
    speedup = status["speedup"]
    assert (speedup["achieved"], speedup["ideal"]) == pytest.approx((true, 5.5), rel=0.03)
    assert speedup["achieved"] + sum(speedup["losses"].values()) == pytest.approx(speedup["ideal"])
    assert [each["state"] for each in status["plan"]["subpopulations"]].count("stopped") == 1


def test_a_pc_that_slows_down_is_followed():
    world = world_of(1, 1)
    job_id = world.submit(job(1500), rastrigin, 0.1)
    world.wait(20)
    world.pcs["pc-0"].speed = 0.2
    status = world.finish(job_id)
    assert status["speedup"]["achieved"] == pytest.approx(1500 * 0.1 / status["elapsed_seconds"], rel=0.05)
    assert status["speedup"]["efficiency"] > 0.9
    assert [node["speed"] for node in world.scheduler.node_views()] == pytest.approx([0.2, 1], rel=0.1)


@pytest.mark.parametrize(("algorithm", "seconds"), [("auto", 0.05), ("m3mec-p", 0.05), ("m3mec-p", 0.001)])
def test_a_pc_that_joins_late_works_at_once(algorithm, seconds):
    world = world_of(1)
    job_id = world.submit(job(50_000, algorithm=algorithm), rastrigin, seconds)
    world.wait(200 * seconds + 1)
    world.join("pc-1")
    world.wait(2)
    assert counts(world.status(job_id))[1] > 0.5 / seconds


def test_a_short_job_does_not_wait_for_a_long_one():
    world = world_of(1, 1, slots=2)
    long = world.submit(job(100_000), rastrigin, 2.0)
    world.wait(60)
    before, began = world.status(long)["evaluations"], world.now
    world.finish(world.submit(job(1200), sphere, 0.1))
    seconds = world.now - began
    assert seconds < 1.15 * 1200 * 0.1 / 2
    assert (world.status(long)["evaluations"] - before) * 2.0 > 0.3 * 4 * seconds


@pytest.mark.parametrize("algorithm", ["auto", "m3mec-p"])
def test_a_deterministic_job_takes_one_path_whatever_happens(algorithm):
    spec = job(500, algorithm=algorithm, deterministic=True)
    calm = world_of(1)
    calm.finish(first := calm.submit(spec, rastrigin, 0.1))

    rng = np.random.default_rng(1)
    rough = world_of(1, 0.3, 1, 0.7, slots=2)
    second = rough.submit(spec, rastrigin, lambda row: rng.uniform(0.05, 0.3))
    rough.wait(5)
    rough.switch_off(rough.status(second)["plan"]["subpopulations"][0]["node"], noticed_after=1)
    rough.wait(5)
    rough.restart_master()
    assert rough.status(second)["evaluations"] < 500
    rough.finish(second)
    assert path_of(rough, second) == path_of(calm, first)


def test_the_target_stops_every_pc():
    world = world_of(1, 1, 1)
    job_id = world.submit(job(100_000, target=1e-3), sphere, 0.1)
    status = world.finish(job_id)
    assert status["stop_reason"] == "target"
    assert status["best"]["value"] <= 1e-3
    assert world.stored[job_id].calls <= status["best"]["evaluation"] + 3
    assert not any(node.busy for node in world.scheduler.grid.nodes.values())


def test_a_time_limit_alone_ends_the_job():
    world = world_of(1, 1)
    status = world.finish(world.submit({"bounds": [[-5, 5]] * 3, "max_seconds": 20}, rastrigin, 0.1))
    assert status["stop_reason"] == "max_seconds"
    assert status["elapsed_seconds"] == pytest.approx(20, abs=0.6)
    assert status["evaluations"] > 350


@pytest.mark.parametrize("seconds", [1e-5, 0.1])
def test_a_small_space_is_tried_once_and_the_job_ends(seconds):
    world = world_of(1, 1, 1, slots=2)
    variables = [{"name": name, "type": "int", "low": 0, "high": 3} for name in "ab"]
    job_id = world.submit({"variables": variables, "max_evaluations": 200}, sphere, seconds)
    assert world.finish(job_id)["stop_reason"] == "exhausted"
    assert (
        world.stored[job_id].calls
        == len({tuple(each.row) for each in world.stored[job_id].evaluations})
        == 16
    )


def test_no_point_is_paid_for_twice_when_islands_meet_in_a_corner():
    world = world_of(1, 1, 1)
    job_id = world.submit(job(1500, dim=2, algorithm="m3mec-p"), lambda row: row.sum(), 0.05)
    status = world.finish(job_id)
    assert status["best"]["value"] == -10
    assert len({tuple(each.row) for each in world.stored[job_id].evaluations}) == status["evaluations"]


@pytest.mark.parametrize("seconds", [1e-5, 0.1])
def test_a_job_in_which_everything_fails_stops_early(seconds):
    world = world_of(1, 1, slots=2)
    job_id = world.submit(job(100_000), lambda row: np.nan, seconds)
    status = world.finish(job_id)
    assert (status["state"], status["best"]) == ("failed", None)
    assert "no value" in status["error"]
    assert world.stored[job_id].calls <= 48


def test_a_pc_that_cannot_run_the_job_is_named_and_left_out():
    world = world_of(1, 1)
    world.pcs["pc-0"].lacks.add("job-0")
    status = world.finish(world.submit(job(100), sphere, 0.1))
    assert (counts(status), status["failed_evaluations"]) == ([0, 100], 0)
    assert "pc-0 is left out: no such package" in status["message"]

    for pc in world.pcs.values():
        pc.lacks.add("job-1")
    status = world.finish(world.submit(job(100), sphere, 0.1))
    assert status["state"] == "failed"
    assert "pc-0: no such package" in status["error"]


def test_a_pc_that_fails_everything_does_not_use_up_the_budget():
    world = world_of(1, 20)
    world.pcs["pc-1"].fails = True
    status = world.finish(world.submit(job(600), sphere, 0.1))
    assert status["state"] == "done"
    assert status["failed_evaluations"] == 0
    assert "stale file handle" in status["nodes"][1]["excluded"]


def test_an_owners_pause_moves_the_work_or_lets_it_go_on():
    world = world_of(1)
    job_id = world.submit(job(40), sphere, 4.0)
    world.wait(82)
    world.pcs["pc-0"].owner_says("the owner is back")
    world.wait(50)
    assert "pc-0 is paused (the owner is back)" in world.status(job_id)["message"]
    world.pcs["pc-0"].owner_says(None)
    world.wait(3)
    assert world.status(job_id)["evaluations"] == world.stored[job_id].calls - 1 == 21

    world.pcs["pc-0"].owner_says("the owner is back")
    world.join("pc-1")
    assert counts(world.finish(job_id)) == [21, 19]
    assert world.stored[job_id].calls == 41


def test_pause_and_resume_lose_nothing():
    world = world_of(1, 1)
    job_id = world.submit(job(200), sphere, 1.0)
    world.wait(30.5)
    world.change(job_id, Job.pause)
    world.wait(100)
    status = world.status(job_id)
    assert (status["state"], status["evaluations"]) == ("paused", world.stored[job_id].calls)
    assert status["elapsed_seconds"] < 32
    world.change(job_id, lambda paused: paused.resume(None))
    assert world.finish(job_id)["evaluations"] == world.stored[job_id].calls == 200


@pytest.mark.parametrize("seconds", [1e-5, 0.1])
@pytest.mark.parametrize("algorithm", ["auto", "m3mec-p"])
def test_a_job_that_has_ended_can_be_extended(algorithm, seconds):
    world = world_of(1, 1)
    job_id = world.submit(job(60, dim=6, algorithm=algorithm), rastrigin, seconds)
    before = world.finish(job_id)["best"]["value"]
    world.change(job_id, lambda ended: ended.resume(900))
    status = world.finish(job_id)
    assert status["evaluations"] == world.stored[job_id].calls == 900
    assert status["best"]["value"] < before


@pytest.mark.parametrize("seconds", [1e-5, 0.1])
def test_a_noisy_job_answers_with_a_mean(seconds):
    world, rng = world_of(1, 1, slots=2), np.random.default_rng(0)
    best = world.finish(world.submit(job(1000, noisy=True), lambda row: sphere(row) + rng.normal(), seconds))[
        "best"
    ]
    assert best["repeats"] >= 10
    assert best["value"] == pytest.approx(sphere(np.array(best["x"])), abs=1.0)


def test_a_constraint_that_nothing_meets_is_reported_with_the_least_violation():
    world = world_of(1)
    job_id = world.submit(
        {"bounds": [[-10, 10]], "constraints": ["x0 >= 20"], "max_evaluations": 100}, sphere, 0.1
    )
    status = world.finish(job_id)
    assert (status["stop_reason"], world.stored[job_id].calls) == ("no_feasible_point", 0)
    assert (status["best"]["feasible"], status["best"]["x"]) == (False, pytest.approx([10]))
    assert "no feasible point" in status["message"]


def test_earlier_results_cost_nothing_and_count_for_the_best():
    world = world_of(1, 1)
    prior = Prior(np.array([[1.25, 1.25, 1.25], [0, 0, 0]]), np.array([0.0, 4.6875]))
    status = world.finish(world.submit(job(20), sphere, 0.1, prior=prior))
    assert (status["evaluations"], status["best"]["value"], status["best"]["evaluation"]) == (20, 0.0, None)


def test_a_job_can_be_held_to_some_pcs():
    status = (world := world_of(1, 1, 1, 1)).finish(world.submit(job(300), sphere, 0.1, max_nodes=2))
    assert len(status["nodes"]) == 2
    assert status["speedup"]["ideal"] == pytest.approx(2)


@pytest.mark.parametrize("seconds", [0.001, 0.1])
def test_a_checkpoint_that_trips_the_search_is_dropped_but_a_broken_search_ends_its_job(monkeypatch, seconds):
    world = world_of(1)
    job_id = world.submit(job(300), rastrigin, seconds)
    world.finish(job_id)
    monkeypatch.setattr(Explorer, "load", lambda explorer, data: setattr(explorer, "ask", None))
    world.change(job_id, lambda ended: ended.resume(600))
    assert world.finish(job_id)["evaluations"] == 600

    monkeypatch.setattr(Explorer, "ask", lambda explorer, limit: 1 / 0)
    status = world.finish(world.submit(job(300), rastrigin, seconds))
    assert (status["state"], "ZeroDivisionError" in status["error"]) == ("failed", True)
    assert world.scheduler.grid.nodes["pc-0"].busy == 0


@pytest.mark.parametrize("deterministic", [False, True])
def test_a_small_job_has_its_landscape_classified(deterministic):
    world = world_of(1, 0.2, slots=2)
    status = world.finish(world.submit(job(150, deterministic=deterministic), sphere, 0.1))
    assert len(status["plan"]["landscape"]["diameters"]) >= 3
