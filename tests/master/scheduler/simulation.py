"""The real scheduler, actors and searches, under a simulated clock, network and slots."""

import copy
import heapq
import itertools
import json
import math
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.spec import parse_job
from mindgrid._protocol.messages import LeaseSpent
from mindgrid._protocol.routing import Router
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeUp
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.grid import Grid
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
    fatal: object = lambda row: False  # whether the row takes its PC down
    error: str = "the objective returned no value"
    calls: int = 0
    unheard_calls: int = 0  # those that the master cannot know of: under a lost lease, or not yet saved
    largest_batch: int = 1
    solver_seconds: float = 0.0
    running: int = 0
    most_running: int = 0


@dataclass
class Disk:
    """A PC's results, which outlive its agent."""

    results: dict = field(default_factory=dict)

    def load(self):
        return list(self.results.values())

    def put(self, result):
        self.results[result.attempt] = result

    def remove(self, attempt):
        del self.results[attempt]


@dataclass
class Run:
    job: StoredJob
    outcomes: list
    left: float  # seconds, as of `since`
    since: float | None  # None while it is frozen
    fatal: bool


class Session:
    """One connection of a PC to the master, with the actor that hosts its searches."""

    def __init__(self, pc):
        self.pc, self.open, self.reports = pc, True, []
        self.leased_calls = Counter()  # by job, and not yet reported
        self.arrival = {"in": 0.0, "out": 0.0}
        self.host = Host(lambda order: self.router.from_host([order]), lambda: pc.world.now)
        self.router = Router(self.reports.extend, self._to(pc.evaluations), self._to(self.host))

    def _to(self, part):
        return lambda messages: [part.obey(message, self.pc.world.now) for message in messages]


class Pc:
    """One life of a PC's agent, with the slots that it drives."""

    def __init__(self, world, name, slots, speed):
        self.world, self.name, self.slots, self.speed = world, name, slots, speed
        self.evaluations = Evaluations(self, world.disks[name])
        self.session = None
        self.alive = True
        self.lacks = set()  # the jobs that it cannot run
        self.fails = False  # or a function of no arguments, asked at each call
        self._running = {}
        self._suspended = False

    def open_job(self, job_id, spec):
        pass

    def close_job(self, job_id):
        for key in [key for key, run in self._running.items() if run.job is self.world.stored[job_id]]:
            self.cancel(key)

    def start(self, job_id, key, rows, first_eval_id):
        if job_id in self.lacks:
            self.world.after(
                0.0, lambda: self.act(lambda: self.evaluations.unfit(key, "no such package", False))
            )
            return
        job = self.world.stored[job_id]
        taken = job.spec.cores + sum(run.job.spec.cores for run in self._running.values())
        assert taken <= self.slots, f"{self.name} was given more work than it has slots"
        job.calls += len(rows)
        job.largest_batch = max(job.largest_batch, len(rows))
        self.session.leased_calls[job_id] += len(rows) * (key < 0)
        job.running += 1
        job.most_running = max(job.most_running, job.running)
        outcomes = [self._outcome(job, row) for row in rows]
        seconds = sum(outcome.seconds for outcome in outcomes)
        self._running[key] = Run(job, outcomes, seconds, None, any(map(job.fatal, rows)))
        if not self._suspended:
            self._run(key)

    def cancel(self, key):
        if run := self._running.pop(key, None):
            self._freeze(run)
            run.job.running -= 1

    def suspend(self):
        self._suspended = True
        for run in self._running.values():
            self._freeze(run)

    def resume(self):
        self._suspended = False
        for key in self._running:
            self._run(key)

    def connect(self):
        self.disconnect()
        if self.alive:
            self.session = Session(self)
            self.world.command(lambda: self.world.scheduler.handle(NodeUp(self.name, self.slots, 1.0)))
            self.act(lambda: self.evaluations.connect(self.world.now))

    def disconnect(self):
        if self.session is not None and self.session.open:
            self.session.open = False
            for job_id, calls in self.session.leased_calls.items():
                self.world.stored[job_id].unheard_calls += calls
            self.evaluations.disconnect(self.world.now)

    def die(self):
        self.disconnect()
        self.alive = False
        for key in list(self._running):
            self.cancel(key)

    def act(self, action):
        if not self.alive:
            return
        began, session = time.process_time(), self.session
        action()
        reports = self.evaluations.step(self.world.now)
        if session.open:
            session.router.from_agent(reports)
            session.router.from_host(session.host.step(self.world.now))
            reports, session.reports[:] = session.reports[:], []
            self.world.host_seconds[self.name] += time.process_time() - began
            if reports:
                self.world.carry(session, "out", lambda: self.world.tell_master(self, reports))

    def owner_says(self, reason, notes=()):
        self.act(lambda: self.evaluations.owner_says(reason, list(notes), self.world.now))

    def _outcome(self, job, row):
        value, seconds = job.value(row), job.seconds(row) / self.speed
        broken = self.fails() if callable(self.fails) else self.fails
        if broken or self.world.outage:
            error = "OSError: stale file handle" if broken else "RuntimeError: no licence"
            return Outcome("failed", None, min(seconds, self.world.failing_seconds), error=error)
        if isinstance(value, dict):
            result = job.spec.result_reader().read(value)
            return Outcome("ok", result.value, seconds, result.outputs)
        if not np.isfinite(value):
            return Outcome("failed", None, seconds, error=job.error)
        return Outcome("ok", float(value), seconds)

    def _freeze(self, run):
        if run.since is not None:
            run.left -= self.world.now - run.since
            run.job.solver_seconds += self.world.now - run.since
            run.since = None

    def _run(self, key):
        run = self._running[key]
        run.since = since = self.world.now
        self.world.after(run.left, lambda: run.since == since and self._finish(key, run))

    def _finish(self, key, run):
        if run.fatal:
            self.world.switch_off(self.name)
            self.world.after(60, lambda: self.world.join(self.name, self.slots, self.speed))
        else:
            self.cancel(key)
            self.act(lambda: self.evaluations.finished(key, run.outcomes, self.world.now))


class World:
    def __init__(self, latency=lambda: 0.001, repeats=lambda: False, tick=TICK_SECONDS):
        self.now = 0.0
        self.pcs = {}
        self.stored = {}
        self.disks = defaultdict(Disk)
        self.outage = False  # while it is true, every call fails
        self.failing_seconds = 0.05  # for a call that fails through no fault of its point
        self.scheduler = Scheduler(Grid())
        self.master_seconds = 0.0
        self.host_seconds = defaultdict(float)
        self.messages = 0
        self.latency, self._repeats = latency, repeats
        self._tick_seconds = tick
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
            self.pcs[name].die()
        pc = self.pcs[name] = Pc(self, name, slots, speed)
        pc.connect()
        return pc

    def switch_off(self, name, noticed_after=10.0):
        self.pcs[name].die()
        self._notice_loss(self.pcs[name], noticed_after)

    def stop_worker(self, name):
        self.pcs[name].die()
        self.command(lambda: self.scheduler.handle(NodeDown(name, "its worker was stopped", left=True)))

    def silence(self, name, seconds, noticed_after=10.0):
        """The PC goes on working, unheard."""
        pc = self.pcs[name]
        pc.disconnect()
        self._notice_loss(pc, noticed_after)
        session = pc.session
        self.after(seconds, lambda: pc.session is session and pc.connect())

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

    def restart_master(self, rejoining_seconds=0.0):
        """As after a power cut: what was not saved is gone, and every PC starts a fresh actor."""
        unfinished = list(self.scheduler.jobs)
        for job_id, job in self.scheduler.jobs.items():
            stored, status = self.stored[job_id], status_of(job)
            stored.unheard_calls += sum(
                status[key] - stored.status[key] for key in ("evaluations", "extra_calls")
            )
            stored.unheard_calls += len(job.backlog.out) + len(job.attempts.live)
        self.scheduler = Scheduler(Grid(first_id=self.scheduler.grid.new_id()))
        for job_id in unfinished:
            self.change(job_id, lambda job: None)
        for pc in [pc for pc in self.pcs.values() if pc.session.open]:
            self.silence(pc.name, rejoining_seconds, noticed_after=math.inf)

    def carry(self, session, way, arrive):
        """The network delays messages, and keeps each session's order."""
        session.arrival[way] = max(session.arrival[way], self.now + self.latency())
        heapq.heappush(
            self._agenda, (session.arrival[way], next(self._order), lambda: session.open and arrive())
        )
        self.messages += 1

    def tell_master(self, pc, reports):
        for report in reports:
            if isinstance(report, LeaseSpent) and self._awaits(report):
                pc.session.leased_calls[report.job] -= len(report.outcomes) + report.extra_calls
        again = [report for report in reports if hasattr(report, "attempt") and self._repeats()]
        self.command(lambda: self.scheduler.handle(Delivery(pc.name, reports + again)))

    def command(self, action):
        self._timed(action)
        if not self._step_due:
            # The real master, too, takes all that has come in before it steps.
            self._step_due = True
            self.after(0.0003, self._step)

    def _awaits(self, report):
        job = self.scheduler.jobs.get(report.job)
        return job is not None and report.attempt in job.attempts.live

    def _notice_loss(self, pc, seconds):
        session, scheduler = pc.session, self.scheduler

        def notice():
            if self.pcs[pc.name].session is session and self.scheduler is scheduler:
                self.command(lambda: scheduler.handle(NodeDown(pc.name, "silent")))

        self.after(seconds, notice)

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
            self.carry(pc.session, "in", partial(pc.act, partial(pc.session.router.from_master, orders)))

    def _tick(self):
        self.command(self._save)
        self.after(self._tick_seconds, self._tick)

    def _save(self):
        for job_id, job in list(self.scheduler.jobs.items()):
            update, stored = take_update(job), self.stored[job_id]
            stored.status, stored.memory = json.loads(
                json.dumps([update.status, update.memory], allow_nan=False)
            )
            stored.detail = update.detail
            stored.checkpoints |= update.checkpoints
            stored.evaluations += update.evaluations
            self.scheduler.acknowledge(update.receipts)
            if job.ended:
                del self.scheduler.jobs[job_id]

    def _load(self, job_id):
        stored = self.stored[job_id]
        return restore(
            self.scheduler.grid, copy.copy(stored), lambda count: stored.evaluations[-count:] if count else []
        )
