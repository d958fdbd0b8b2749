import base64
import itertools
import sys
import time

import numpy as np
import psutil
import pytest

from mindgrid._job.spec import parse_job
from mindgrid_worker._slots.pool import Finished, Preparing, SlotPool

PATIENCE = 120


class Bench:
    """A real pool, with shorthands for small jobs."""

    def __init__(self, folder, **options):
        self.folder = folder
        # A Windows worker dials out, and so keeps no spare.
        usual = {"slots": 2, "low_priority": False, "keep_spare": sys.platform != "win32"}
        self.pool = SlotPool(folder, "pc-7", **usual | options)
        self.reports = {}
        self.preparations = []
        self._numbers = itertools.count(1)

    def open(self, objective, files=None, **fields):
        files = {
            name: {"base64": base64.b64encode(content).decode()} if isinstance(content, bytes) else content
            for name, content in (files or {}).items()
        }
        space = {} if "variables" in fields else {"bounds": [[-10, 10]]}
        job = f"job-{next(self._numbers)}"
        self.pool.open_job(job, parse_job({"objective": objective, "files": files} | space | fields))
        return job

    def python(self, source, objective=None, files=None, **fields):
        objective = {"python": "model.py:cost"} | (objective or {})
        return self.open(objective, {"model.py": source} | (files or {}), **fields)

    def shell(self, script, objective=None, files=None, **fields):
        objective = {"command": ["./sim", "{x0}"]} | (objective or {})
        return self.open(objective, {"sim": f"#!/bin/sh\n{script}\n"} | (files or {}), **fields)

    def start(self, job, rows, first_eval_id=1):
        key = next(self._numbers)
        self.pool.start(job, key, np.array(rows, dtype=float).reshape(len(rows), -1), first_eval_id)
        return key

    def until(self, condition):
        """Keeps the pool running meanwhile."""
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            for report in self.pool.wait(0.02):
                if isinstance(report, Preparing):
                    self.preparations.append(report.doing)
                else:
                    self.reports[report.key] = report
        return found

    def idle(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def report(self, key):
        return self.until(lambda: self.reports.get(key))

    def outcomes(self, key):
        report = self.report(key)
        assert isinstance(report, Finished), report
        return report.outcomes

    def run(self, job, rows, first_eval_id=1):
        return self.outcomes(self.start(job, rows, first_eval_id))

    def values(self, job, rows):
        return [outcome.value for outcome in self.run(job, rows)]

    def unfit(self, job):
        report = self.report(self.start(job, [1]))
        assert not isinstance(report, Finished), report
        return report

    def processes(self, pid_file, count):
        """Those whose ids an objective has written to a file."""
        self.until(lambda: pid_file.exists() and pid_file.read_text().count("\n") >= count)
        return [psutil.Process(int(pid)) for pid in pid_file.read_text().split()]

    def until_gone(self, processes):
        self.until(lambda: not any(map(is_alive, processes)))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def new_bench(tmp_path):
    benches = []

    def make(**options):
        benches.append(Bench(tmp_path / "my slots", **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.pool.close()


@pytest.fixture
def bench(new_bench):
    return new_bench()
