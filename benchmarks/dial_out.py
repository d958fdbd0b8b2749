"""Many real workers that dial out, with evaluations that sleep; and what a large deck costs the master.

PYTHONPATH=tests python -m benchmarks.dial_out [workers | deck]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.overhead import cpu_seconds

from harness import Grid, python_job, running, until

WORKERS, SECONDS, ROUNDS = 100, 5, 60
IDLE_SECONDS = 20
SLEEPER = f"""
import time
import numpy as np
def cost(x):
    time.sleep({SECONDS})
    z = x - 1.3 + 0.3 * x[::-1]
    return float(np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z)))
"""
SMALL_FILES, SMALL_BYTES, LARGE_MB = 19_990, 20_000, 1600


def megabytes(processes):
    return sum(process.memory_info().rss for process in running(processes)) / 1e6


def workers(folder):
    names = [f"pc-{number}" for number in range(WORKERS)]
    with Grid(folder, dialling_out=names) as grid:
        for start in range(0, WORKERS, 20):
            for name in names[start : start + 20]:
                grid.start_worker(name, wait=False)
            until(lambda start=start: len(grid.ready()) >= start + 20, 600, "workers")
        master = grid.family("master")
        before, began, most = cpu_seconds(master), time.monotonic(), 0.0
        job = grid.submit(python_job(SLEEPER, [[-5, 5]] * 10, WORKERS * ROUNDS))
        while (status := grid.status(job))["state"] in ("queued", "running"):
            most = max(most, megabytes(master))
            time.sleep(1)
        wall = time.monotonic() - began
        print(
            f"{WORKERS} workers, {status['evaluations']} evaluations of {SECONDS} s in {wall:.0f} s: "
            f"efficiency {status['evaluations'] * SECONDS / (WORKERS * wall):.1%}, "
            f"reported {status['speedup']['efficiency']:.1%}"
        )
        print("slots lost to", status["speedup"]["losses"])
        print(f"the master with Ray: {(cpu_seconds(master) - before) / wall:.0%} of a core, {most:.0f} MB")
        time.sleep(5)
        worker = grid.family(names[0])
        before = cpu_seconds(worker)
        time.sleep(IDLE_SECONDS)
        share = (cpu_seconds(worker) - before) / IDLE_SECONDS
        print(f"an idle worker: {share:.2%} of a core, {megabytes(worker):.0f} MB")


def deck(folder):
    (folder / "deck").mkdir()
    for number in range(SMALL_FILES):
        (folder / "deck" / f"{number}.inc").write_bytes(os.urandom(SMALL_BYTES))
    with (folder / "deck" / "mesh.bin").open("wb") as mesh:
        mesh.writelines([os.urandom(2**20)] * LARGE_MB)
    (folder / "job.toml").write_text(
        'files = ["deck"]\nbounds = [[0, 1]]\nmax_evaluations = 2\nobjective.command = ["echo", "{x0}"]\n'
    )
    with Grid(folder / "grid", {"pc": 1}, ["pc"]) as grid:
        master = [grid.processes["master"]]
        print(f"the master's own process: {megabytes(master):.0f} MB")
        for which in "first", "second":
            began = time.monotonic()
            job = grid.client.submit(folder / "job.toml")
            sent = time.monotonic()
            assert job.wait()["failed_evaluations"] == 0
            ran = time.monotonic() - sent
            status = Path(f"/proc/{master[0].pid}/status").read_text()
            peak = int(status.partition("VmHWM:")[2].split()[0]) / 1e3
            print(f"{which} job: sent in {sent - began:.0f} s, run in {ran:.0f} s; peak {peak:.0f} MB")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["workers", "deck"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"workers": workers, "deck": deck}[name](Path(scratch))
