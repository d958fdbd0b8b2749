"""How many evaluations run at once, and what the speedup says of them."""

import math

import numpy as np
import pytest

from master.scheduler.worlds import job, rastrigin, sphere, world_of
from mindgrid._explorer.explorer import Explorer
from mindgrid._protocol.messages import STARVED


@pytest.mark.parametrize("seconds", [0.001, 1.0])
@pytest.mark.parametrize(
    "kind", [{}, {"algorithm": "m3mec-p"}, {"deterministic": True}, {"options": {"balance": "static"}}]
)
def test_max_parallel_bounds_the_runs_the_searches_and_the_ideal(monkeypatch, kind, seconds):
    widths, resize = [], Explorer.resize
    monkeypatch.setattr(Explorer, "resize", lambda self, *to: (widths.append(to[0]), resize(self, *to)))
    world = world_of(1, 1, 1, slots=4)
    job_id = world.submit(job(120, max_parallel=2, **kind), rastrigin, seconds)
    status = world.finish(job_id)
    assert (status["evaluations"], world.stored[job_id].most_running) == (120, 2)
    assert max(widths) <= 4
    assert status["speedup"]["ideal"] == pytest.approx(2)
    assert status["speedup"]["efficiency"] > 0.9 or seconds < 1


def test_a_frozen_run_holds_its_licence_until_it_is_given_up():
    world = world_of(1, tick=1.0)
    job_id = world.submit(job(3, max_parallel=1), sphere, 100)
    world.wait(50)
    world.pcs["pc-0"].owner_says("the owner is back")
    world.join("pc-1")
    assert world.finish(job_id)["evaluations"] == 3
    assert world.stored[job_id].most_running == 1


def test_an_evaluation_takes_its_cores_even_among_small_jobs():
    world = world_of(1, slots=2)
    job_id = world.submit(job(20, cores=4), sphere, 1.0)
    world.wait(5)
    assert "pc-0 has fewer slots than the job's 4 cores" in world.status(job_id)["message"]
    world.join("pc-1", slots=9)
    speedup = world.finish(job_id)["speedup"]
    assert (world.stored[job_id].most_running, speedup["ideal"]) == (2, pytest.approx(2))

    world.submit(job(100_000), rastrigin, lambda row: 1 + 0.1 * row[0])
    world.wait(5)
    assert world.finish(world.submit(job(20, cores=8), sphere, 1.0), seconds=100)["evaluations"] == 20


@pytest.mark.parametrize("pcs_at_first", [4, 1])
def test_every_slot_works_in_the_first_wave(pcs_at_first):
    world = world_of(*[1] * pcs_at_first, slots=4)
    job_id = world.submit(job(16), sphere, 60)
    world.wait(2)
    for index in range(pcs_at_first, 4):
        world.join(f"pc-{index}", 4)
    assert world.finish(job_id, seconds=65)["evaluations"] == 16


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_models_keep_every_slot_at_work_until_the_budget_is_handed_out(spread):
    world = world_of(1, 1, 1, 1, slots=8, tick=10.0)
    stored = world.stored[
        world.submit(
            job(150, algorithm="auto"), sphere, lambda row: 1200 * (1 + spread * math.sin(99 * row[0]))
        )
    ]
    running = []
    for moment in np.arange(20.5, 10_000, 20):
        world.after(moment, lambda: running.append(stored.running))
    world.run(lambda: stored.calls == 150)
    assert set(running) == {32}
    assert stored.status["plan"]["subpopulations"][0]["parameters"]["models"]


def test_a_slot_waits_for_a_slow_proposal_rather_than_check_its_pc():
    world = world_of(1, tick=5.0)
    stored = world.stored[job_id := world.submit(job(8), sphere, 1000)]
    world.pcs["pc-0"].fails = lambda: stored.calls == 6
    world.run(lambda: stored.calls == 6)
    world.latency = lambda: 4.0
    # Only the point that failed is repeated.
    assert world.finish(job_id)["extra_calls"] == 1


def test_running_work_counts_as_work():
    world = world_of(1, 1, slots=2, tick=5.0)
    job_id = world.submit(job(40), sphere, 3600)
    for _ in range(8):
        world.wait(1300)
        speedup = world.status(job_id)["speedup"]
        assert (speedup["achieved"], speedup["current"]) == pytest.approx((4, 4), rel=0.02)


def test_a_starved_pc_is_named_and_the_curve_keeps_one_baseline():
    world = world_of(1 / 30, 1 / 30, tick=1.0)
    world.pcs["pc-0"].owner_says(None, [STARVED])
    job_id = world.submit(job(1500), rastrigin, 0.2)
    world.wait(150)
    assert "pc-0 is starved" in world.status(job_id)["message"]
    world.pcs["pc-0"].speed = 1
    world.finish(job_id)
    stored = world.stored[job_id]
    (fast, slow), curve = stored.status["nodes"], stored.detail["speedup"]
    early = next(point for point in curve if point["elapsed"] > 100)
    # Both were then as slow as pc-1 still is.
    assert early["achieved"] == pytest.approx(2 * slow["speed"] / fast["speed"], rel=0.15)
    assert early["achieved"] < curve[-1]["achieved"]
