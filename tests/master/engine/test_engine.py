"""The engine on a real store, with a PC that only says that it is there."""

import queue
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from mindgrid._job.prior import Prior
from mindgrid._job.spec import parse_job
from mindgrid._protocol.messages import Evaluate, OwnerSays
from mindgrid_master._data.node_events import Delivery, NodeUp
from mindgrid_master._data.records import JobUpdate
from mindgrid_master._engine.engine import Conflict, Engine
from mindgrid_master._scheduler.planning import sample
from mindgrid_master._store import Store

JOB = {"objective": {"expression": "x0**2"}, "bounds": [[-1, 1]], "max_evaluations": 10}


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as opened:
        yield opened


@contextmanager
def running(store, send=lambda node, orders: None):
    engine = Engine(store, send)
    engine.start()
    try:
        yield engine
    finally:
        engine.stop()


def test_a_job_that_reached_its_target_says_why_it_cannot_be_extended(store):
    with running(store) as engine:
        engine.post(NodeUp("pc", 1, 1.0))
        engine.post(Delivery("pc", [OwnerSays(None, [])]))
        job_id = engine.submit(parse_job(JOB | {"target": 0.5}), "me", Prior(np.zeros((1, 1)), np.zeros(1)))
        deadline = time.monotonic() + 60
        while store.status(job_id)["state"] != "done":
            assert time.monotonic() < deadline
            time.sleep(0.02)
        with pytest.raises(Conflict, match=r"reached its target.*warm_start"):
            engine.resume(job_id, 100)
    assert store.status(job_id)["max_evaluations"] == 10


def test_a_job_that_cannot_be_opened_says_so_and_stops_no_other(store, monkeypatch):
    with running(store) as engine:
        damaged, sound = (engine.submit(parse_job(JOB), "me") for _ in range(2))
    load = store.load_job
    monkeypatch.setattr(
        store,
        "load_job",
        lambda job_id: load(job_id)._replace(memory={}) if job_id == damaged else load(job_id),
    )
    with running(store) as engine:
        assert "cannot go on" in engine.unsaved_pause(damaged)
        with pytest.raises(Conflict, match="delete the job"):
            engine.cancel(damaged)
        engine.delete(damaged)
        engine.pause(sound)
    assert [status["state"] for status in store.statuses(10)] == ["paused"]


def test_a_change_to_one_job_does_not_write_the_others(store, monkeypatch):
    with running(store) as engine:
        first, *_ = (engine.submit(parse_job(JOB), "me") for _ in range(5))
        written, write = [], store.write
        monkeypatch.setattr(store, "write", lambda updates: (written.extend(updates), write(updates)))
        engine.pause(first)
        assert {update.job_id for update in written} == {first}


def test_a_record_from_a_newer_release_is_refused_and_left_alone(store):
    with running(store) as engine:
        job_id = engine.submit(parse_job(JOB), "me")
    saved = store.load_job(job_id)
    store.write([JobUpdate(job_id, saved.status, saved.memory | {"version": 99})])
    with running(store) as engine:
        assert "version 99, from a newer release" in engine.unsaved_pause(job_id)
    assert store.load_job(job_id).memory["version"] == 99


def test_a_sample_that_is_slow_to_draw_holds_up_no_other_job(store, monkeypatch):
    go_on, sample_rows, sent = threading.Event(), sample.sample_rows, queue.SimpleQueue()

    def slow_if_constrained(spec, *more):
        assert not spec.constraints or go_on.wait(60)
        return sample_rows(spec, *more)

    def next_job_evaluated():
        return next(
            order.job for order in iter(lambda: sent.get(timeout=60), None) if isinstance(order, Evaluate)
        )

    monkeypatch.setattr(sample, "sample_rows", slow_if_constrained)
    with running(store, lambda node, orders: [sent.put(order) for order in orders]) as engine:
        engine.post(NodeUp("pc", 2, 1.0))
        engine.post(Delivery("pc", [OwnerSays(None, [])]))
        slow = engine.submit(parse_job(JOB | {"constraints": ["x0 > 0"]}), "me")
        quick = engine.submit(parse_job(JOB | {"max_evaluations": 1}), "me")
        assert next_job_evaluated() == quick
        go_on.set()
        assert next_job_evaluated() == slow
