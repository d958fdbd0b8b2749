"""A job that goes on while a test harms the grid."""

from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from harness import python_job, until

SOURCE = """
import time
def cost(x):
    time.sleep(0.05)
    return float(((x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x) ** 2).sum())
"""


def slow_job(budget):
    return python_job(SOURCE, [[-5, 5]] * 8, budget)


def evaluations_by_node(grid, job):
    return {node["name"]: node["evaluations"] for node in grid.status(job)["nodes"]}


def wait_for_work(grid, job, *names):
    """Until each of these PCs has done more of the job."""
    before = until(lambda: [evaluations_by_node(grid, job)])[0]

    def all_worked():
        now = evaluations_by_node(grid, job)
        return all(now.get(name, 0) > before.get(name, 0) + 2 for name in names)

    until(all_worked, what=f"work from {names}")


def wait_until_lost(grid, name, state="lost"):
    """Returns the reason."""
    return until(
        lambda: (node := grid.nodes()[name])["state"] == state and node["reason"], what=f"loss of {name}"
    )


def reported(grid, job):
    return {(row["id"], row["value"]) for row in grid.evaluations(job)}


@contextmanager
def job_that_survives(grid, *names):
    """After the block every PC works on it again, and nothing that was reported has been lost."""
    grid.wait_for_workers(*names)
    job = grid.submit(slow_job(100_000))
    try:
        wait_for_work(grid, job, *names)
        before = reported(grid, job)
        yield job
        grid.wait_for_workers(*names)
        wait_for_work(grid, job, *names)
        ids = [row["id"] for row in grid.evaluations(job)]
        assert len(ids) == len(set(ids))
        assert before < reported(grid, job)
    finally:
        grid.post(f"jobs/{job}/cancel")


def member(grid, name, program):
    """The process of `name` whose command starts so."""
    for process in grid.family(name):
        with suppress(psutil.NoSuchProcess, IndexError):
            if Path(process.cmdline()[0]).name.startswith(program):
                return process
    raise AssertionError(f"{name} runs no {program}")


def ray_processes(grid, *names):
    """Not the slots, which outlive them."""
    found = []
    for process in (process for name in names for process in grid.family(name)[1:]):
        with suppress(psutil.NoSuchProcess):
            if "RAY_AUTH_TOKEN" in process.environ() or process.name().startswith("ray::"):
                found.append(process)
    return found


def ray_flag(grid, name, flag):
    return next(word for word in member(grid, name, "raylet").cmdline() if word.startswith(flag)).split("=")[
        1
    ]


def ray_folder(grid, name):
    return Path(ray_flag(grid, name, "--temp_dir")).parent
