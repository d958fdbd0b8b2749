"""The store and the API under one long job: python -m benchmarks.store [--evaluations 1000000]

Made-up evaluations go straight into a real store, in batches as the scheduler writes them. The answers are
timed over HTTP on loopback. No Ray is started.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psutil

from mindgrid._client.connection import Connection
from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job
from mindgrid_master._api.listening import listen, url_on_this_pc
from mindgrid_master._data.records import Evaluation, JobUpdate
from mindgrid_master._server import assemble, serving
from mindgrid_master._settings import MasterSettings
from mindgrid_master._store import Store

BATCH = 2500
JOB_ID = "long"


def batch(first, dim, improving, rng):
    rows, better = rng.uniform(-5, 5, (BATCH, dim)), (rng.random(BATCH) < improving).tolist()
    made = []
    for number, (row, improves) in enumerate(zip(rows, better, strict=True), first):
        value = 1 / number if improves else 1 + row[0] ** 2
        outcome = Outcome("ok", float(value), 1e-3)
        where = ("pc", number % 8, row)
        made.append(Evaluation(number, number, number / 1e4, *where, outcome, value, 0.0, improves, improves))
    return made


def memory_mb():
    return psutil.Process().memory_info().rss / 1e6


def timed(connection, path, repeats=9):
    """Median milliseconds on the clock and of CPU (master and client together), and kilobytes."""
    times = []
    for _ in range(repeats):
        began = clocks()
        size = sum(map(len, connection.download(path)))
        times.append(clocks() - began)
    wall, cpu = 1e3 * np.median(times, axis=0)
    return f"{wall:.1f} ms ({cpu:.1f} of CPU), {size / 1e3:.0f} kB"


def clocks():
    return np.array([time.perf_counter(), time.process_time()])


def fill(store, connection, status, options):
    rng, cpu = np.random.default_rng(1), 0.0
    for first in range(1, options.evaluations + 1, BATCH):
        update = JobUpdate(JOB_ID, status, {}, evaluations=batch(first, options.dim, options.improving, rng))
        began = time.process_time()
        store.write([update])
        cpu += time.process_time() - began
        count = first + BATCH - 1
        if count in (10**4, 10**5, 10**6) or count >= options.evaluations:
            print(f"{count:,} evaluations, each written in {1e6 * cpu / count:.1f} us of CPU")
            print("  status:", timed(connection, f"jobs/{JOB_ID}"))
            print("  detail:", timed(connection, f"jobs/{JOB_ID}/detail"))
            print(f"  memory: {memory_mb():.0f} MB")


def export(connection):
    began, lines, peak = clocks(), -1, 0.0
    for chunk in connection.download(f"jobs/{JOB_ID}/evaluations.csv"):
        lines, peak = lines + chunk.count(b"\n"), max(peak, memory_mb())
    wall, cpu = clocks() - began
    print(f"export: {lines:,} rows in {wall:.1f} s ({cpu:.1f} of CPU), memory at most {peak:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=10**6)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--improving", type=float, default=0.05, help="the share that improves the best")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(closing(Store(folder)))
        listener = stack.enter_context(listen("127.0.0.1", 0))
        settings = MasterSettings.model_construct(port=listener.getsockname()[1], data_dir=folder)
        master = assemble(settings, store)
        master.engine.start()
        stack.callback(master.engine.stop)
        stack.enter_context(serving(master, listener))
        connection = Connection(url_on_this_pc(settings), master.tokens.own("admin"))

        spec = parse_job({"objective": {"builtin": "sphere", "dim": options.dim}})
        status = store.status(master.engine.submit(spec, "admin")) | {"id": JOB_ID, "state": "done"}
        store.add_job(JOB_ID, spec, None, JobUpdate(JOB_ID, status, {}))
        fill(store, connection, status, options)
        for query in ("offset=500000", "sort=value", "sort=-x3", "where=x0>=2&where=value<9&sort=x1"):
            print(f"evaluations?{query}:", timed(connection, f"jobs/{JOB_ID}/evaluations?{query}", repeats=3))
        print("importance:", timed(connection, f"jobs/{JOB_ID}/importance", repeats=1))
        export(connection)
        print(f"store: {store.path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
