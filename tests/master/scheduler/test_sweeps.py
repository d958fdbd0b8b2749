"""Sweeps on the simulated grid."""

import itertools
import math

import numpy as np
import pytest

from master.scheduler.simulation import World
from mindgrid._job.prior import Prior

SQUARE = {"bounds": [[0, 1], [0, 1]], "algorithm": "sweep"}


def outputs(row):
    return {"sum": float(row.sum())}


def office(**slots):
    world = World()
    for name, count in slots.items():
        world.join(name, count)
    return world


def in_order(world, job):
    made = sorted(world.stored[job].evaluations, key=lambda each: each.id)
    assert [each.id for each in made] == list(range(1, len(made) + 1))
    return [tuple(each.row) for each in made]


def grid_of(levels):
    return pytest.approx(np.array([*itertools.product(np.linspace(0, 1, levels), repeat=2)]))


def test_each_point_of_a_grid_is_run_once_with_all_slots_busy():
    world = office(a=4, b=2)
    job = world.submit(SQUARE | {"options": {"levels": 12}}, outputs, 5.0)
    status = world.finish(job)
    assert (status["state"], status["stop_reason"], status["best"]) == ("done", "exhausted", None)
    assert np.array(in_order(world, job)) == grid_of(12) and world.stored[job].calls == 144
    assert status["speedup"]["efficiency"] > 0.98


@pytest.mark.parametrize(("levels", "seconds", "pause"), [(6, 30.0, 70), (70, 0.0005, 0.3)])
def test_no_point_is_lost_or_recorded_twice_when_the_master_and_a_pc_die(levels, seconds, pause):
    world = office(a=2, b=1)
    job = world.submit(SQUARE | {"options": {"levels": levels}}, outputs, seconds)
    for _ in range(2):
        world.wait(pause)
        world.restart_master()
    world.wait(pause)
    assert 0 < world.status(job)["evaluations"] < levels**2
    world.switch_off("b")
    assert world.finish(job)["evaluations"] == levels**2
    assert np.array(in_order(world, job)) == grid_of(levels)


def test_a_corner_where_all_fails_does_not_end_a_grid():
    world = office(a=2)
    job = world.submit(SQUARE | {"options": {"levels": 14}}, lambda x: x[1] if x[0] > 0.5 else math.nan, 1.0)
    status = world.finish(job)
    assert (status["state"], status["evaluations"], status["failed_evaluations"]) == ("done", 196, 98)
    assert status["best"]["value"] == 0


def test_a_sweep_in_which_all_fails_fails():
    world = office(a=2)
    assert world.finish(world.submit(SQUARE, lambda x: math.nan, 1.0))["state"] == "failed"


@pytest.mark.parametrize("ended", [True, False])
def test_a_larger_budget_extends_a_sobol_sample(ended):
    world = office(a=2)
    whole, job = (world.submit(SQUARE | {"max_evaluations": count}, outputs, 1.0) for count in (32, 20))
    if ended:
        assert world.finish(job)["stop_reason"] == "max_evaluations"
    world.wait(3)
    world.change(job, lambda job: job.resume(32))
    assert world.finish(job)["evaluations"] == world.finish(whole)["evaluations"] == 32
    assert in_order(world, job) == in_order(world, whole)


def test_a_cancelled_sweep_goes_on_where_it_was():
    world = office(a=3)
    job = world.submit(SQUARE, outputs, 10.0)
    world.wait(35)
    world.change(job, lambda job: job.cancel())
    assert 0 < world.finish(job)["evaluations"] < 25
    world.change(job, lambda job: job.resume(None))
    world.finish(job)
    assert np.array(in_order(world, job)) == grid_of(5)


def test_points_that_are_refused_or_known_are_left_out_and_said_to_be():
    world = office(a=1)
    known = Prior(np.zeros((1, 2)), np.zeros(1))
    job = world.submit(SQUARE | {"constraints": ["x0 <= x1", "sum <= 1"]}, outputs, 1.0, known)
    status = world.finish(job)
    assert (status["evaluations"], status["max_evaluations"], status["stop_reason"]) == (14, 14, "exhausted")
    assert "leaves out 10" in status["message"] and "1 repeated or earlier" in status["message"]
    assert all((each.violation > 0) == (each.row.sum() > 1) for each in world.stored[job].evaluations)
    nothing = world.submit(SQUARE | {"constraints": ["x0 >= 2"]}, outputs, 1.0)
    assert world.finish(nothing)["stop_reason"] == "no_feasible_point"
