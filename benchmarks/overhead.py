"""What Ray and the agent cost: joining, an idle worker, and a message's round trip.

PYTHONPATH=tests python -m benchmarks.overhead
"""

import statistics
import tempfile
import time
from pathlib import Path

import psutil

from harness import Grid, python_job, running
from master.fleet.echo import EchoGrid
from master.fleet.echo_runner import EchoRunner
from mindgrid_master._data.node_events import Delivery, NodeUp

WORKERS = 8
IDLE_SECONDS = 30
TRIPS = 5000


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in running(processes))


def joining_and_idling(folder):
    start = time.monotonic()
    with Grid(folder, {f"pc-{number}": 1 for number in range(WORKERS)}) as grid:
        joined = time.monotonic() - start
        spent = sum(cpu_seconds(grid.family(name)) for name in grid.processes)
        print(
            f"a master and {WORKERS} workers, started at once: ready in {joined:.1f} s ({spent:.1f} s of CPU)"
        )
        grid.run(python_job("import time\ndef cost(x): time.sleep(0.02); return x @ x", [[-5, 5]] * 5, 800))
        time.sleep(5)
        families = {name: grid.family(name) for name in ("pc-0", "master")}
        before = {name: cpu_seconds(family) for name, family in families.items()}
        time.sleep(IDLE_SECONDS)
        for name, family in families.items():
            share = (cpu_seconds(family) - before[name]) / IDLE_SECONDS
            resident = sum(process.memory_info().rss for process in running(family)) / 1e6
            print(f"{name}, idle after a job: {share:.1%} of a core, {resident:.0f} MB resident")


def round_trips(folder):
    with EchoGrid(folder) as grid:
        grid.start_node(grid.apply("pc"), EchoRunner)
        grid.next_event(NodeUp)
        everything = [psutil.Process(), *psutil.Process().children(recursive=True)]
        before, seconds = cpu_seconds(everything), []
        for _ in range(TRIPS):
            start = time.perf_counter()
            grid.fleet.send("pc", [bytes(300)])
            grid.next_event(Delivery)
            seconds.append(time.perf_counter() - start)
        cpu = (cpu_seconds(everything) - before) / TRIPS
        print(
            f"round trip: median {statistics.median(seconds) * 1e3:.2f} ms, {cpu * 1e3:.2f} ms of CPU in all"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        round_trips(Path(scratch))
        joining_and_idling(Path(scratch))
