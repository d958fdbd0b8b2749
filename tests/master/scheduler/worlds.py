"""Objectives, jobs and grids for the simulated tests."""

import numpy as np

from master.scheduler.simulation import World


def sphere(row):
    return ((row - 1.25) ** 2).sum()


def rastrigin(row):
    z = row - 1.25
    return (z**2 - 10 * np.cos(2 * np.pi * z) + 10).sum()


def job(budget, dim=3, **more):
    """Without models, which cost CPU, unless an algorithm is named."""
    if "algorithm" not in more:
        more["options"] = {"surrogate": False} | more.get("options", {})
    return {"bounds": [[-5, 5]] * dim, "max_evaluations": budget} | more


def world_of(*speeds, slots=1, **settings):
    world = World(**settings)
    for index, speed in enumerate(speeds):
        world.join(f"pc-{index}", slots, speed)
    return world


def counts(status):
    return [node["evaluations"] for node in status["nodes"]]


def path_of(world, job_id):
    return [(each.id, each.row.tolist(), each.outcome.value) for each in world.stored[job_id].evaluations]
