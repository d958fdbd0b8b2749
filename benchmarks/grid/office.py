"""Real workers that stand in for unequal PCs: their evaluations sleep, so a few cores can play many."""

import tempfile
import time
from contextlib import contextmanager
from typing import NamedTuple

from tests.harness import Grid, python_job

SOURCE = """
import os, time
import numpy as np
def cost(x):
    work = {seconds} * ({slow_factor} if x[-1] < -4.4 else 1)
    time.sleep(work / {speeds}[os.environ["MINDGRID_NODE"]])
    z = x - np.linspace(2, -2, len(x))
    z = z + 0.3 * z[::-1]
    return {{"value": float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))), "work": work}}
"""


class Timing(NamedTuple):
    speedup: float
    ideal: float
    status: dict


@contextmanager
def workers(slots):
    with tempfile.TemporaryDirectory() as folder, Grid(folder, slots) as grid:
        yield grid


class Office:
    """`pcs` is a list of (speed, slots)."""

    def __init__(self, pcs):
        self.speeds = {f"pc-{index}": speed for index, (speed, _) in enumerate(pcs)}
        self.slots = {f"pc-{index}": slots for index, (_, slots) in enumerate(pcs)}
        self.ideal = sum(speed * slots for speed, slots in pcs)

    def time(self, grid, seconds, slow_factor, duration, **more):
        """A job of about `duration` seconds, timed from submission to the status that says it has ended."""
        source = SOURCE.format(seconds=seconds, slow_factor=slow_factor, speeds=self.speeds)
        job = python_job(source, [[-5, 5]] * 10, int(duration * self.ideal / seconds), **more)
        began = time.monotonic()
        status = grid.run(job, seconds=30 * duration)
        wall = time.monotonic() - began
        work = sum(float(row["work"]) for row in grid.evaluations(status["id"]))
        return Timing(work / wall, self.ideal, status)
