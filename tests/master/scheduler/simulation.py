"""The real scheduler, actors and searches, under a simulated clock, network and slots."""

import copy
import heapq
import itertools
import json
import time
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job
from mindgrid._protocol.routing import Router
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeUp
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.job import Job
from mindgrid_master._scheduler.saving import restore, take_update
from mindgrid_master._scheduler.scheduler import TICK_SECONDS, Scheduler
from mindgrid_master._scheduler.status import status_of
from mindgrid_worker._agent.evaluations import Evaluations
from mindgrid_worker._host.host import Host


@dataclass
class StoredJob:
    """Stands in for the store, and for the objective: `value` and `seconds` are functions of a row."""

    spec: object
    value: object
    seconds: object
    prior: object = None
    status: dict | None = None
    memory: dict | None = None
    detail: dict | None = None
    checkpoints: dict = field(default_factory=dict)
    evaluations: list = field(default_factory=list)
    calls: int = 0


class Pc:
    """One life of a PC's agent and actor, with the slots that they drive."""

    def __init__(self, world, name, slots, speed):
        self.world, self.name, self.slots, self.speed = world, name, slots, speed
        self.evaluations = Evaluations(self)
        self.evaluations.connect(world.now)
        self.evaluations.step(world.now)
        self.host = Host(lambda order: self.router.from_host([order]))
        self._reports = []
        self.router = Router(self._reports.extend, self._to(self.evaluations), self._to(self.host))
        self.alive = True
        self.lacks = set()  # the jobs that it cannot run
        self.fails = False
        self.arrival = {"in": 0.0, "out": 0.0}
        self._running = {}  # key -> job, outcomes, and the time of the end, or the time left while suspended
        self._suspended = False

    def open_job(self, job_id, spec):
        pass

    def close_job(self, job_id):
        self._running = {key: batch for key, batch in self._running.items() if batch[0] != job_id}

    def start(self, job_id, key, rows, first_eval_id):
        if job_id in self.lacks:
            self.world.after(
                0.0, lambda: self.act(lambda: self.evaluations.unfit(key, "no such package", False))
            )
            return
        assert len(self._running) < self.slots, f"{self.name} was given more work than it has slots"
        job = self.world.stored[job_id]
        job.calls += len(rows)
        outcomes = [self._outcome(job, row) for row in rows]
        self._running[key] = [job_id, outcomes, sum(outcome.seconds for outcome in outcomes)]
        if not self._suspended:
            self._run(key)

    def cancel(self, key):
        self._running.pop(key, None)

    def suspend(self):
        self._suspended = True
        self._running = {
            key: [job, done, end - self.world.now] for key, (job, done, end) in self._running.items()
        }

    def resume(self):
        self._suspended = False
        for key in self._running:
            self._run(key)

    def act(self, action):
        if self.alive:
            began = time.process_time()
            action()
            self.router.from_agent(self.evaluations.step(self.world.now))
            self.router.from_host(self.host.step(self.world.now))
            reports, self._reports[:] = self._reports[:], []
            self.world.host_seconds[self.name] += time.process_time() - began
            if reports:
                self.world.carry(self, "out", lambda: self.world.tell_master(self, reports))

    def owner_says(self, reason):
        self.act(lambda: self.evaluations.owner_says(reason, [], self.world.now))

    def _to(self, part):
        return lambda messages: [part.obey(message, self.world.now) for message in messages]

    def _outcome(self, job, row):
        value, seconds = float(job.value(row)), job.seconds(row) / self.speed
        if self.fails or not np.isfinite(value):
            return Outcome("failed", None, seconds, error="no value")
        return Outcome("ok", value, seconds)

    def _run(self, key):
        batch = self._running[key]
        self.world.after(batch[2], lambda: self._finish(key, batch))
        batch[2] += self.world.now

    def _finish(self, key, batch):
        if self._running.get(key) is batch:
            del self._running[key]
            self.act(lambda: self.evaluations.finished(key, batch[1], self.world.now))


class World:
    def __init__(self, latency=lambda: 0.001, repeats=lambda: False):
        self.now = 0.0
        self.pcs = {}
        self.stored = {}
        self.scheduler = Scheduler()
        self.master_seconds = 0.0
        self.host_seconds = defaultdict(float)
        self.messages = 0
        self._latency, self._repeats = latency, repeats
        self._agenda = []
        self._order = itertools.count()
        self._step_due = False
        self._tick()

    def after(self, seconds, action):
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), action))

    def run(self, until, seconds=1e5):
        deadline = self.now + seconds
        while not until():
            assert self.now < deadline, [job.status for job in self.stored.values()]
            self.now, _, action = heapq.heappop(self._agenda)
            action()

    def wait(self, seconds):
        end = self.now + seconds
        self.run(lambda: self.now >= end)

    def finish(self, job_id, seconds=1e5):
        self.run(lambda: job_id not in self.scheduler.jobs, seconds)
        return self.stored[job_id].status

    def join(self, name, slots=1, speed=1.0):
        if name in self.pcs:
            self.pcs[name].alive = False
        pc = self.pcs[name] = Pc(self, name, slots, speed)
        self.command(lambda: self.scheduler.handle(NodeUp(name, slots, benchmark=1.0)))
        pc.owner_says(None)
        return pc

    def switch_off(self, name, noticed_after=10.0):
        pc = self.pcs[name]
        pc.alive = False

        def notice():
            if self.pcs[name] is pc:
                self.command(lambda: self.scheduler.handle(NodeDown(name, "silent")))

        self.after(noticed_after, notice)

    def submit(self, job, value, seconds, prior=None, max_nodes=None):
        job_id = f"job-{len(self.stored)}"
        spec = parse_job(
            {"objective": {"python": "model.py:cost"}, "files": {"model.py": ""}, "seed": 1} | job
        )
        self.stored[job_id] = StoredJob(
            spec, value, seconds if callable(seconds) else lambda row: seconds, prior
        )
        definition = JobDefinition(job_id, spec, spec.seed, "tester", 0.0, prior, max_nodes)
        self.command(lambda: self.scheduler.add(Job(self.scheduler.grid, definition)))
        self._save()
        return job_id

    def status(self, job_id):
        job = self.scheduler.jobs.get(job_id)
        return self.stored[job_id].status if job is None else status_of(job)

    def change(self, job_id, change):
        """Apply `change` to a job, taking it from the store if it has ended."""

        def apply():
            job = self.scheduler.jobs.get(job_id) or self._load(job_id)
            change(job)
            self.scheduler.add(job)

        self.command(apply)

    def restart_master(self):
        """As after a power cut: what was not saved is gone, and every PC starts a fresh actor."""
        unfinished = list(self.scheduler.jobs)
        self.scheduler = Scheduler()
        for job_id in unfinished:
            self.change(job_id, lambda job: None)
        for pc in [pc for pc in self.pcs.values() if pc.alive]:
            self.join(pc.name, pc.slots, pc.speed)

    def carry(self, pc, way, arrive):
        """The network delays messages, and keeps each line's order."""
        pc.arrival[way] = max(pc.arrival[way], self.now + self._latency())
        heapq.heappush(self._agenda, (pc.arrival[way], next(self._order), arrive))
        self.messages += 1

    def tell_master(self, pc, reports):
        if self.pcs[pc.name] is pc:
            again = [report for report in reports if hasattr(report, "attempt") and self._repeats()]
            self.command(lambda: self.scheduler.handle(Delivery(pc.name, reports + again)))

    def command(self, action):
        self._timed(action)
        if not self._step_due:
            # The real master, too, takes all that has come in before it steps.
            self._step_due = True
            self.after(0.0003, self._step)

    def _timed(self, action):
        began = time.process_time()
        self.scheduler.set_clock(self.now)
        result = action()
        self.master_seconds += time.process_time() - began
        return result

    def _step(self):
        self._step_due = False
        for name, orders in self._timed(self.scheduler.step).items():
            pc = self.pcs[name]
            self.carry(pc, "in", lambda pc=pc, orders=orders: pc.act(lambda: pc.router.from_master(orders)))

    def _tick(self):
        self.command(self._save)
        self.after(TICK_SECONDS, self._tick)

    def _save(self):
        for job_id, job in list(self.scheduler.jobs.items()):
            update, stored = take_update(job), self.stored[job_id]
            stored.status, stored.memory = json.loads(
                json.dumps([update.status, update.memory], allow_nan=False)
            )
            stored.detail = update.detail
            stored.checkpoints |= update.checkpoints
            stored.evaluations += update.evaluations
            if job.ended:
                del self.scheduler.jobs[job_id]

    def _load(self, job_id):
        stored = self.stored[job_id]
        return restore(self.scheduler.grid, copy.copy(stored), list(stored.evaluations))
