"""What a PC does with its evaluations while its master is away, with the clock in the tests' hands."""

import os
from contextlib import closing

import numpy as np
import pytest

from mindgrid._job.outcome import Outcome
from mindgrid._protocol.messages import (
    CloseJob,
    Evaluate,
    Evaluated,
    Held,
    OpenJob,
    OwnerSays,
    Preparing,
    Revoke,
    Stored,
)
from mindgrid_worker._agent.evaluations import ALONE_SECONDS, Evaluations
from mindgrid_worker._agent.result_files import ResultFiles

OUTCOMES = [Outcome("ok", 2.5, 60.0, {"mass": 3.0}, files=b"zip")]


class Slots:
    def __init__(self):
        self.jobs, self.running, self.suspended = set(), {}, False

    def open_job(self, job, spec):
        self.jobs.add(job)

    def close_job(self, job):
        self.jobs.remove(job)
        self.running = {key: owner for key, owner in self.running.items() if owner != job}

    def start(self, job, key, rows, first_id):
        self.running[key] = job

    def cancel(self, key):
        del self.running[key]

    def suspend(self):
        self.suspended = True

    def resume(self):
        self.suspended = False


def working(*attempts, shelf=None):
    pc = Evaluations(slots := Slots(), shelf)
    pc.connect(0)
    pc.obey(OpenJob("job", None), 0)
    for attempt in attempts:
        pc.obey(Evaluate(attempt, "job", 7, np.array([[1.0, attempt]])), 0)
    pc.step(0)
    return pc, slots


def held(pc, now):
    pc.connect(now)
    *work, last = pc.step(now)
    assert isinstance(last, OwnerSays)
    assert all(isinstance(each, Held) for each in work)
    return {each.attempt: (each.seconds, each.outcomes) for each in work}


def test_work_goes_on_without_a_master_and_is_reported_on_return():
    pc, slots = working(1, 2, -1)
    pc.disconnect(10)
    assert slots.running.keys() == {1, 2}
    pc.finished(1, OUTCOMES, 60)
    assert pc.step(500) == []
    assert held(pc, 600) == {1: (60, OUTCOMES), 2: (600, None)}
    pc.obey(OpenJob("job", None), 600)
    pc.finished(2, OUTCOMES, 700)
    assert pc.step(700) == [Evaluated("job", 2, OUTCOMES)]
    assert slots.jobs == {"job"}


@pytest.mark.parametrize("order", [Stored([1]), Revoke(1), CloseJob("job")])
def test_a_result_outlives_the_agent_until_the_master_has_done_with_it(tmp_path, order):
    with closing(ResultFiles(tmp_path)) as files:
        pc, _ = working(1, 2, shelf=files)
        pc.finished(1, OUTCOMES, 60)
        pc.finished(2, OUTCOMES, 0.2)
    with closing(ResultFiles(tmp_path)) as files:
        pc = Evaluations(Slots(), files)
        assert held(pc, 0) == held(pc, 5) == {1: (60, OUTCOMES)}
        pc.obey(order, 5)
        assert held(pc, 6) == {}
    assert not list(tmp_path.iterdir())


def test_damaged_and_old_results_are_cleared_away(tmp_path):
    with closing(ResultFiles(tmp_path)) as files:
        pc, _ = working(1, 2, 3, shelf=files)
        for attempt in 1, 2, 3:
            pc.finished(attempt, OUTCOMES, 60)
    (tmp_path / "1").write_bytes((tmp_path / "1").read_bytes()[:-5])
    os.utime(tmp_path / "2", (0, 0))
    assert [result.attempt for result in ResultFiles(tmp_path).load()] == [3]
    assert [file.name for file in tmp_path.iterdir()] == ["3"]


def test_a_pc_goes_on_alone_for_a_week_and_no_longer():
    pc, slots = working(1, 2)
    pc.finished(2, OUTCOMES, 5)
    pc.disconnect(10)
    pc.step(ALONE_SECONDS)
    assert 1 in slots.running
    pc.step(ALONE_SECONDS + 11)
    assert 1 not in slots.running
    assert not slots.jobs
    assert held(pc, ALONE_SECONDS + 12) == {}


def test_the_owner_is_obeyed_without_a_master_and_a_pause_is_not_work():
    pc, slots = working(1)
    pc.disconnect(10)
    pc.owner_says("in use", [], 20)
    assert slots.suspended
    assert held(pc, 100) == {1: (20, None)}
    pc.owner_says(None, [], 120)
    assert held(pc, 130) == {1: (30, None)}


def test_a_job_that_the_master_no_longer_opens_is_closed_once_nothing_runs():
    pc, slots = working(1)
    held(pc, 10)
    pc.step(100)
    assert slots.jobs == {"job"}
    pc.obey(Revoke(1), 100)
    pc.step(100)
    assert not slots.jobs
    pc.obey(Evaluate(-5, "job", 0, np.zeros((1, 2))), 101)
    assert not slots.running


def test_a_new_session_hears_what_a_job_is_waiting_for():
    pc, _ = working()
    pc.preparing("job", "installing pandas")
    held(pc, 10)
    pc.obey(OpenJob("job", None), 10)
    assert pc.step(10) == [Preparing("job", "installing pandas")]


def test_an_evaluation_that_waits_for_its_jobs_files_does_not_count_as_running():
    pc, _ = working(1, 2)
    pc.preparing("job", "fetching")
    assert pc.running == 0
    pc.preparing("job", None)
    assert pc.running == 2
