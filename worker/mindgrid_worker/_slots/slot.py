"""The pool's handle on one slot process."""

import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from mindgrid._job.outcome import Status
from mindgrid._protocol.messages import Call
from mindgrid_worker._slots import tree
from mindgrid_worker._slots.channel import Channel
from mindgrid_worker._slots.job import OpenJob
from mindgrid_worker._slots.launch import describe_exit, environment, launch
from mindgrid_worker._slots.logbook import FILE_NAME, Logbook
from mindgrid_worker._slots.messages import Answer
from mindgrid_worker._slots.tail import Tail, readable, with_output
from mindgrid_worker._slots.task import Task

_SHOWN_OUTPUT, _MOST_SHOWN_VARIABLES = 500, 40
_KEPT_OUTPUT = 16_384
_LAST_WORDS_SECONDS = 1.0  # for the exit status and the output to follow a closed channel
_OUR_FRAMES = (f'  File "{Path(__file__).parent}', '  File "<frozen ', "Extension modules:")


class Slot:
    """Starts as a spare. It serves one job for life, so that no two jobs share a module."""

    def __init__(self, folder: Path, python: Path | None = None, threads: int = 1) -> None:
        self.folder = folder
        self.mark = f"{folder.parent.name}/{folder.name}"
        self.job: OpenJob | None = None
        self.task: Task | None = None
        self.ready = False  # the job's objective is loaded
        self.idle_since = time.monotonic()
        self.lost_at: float | None = None
        folder.mkdir(parents=True)
        self.logbook = Logbook(folder / FILE_NAME, create=True)
        self._loading_since = 0.0
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = launch(
                "mindgrid_worker._slots.child",
                python=python,
                inherit=theirs,
                cwd=folder,
                env=environment(python, threads) | {tree.MARK: self.mark},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        ours.setblocking(False)
        self.channel = Channel(ours)
        self.pid = self._process.pid
        assert self._process.stdout
        self._output = Tail(self._process.stdout, _KEPT_OUTPUT)

    def assign(self, job: OpenJob) -> None:
        self.job = job
        self._loading_since = self.logbook.clock()
        self.channel.send(job.recipe)

    @property
    def loading_seconds(self) -> float:
        return self.logbook.clock() - self._loading_since if self.job and not self.ready else 0.0

    @property
    def exited(self) -> bool:
        return self._process.poll() is not None

    def cause_of_death(self) -> str | None:
        """Of a slot that was lost; None while its exit status or last words may still come."""
        assert self.lost_at is not None
        waited = time.monotonic() - self.lost_at
        if not (self.exited and self._output.ended()) and waited < _LAST_WORDS_SECONDS:
            return None
        code = self._process.returncode
        return f"the objective's process {'closed its channel' if code is None else describe_exit(code)}"

    def with_last_words(self, message: str) -> str:
        lines = readable(self._output.data).replace(str(self.folder / "job" / "_")[:-1], "").splitlines()
        own_output = "\n".join(line for line in lines if not line.startswith(_OUR_FRAMES))
        return with_output(message, readable(self.logbook.last_remark), own_output)

    def long_call(self, job_id: str) -> Call | None:
        if not (self.task and self.logbook.begun and (seconds := self.logbook.running_seconds) > 1):
            return None
        eval_id, row = self.task.row_of_the_batch(self.logbook.begun - 1)
        printed = readable(self.logbook.last_remark or self._output.data)
        if len(printed) > _SHOWN_OUTPUT:
            printed = printed[-_SHOWN_OUTPUT:].split("\n", 1)[-1] or printed[-_SHOWN_OUTPUT:]
        return Call(job_id, eval_id, row if len(row) <= _MOST_SHOWN_VARIABLES else [], seconds, printed)

    def settle(self, task: Task, status: Status, error: str) -> None:
        """Give the task all that a halted slot had answered, and this failure for the call that it was in."""
        task.take(self._unread_answers(task.received))
        rows = self.logbook.begun - task.received
        if rows > 0 and (status != "timeout" or self.logbook.seconds_left < 0):
            task.take([(status, None, self.logbook.running_seconds / rows, None, None, error)] * rows)

    def _unread_answers(self, received: int) -> list[Answer]:
        answers: list[Answer] = []
        with suppress(BlockingIOError, EOFError):
            while True:
                for message in self.channel.receive():
                    answers += message if isinstance(message, list) else getattr(message, "answers", [])
        return answers + self.logbook.answers_after(received + len(answers))

    def destroy(self) -> None:
        """Once its processes have been killed."""
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self.channel.socket.close()
        self.logbook.close()
