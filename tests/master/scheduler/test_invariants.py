"""Seeded random histories of joins, losses, pauses, silences, breakdowns, outages, repeats and restarts."""

import numpy as np
import pytest

from master.scheduler.simulation import World
from mindgrid_master._scheduler.job import Job

NAMES = [f"pc-{index}" for index in range(4)]


def objective(row):
    return np.nan if row[0] > 4 else (row**2 - 3 * np.cos(3 * row)).sum()


def submit_random_job(world, rng):
    spec = {
        "max_evaluations": int(rng.integers(1, 500)),
        "algorithm": str(rng.choice(["auto", "m3mec-p", "pso"])),
        "options": {"balance": str(rng.choice(["dynamic", "dynamic", "static"]))},
        "deterministic": bool(rng.random() < 0.2),
        "noisy": bool(rng.random() < 0.15),
        "seed": int(rng.integers(1000)),
    }
    spec["max_parallel"] = int(rng.integers(1, 4)) if rng.random() < 0.15 else None
    spec["cores"] = 2 if rng.random() < 0.1 else 1
    kind = "int" if rng.random() < 0.25 else "float"
    spec["variables"] = [{"name": name, "type": kind, "low": -5, "high": 5} for name in "ab"]
    seconds = float(rng.choice([0.001, 0.02, 0.3, 1.5]))
    if seconds > 1:
        spec["max_evaluations"] = spec["max_evaluations"] // 10 + 1
    world.submit(spec, objective, lambda row: seconds * (8 if row[1] > 4 else 1))


def disturb(world, rng):
    name, roll = str(rng.choice(NAMES)), rng.random()
    pc = world.pcs.get(name)
    if roll < 0.22 or pc is None:
        world.join(name, int(rng.integers(1, 4)), float(rng.uniform(0.2, 1)))
    elif roll < 0.32:
        world.switch_off(name, noticed_after=float(rng.uniform(0, 5)))
    elif roll < 0.37:
        world.stop_worker(name)
    elif roll < 0.5:
        world.silence(name, float(rng.exponential(3)), noticed_after=float(rng.uniform(0, 2)))
    elif roll < 0.67:
        pc.owner_says("the owner is back" if rng.random() < 0.6 else None)
    elif roll < 0.75:
        pc.fails = not pc.fails
    elif roll < 0.8:
        world.outage = True
        world.after(float(rng.exponential(3)), lambda: setattr(world, "outage", False))
    elif roll < 0.88:
        world.restart_master(rejoining_seconds=float(rng.exponential(1)))
    elif live := [
        job_id for job_id, job in world.scheduler.jobs.items() if not job.ended and not job.closing
    ]:
        world.change(str(rng.choice(live)), Job.pause if rng.random() < 0.5 else lambda job: job.resume(None))


def check_slots(world):
    for node in world.scheduler.grid.nodes.values():
        assert node.busy == sum(job.nodes.held.get(node, 0) for job in world.scheduler.jobs.values())
        assert 0 <= node.busy <= node.slots or node.presence not in ("up", "paused")
    for job in world.scheduler.jobs.values():
        assert job.budget.room >= 0


def check_history(stored):
    status, evaluations = stored.status, stored.evaluations
    assert status["evaluations"] == len(evaluations) <= status["max_evaluations"]
    assert [each.number for each in evaluations] == list(range(1, len(evaluations) + 1))
    assert len({each.id for each in evaluations}) == len(evaluations)
    assert sum(node["evaluations"] for node in status["nodes"]) == len(evaluations)
    values = [each.outcome.value for each in evaluations if each.outcome.status == "ok"]
    if values and not stored.spec.noisy:
        assert status["best"]["value"] == min(values)


def check_calls(stored, faults):
    """Every call is an evaluation or is counted as extra, and each extra one has a cause."""
    status = stored.status
    assert stored.calls <= status["evaluations"] + status["extra_calls"] + stored.unheard_calls
    # The first failures of a job, a check and a retest for each failure, and three batches for each fault.
    assert status["extra_calls"] <= 54 + 2 * status["failed_evaluations"] + faults * 3 * stored.largest_batch


@pytest.mark.parametrize("seed", range(30))
def test_the_invariants_hold_whatever_happens(seed):
    rng = np.random.default_rng(seed)
    world = World(latency=lambda: float(rng.exponential(0.01)), repeats=lambda: rng.random() < 0.1)
    world.join(NAMES[0])
    for step in range(30):
        if step % 10 == 0:
            submit_random_job(world, rng)
        disturb(world, rng)
        world.wait(float(rng.exponential(0.7)))
        check_slots(world)
        for stored in world.stored.values():
            check_history(stored)

    world.outage = False
    world.join("the last", 2)
    for job_id, job in list(world.scheduler.jobs.items()):
        if job.state == "paused":
            world.change(job_id, lambda paused: paused.resume(None))
    world.run(lambda: not world.scheduler.jobs, seconds=2000)
    for pc in world.pcs.values():
        pc.die()
    for stored in world.stored.values():
        status = stored.status
        check_history(stored)
        check_calls(stored, faults=30)
        assert status["state"] == "done" or status["evaluations"] == status["failed_evaluations"], status[
            "error"
        ]
        assert (
            status["evaluations"] == status["max_evaluations"] or status["stop_reason"] != "max_evaluations"
        )
        if stored.spec.variables[0].type == "int" and not stored.spec.noisy:
            assert len({tuple(each.row) for each in stored.evaluations}) == status["evaluations"]
    check_slots(world)
