"""A slot's round trip, and how soon a worker gives way to its owner.

PYTHONPATH=tests python -m benchmarks.slots
"""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from harness import Grid, python_job, until
from mindgrid._job.spec import parse_job
from mindgrid_worker._policy.pause import OwnerPause
from mindgrid_worker._slots.pool import SlotPool

SPINNER = """
import subprocess, sys
def cost(x):
    subprocess.run([sys.executable, "-c", "while True: 'spinning'"], start_new_session=True)
"""


def round_trips(folder):
    with closing(SlotPool(folder, "pc", slots=1, low_priority=False)) as pool:

        def milliseconds(rows):
            start = time.perf_counter()
            pool.start("job", 0, np.zeros((rows, 10)), 1)
            pool.wait(None)
            return 1000 * (time.perf_counter() - start)

        pool.wait(3)
        pool.open_job("job", parse_job(python_job("def cost(x): return x[0]", [[0, 1]] * 10, 1)))
        print(f"first evaluation of a new job: {milliseconds(1):.1f} ms")
        for rows in (1, 100):
            print(f"batch of {rows}: {statistics.median(milliseconds(rows) for _ in range(1000)):.2f} ms")


def time_to_stop(grid):
    grid.submit(python_job(SPINNER, [[0, 1]], 1))
    [spinner] = until(lambda: [each for each in grid.family("pc") if "spinning" in " ".join(each.cmdline())])
    pause, delays = OwnerPause(grid.folder / "pc"), []
    for attempt in range(10):
        time.sleep(0.05 * attempt)  # to meet the policy's clock at every phase
        start = time.monotonic()
        pause.begin()
        while spinner.status() != psutil.STATUS_STOPPED:
            time.sleep(0.005)
        delays.append(time.monotonic() - start)
        pause.end()
        until(lambda: spinner.status() != psutil.STATUS_STOPPED)
    print(f"from a pause to a stopped grandchild: at most {max(delays):.2f} s in {len(delays)} tries")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        round_trips(Path(scratch, "pool"))
        with Grid(scratch) as grid:
            grid.start_worker("pc", 2, "--low-priority")
            time_to_stop(grid)
