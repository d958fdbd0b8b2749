"""Evaluating rows on a PC's slots, in processes that can hang, crash or be killed alone."""

import math
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Status
from mindgrid._job.spec import JobSpec
from mindgrid._protocol.messages import Call, Preparing
from mindgrid_worker._slots import tree
from mindgrid_worker._slots.job import OpenJob
from mindgrid_worker._slots.messages import Answer, Raised, Ready, Unable
from mindgrid_worker._slots.processes import Processes
from mindgrid_worker._slots.slot import Slot
from mindgrid_worker._slots.supplies import Supplies
from mindgrid_worker._slots.task import Finished, Task, Unfit
from mindgrid_worker._slots.usage import limits

__all__ = ["Finished", "Preparing", "SlotPool", "Unfit"]

IDLE_SECONDS = 300.0  # a warm process is kept for this long
LOADING_SECONDS = 900.0  # generous: imports run at the lowest priority, perhaps from a share
_SPARE_DELAY = 1.0  # the next spare starts only when a new job has got going
_BUSY_ROUND, _IDLE_ROUND, _DYING_ROUND = 0.05, 1.0, 0.005
_MOST_CALLS_TOLD = 64
_MOST_OVERRUNS = 3


class SlotPool:
    """For one thread, except `wake`. Only `wait` and `close` block, and `wait` does the housekeeping."""

    def __init__(
        self,
        folder: Path,
        node: str,
        slots: int,
        memory_limit_mb: int | None = None,
        disk_limit_mb: int | None = None,
        low_priority: bool = True,
        keep_spare: bool = True,
        supplies: Supplies | None = None,
    ) -> None:
        self.node = node
        self.keep_spare = keep_spare  # a process that is ready for the next job
        self._low_priority = low_priority
        self._most_idle = slots + max(slots, 3)  # jobs that take turns keep their processes
        self._limits = limits(memory_limit_mb, disk_limit_mb)
        self._processes = Processes(folder)
        self._jobs: dict[str, OpenJob] = {}
        self._supplies = supplies  # for jobs with requirements, or with files that are not inside them
        self._preparing: dict[str, tuple[Future[None], str | None]] = {}  # with the last that was reported
        self._held: list[Task] = []  # while suspended, or until their job is prepared
        self._reports: list[Finished | Unfit | Preparing] = []
        self._next_round = self._spare_due = 0.0
        self._keep_a_spare()

    def open_job(self, job_id: str, spec: JobSpec, inspection: Path | None = None) -> None:
        if job_id in self._jobs:
            return
        folder = self._processes.new_folder("job")
        job = self._jobs[job_id] = OpenJob(spec, folder, self.node, self._low_priority, inspection)
        if self._supplies and (spec.requirements or spec.stored_files()):
            self._preparing[job_id] = self._supplies.prepare(job), None
            self._round_within(0)

    def close_job(self, job_id: str) -> None:
        """Kill the job's processes and remove its files. Its unfinished keys are never reported."""
        if job := self._jobs.pop(job_id, None):
            job.closed.set()
            self._preparing.pop(job_id, None)
            self._held = [task for task in self._held if task.job is not job]
            for slot in [slot for slot in self._processes.slots if slot.job is job]:
                self._processes.end(slot)
            self._processes.remove_folder(job.folder)

    def start(self, job_id: str, key: int, rows: Floats, first_eval_id: int) -> None:
        """Evaluate the rows one after another on a free slot. The caller counts the slots."""
        self._place(Task(self._jobs[job_id], key, rows, first_eval_id))

    def cancel(self, key: int) -> None:
        """Kill what runs for this key. Nothing more is reported of it."""
        self._held = [task for task in self._held if task.key != key]
        self._reports = [
            report for report in self._reports if isinstance(report, Preparing) or report.key != key
        ]
        for slot in [slot for slot in self._processes.slots if slot.task and slot.task.key == key]:
            if slot.ready:
                self._processes.end(slot)
            else:
                self._release(slot)  # it is still importing, which the next batch would have to do again

    def suspend(self) -> None:
        """Stop every process, and the clocks of their timeouts."""
        self._processes.suspend()

    def resume(self) -> None:
        self._processes.resume()
        self._round_within(_BUSY_ROUND)
        self._place_held()

    def long_calls(self) -> list[Call]:
        """The evaluations that have run for over a second."""
        ids = {job: job_id for job_id, job in self._jobs.items()}
        busy = [
            slot for slot in self._processes.slots if slot.job in ids and slot.ready and slot.lost_at is None
        ]
        return list(filter(None, (slot.long_call(ids[slot.job]) for slot in busy if slot.job)))[
            :_MOST_CALLS_TOLD
        ]

    def wake(self) -> None:
        """End the current or the next `wait`. Any thread may call this."""
        self._processes.ring()

    def wait(self, timeout: float | None) -> list[Finished | Unfit | Preparing]:
        """Returns as soon as there is something to report."""
        now = time.monotonic()
        deadline = math.inf if timeout is None else now + timeout
        while True:
            if now >= self._next_round:
                self._do_the_rounds()
            patience = 0.0 if self._reports else max(0.0, min(deadline, self._next_round) - now)
            speaking, woken = self._processes.listen(patience)
            for slot in speaking:
                self._hear(slot)
            now = time.monotonic()
            if self._reports or woken or now >= deadline:
                reports, self._reports = self._reports, []
                return reports

    def close(self) -> None:
        if self._supplies:
            self._supplies.close()
        self._processes.close()

    def _place_held(self) -> None:
        held, self._held = self._held, []
        for task in held:
            self._place(task)

    def _follow_preparations(self) -> None:
        for job_id, (future, reported) in list(self._preparing.items()):
            job = self._jobs[job_id]
            if future.done():
                error = future.exception()
                job.doing, job.trouble = None, f"cannot prepare the job: {error}" if error else None
                del self._preparing[job_id]
                self._reports.append(Preparing(job_id, None))
                self._place_held()
            elif (doing := job.doing) != reported:
                self._preparing[job_id] = future, doing
                self._reports.append(Preparing(job_id, doing))
            self._round_within(_BUSY_ROUND)

    def _place(self, task: Task) -> None:
        if task.done:
            self._reports.append(task.finish())
        elif task.job.trouble:
            self._refuse(task, Unable(task.job.trouble, False))
        elif self._processes.suspended or task.job.doing:
            self._held.append(task)
        else:
            try:
                slot = self._free_slot(task.job)
            except OSError as error:
                self._refuse(task, Unable(f"cannot start a process for the objective: {error}", False))
                return
            slot.task = task
            self._feed(slot)
            self._round_within(_BUSY_ROUND)

    def _free_slot(self, job: OpenJob) -> Slot:
        free = [slot for slot in self._processes.slots if slot.task is None and slot.lost_at is None]
        if warm := [slot for slot in free if slot.job is job]:
            return max(warm, key=lambda slot: (slot.ready, slot.idle_since))
        job.write_files()
        # A spare has loaded the worker's own NumPy, with one thread.
        spares = [] if job.python or job.cores > 1 else [slot for slot in free if slot.job is None]
        slot = spares[0] if spares else self._processes.add(job.python, job.cores)
        slot.assign(job)
        self._spare_due = time.monotonic() + _SPARE_DELAY
        return slot

    def _feed(self, slot: Slot) -> None:
        if slot.ready and slot.task:
            slot.logbook.reset()
            slot.channel.send(slot.task.next_batch())
        self._processes.finish_sending(slot)

    def _release(self, slot: Slot) -> None:
        slot.task, slot.idle_since = None, time.monotonic()

    def _refuse(self, task: Task, why: Unable) -> None:
        self._reports.append(Unfit(task.key, why.reason, why.everywhere))

    def _hear(self, slot: Slot) -> None:
        try:
            messages = slot.channel.receive()
        except BlockingIOError:
            return
        except EOFError:
            self._processes.lose(slot)
            self._round_within(_DYING_ROUND)
            return
        for message in messages:
            self._take(slot, message)

    def _take(self, slot: Slot, message: Ready | Unable | Raised | list[Answer]) -> None:
        task = slot.task
        if isinstance(message, Ready):
            assert slot.job
            slot.job.restarts.loading_seconds = slot.loading_seconds
            slot.ready = True
            self._feed(slot)
        elif isinstance(message, Unable):
            self._give_up(slot, message)
        elif task and isinstance(message, Raised):
            task.take(message.answers)
            task.job.restarts.note(message)
            self._processes.end(slot)
            self._place(task)
        elif task and isinstance(message, list):
            task.take(message)
            if task.done:
                self._release(slot)
                self._reports.append(task.finish())
            elif not task.awaited:
                self._feed(slot)

    def _give_up(self, slot: Slot, why: Unable) -> None:
        self._processes.end(slot)
        if slot.task:
            self._refuse(slot.task, why)

    def _round_within(self, seconds: float) -> None:
        self._next_round = min(self._next_round, time.monotonic() + seconds)

    def _do_the_rounds(self) -> None:
        self._next_round = time.monotonic() + _IDLE_ROUND
        self._retire_idle()
        self._follow_preparations()
        if self._processes.suspended:
            return
        for slot in list(self._processes.slots):
            self._inspect(slot)
        self._enforce_limits()
        if self._low_priority:
            self._processes.lower_new_sessions()
        self._keep_a_spare()

    def _inspect(self, slot: Slot) -> None:
        if slot.exited:
            self._processes.lose(slot)  # a forked child of the objective may be holding the channel open
        if slot.lost_at is not None:
            if cause := slot.cause_of_death():
                self._interrupt(slot, "failed", cause)
            self._round_within(_DYING_ROUND)
        elif slot.loading_seconds > LOADING_SECONDS:
            reason = f"importing the objective did not end in {LOADING_SECONDS:g} s"
            self._give_up(slot, Unable(slot.with_last_words(reason), False))
        elif slot.task:
            if slot.ready and slot.logbook.seconds_left < 0:
                self._interrupt(slot, "timeout", f"timed out after {slot.task.job.recipe.timeout:g} s")
            self._round_within(_BUSY_ROUND)

    def _interrupt(self, slot: Slot, status: Status, cause: str) -> None:
        """End a slot. The call that it was in has failed; the rows after it go to another slot."""
        tree.halt_group(slot.pid)
        task, error = slot.task, slot.with_last_words(cause)
        if task is None:
            self._processes.end(slot)
            return
        task.mishaps += 1  # any answer clears this
        if slot.ready:
            slot.settle(task, status, error)
        if task.mishaps > 1:
            doing = "between evaluations" if slot.ready else "while being imported"
            self._give_up(slot, Unable(f"{doing}, {error}", False))
        else:
            self._processes.end(slot)
            self._place(task)

    def _enforce_limits(self) -> None:
        for limit in self._limits:
            in_use = [slot for slot in self._processes.slots if slot.job]
            for slot, why in limit.offenders(in_use) if in_use else []:
                if slot.task:
                    slot.task.job.overruns += 1
                # Time after time, the fault is this PC's limit and not the points'.
                if slot.task and slot.task.job.overruns >= _MOST_OVERRUNS:
                    self._give_up(slot, Unable(why, False))
                else:
                    self._interrupt(slot, "failed", why)

    def _retire_idle(self) -> None:
        idle = [slot for slot in self._processes.slots if slot.job and slot.task is None]
        idle.sort(key=lambda slot: -slot.idle_since)
        for rank, slot in enumerate(idle):
            if rank >= self._most_idle or time.monotonic() - slot.idle_since > IDLE_SECONDS:
                self._processes.end(slot)

    def _keep_a_spare(self) -> None:
        spares = [slot for slot in self._processes.slots if slot.job is None]
        if not self.keep_spare:
            for slot in spares:
                self._processes.end(slot)
        elif not spares and time.monotonic() >= self._spare_due:
            with suppress(OSError):  # the job that needs a process will report it
                self._processes.add()
            self._spare_due = time.monotonic() + _SPARE_DELAY
