"""Several goals and long residuals on the simulated grid."""

import json

import numpy as np
import pytest

from master.scheduler.simulation import World
from mindgrid._search.front import hypervolume

GOALS = {
    "bounds": [[-2, 2]] * 2,
    "goals": {"near": "minimize", "far": "maximize"},
    "options": {"surrogate": False},
}
_WAY = np.linspace(0, 1, 500)
TRUE_FRONT = np.column_stack([2 * _WAY**2, 2 * (1 - _WAY) ** 2])


def distances(row):
    return {"near": float(row @ row), "far": -float((row - 1) @ (row - 1))}


def share_of_the_true_front(world, job):
    outputs = [each.outcome.outputs for each in world.stored[job].evaluations]
    found = np.array([[each["near"], -each["far"]] for each in outputs])
    return hypervolume(found, TRUE_FRONT) / hypervolume(TRUE_FRONT, TRUE_FRONT)


def test_slow_runs_keep_all_slots_busy_through_a_restart():
    world = World(tick=5)
    world.join("a", 4), world.join("b", 2, speed=0.7)
    job = world.submit(GOALS | {"max_evaluations": 240}, distances, 100.0)
    world.wait(1500)
    world.restart_master()
    status = world.finish(job)
    assert (status["evaluations"], len(status["plan"]["subpopulations"])) == (240, 1)
    assert status["speedup"]["efficiency"] > 0.95 and share_of_the_true_front(world, job) > 0.95


@pytest.mark.slow
def test_cheap_runs_get_a_subpopulation_on_each_pc():
    world = World()
    for name in "abc":
        world.join(name, 1)
    job = world.submit(GOALS | {"max_evaluations": 9000}, distances, 0.001)
    status = world.finish(job)
    assert [each["evaluations"] > 2000 for each in status["plan"]["subpopulations"]] == [True] * 3
    made = world.stored[job].evaluations
    places = [
        np.median([each.row.mean() for each in made if each.subpopulation == rank]) for rank in range(3)
    ]
    assert places[0] + 0.1 < places[1] < places[2] - 0.1
    assert status["speedup"]["efficiency"] > 0.85 and share_of_the_true_front(world, job) > 0.999


def test_long_residuals_reach_neither_the_status_nor_one_message_in_bulk():
    world, times = World(), np.linspace(0, 1, 60_000)
    world.join("a", 1), world.join("b", 1)
    job = {"bounds": [[-2, 2]] * 2, "algorithm": "sweep", "options": {"levels": 6}}
    job = world.submit(job, lambda row: {"residuals": row[0] * times + row[1]}, 0.0001)
    status = world.finish(job)
    assert status["best"]["outputs"]["residuals"].startswith("60,000 numbers")
    assert len(json.dumps([status, world.stored[job].memory])) < 10_000
    assert world.stored[job].largest_batch <= 3
