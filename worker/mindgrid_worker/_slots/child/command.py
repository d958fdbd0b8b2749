"""Objectives that are programs: each evaluation runs one, in a fresh copy of the job's folder."""

import ctypes
import errno
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid._job.results import BadResult
from mindgrid_worker._slots import tree
from mindgrid_worker._slots.child.answers import CannotRun, failure, success
from mindgrid_worker._slots.child.archive import archive, listing
from mindgrid_worker._slots.child.programs import resolve
from mindgrid_worker._slots.child.protocols import PROTOCOLS
from mindgrid_worker._slots.child.templates import Placeholders
from mindgrid_worker._slots.guardian import remove_folder
from mindgrid_worker._slots.launch import describe_exit
from mindgrid_worker._slots.logbook import Logbook
from mindgrid_worker._slots.messages import Answer, Batch, Recipe
from mindgrid_worker._slots.tail import Tail, readable, with_output

KEPT_OUTPUT = 2**20
_GRACE_SECONDS = 0.5  # for a `tee` or the like to pass on the last of the output
_PR_SET_CHILD_SUBREAPER = 36
# What shells, the dynamic loader and cmd.exe say as they exit with the status for a missing program.
_MISSING_PROGRAM = re.compile(r"not found|No such file|loading shared libraries|is not recognized")
_MISSING_PACKAGE = re.compile(r"^ModuleNotFoundError: .*\s*\Z", re.MULTILINE)


class Run(NamedTuple):
    status: int
    seconds: float
    stdout: Tail
    stderr: Tail


class Command:
    def __init__(self, recipe: Recipe, logbook: Logbook) -> None:
        self._recipe = recipe
        self._logbook = logbook
        self._reader = recipe.reader()
        self._home = Path.cwd()
        self._protocol = PROTOCOLS[recipe.objective["protocol"]](recipe)
        self._placeholders = Placeholders(variable.name for variable in recipe.variables)
        self._given = listing(Path(recipe.files))
        if sys.platform == "linux":
            # Orphans become our children, so not even a daemon with a cleared environment gets away.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def evaluate(self, rows: Floats, batch: Batch) -> Iterator[list[Answer]]:
        for row, eval_id in zip(rows, batch.eval_ids, strict=True):
            folder = self._home / str(eval_id)
            self._logbook.remark(b"")
            try:
                answer = self._evaluate(folder, row, eval_id, batch.files_below)
            finally:
                remove_folder(folder)
            yield [answer]

    def _evaluate(self, folder: Path, row: Floats, eval_id: int, files_below: float) -> Answer:
        try:
            command = self._prepare(folder, row, eval_id)
        except BadResult as error:
            self._logbook.begin(1, self._recipe.timeout)
            return failure(str(error), self._logbook.end())
        except OSError as error:
            raise CannotRun(f"cannot prepare the evaluation's folder: {error}") from None
        run = self._run(command, folder, eval_id)
        try:
            _check_status(run)
            result = self._protocol.read(folder, run.stdout)
            outcome = Outcome(*success(self._reader.read(result), run.seconds, self._recipe.needed_outputs))
        except (BadResult, OSError) as error:
            printed = readable(run.stdout.data), readable(run.stderr.data)
            return failure(with_output(str(error), *printed), run.seconds)
        assert outcome.value is not None
        if (-outcome.value if self._recipe.maximize else outcome.value) < files_below:
            outputs = {"stdout.txt": run.stdout.data, "stderr.txt": run.stderr.data}
            outcome = outcome._replace(files=archive(folder, self._given, outputs))
        return tuple(outcome)

    def _prepare(self, folder: Path, row: Floats, eval_id: int) -> list[str]:
        shutil.copytree(self._recipe.files, folder, dirs_exist_ok=True)
        values = self._recipe.named(row.tolist())
        for template in (folder / name for name in self._recipe.objective["templates"]):
            template.write_bytes(self._placeholders.fill_file(template.read_bytes(), values))
        words = [self._placeholders.fill(word, values) for word in self._recipe.objective["command"]]
        if any("\0" in word for word in words):
            raise BadResult("an argument of the command holds a NUL character, which no program can be given")
        return resolve(words + self._protocol.prepare(folder, values, eval_id), folder)

    def _run(self, command: list[str], folder: Path, eval_id: int) -> Run:
        self._logbook.begin(1, self._recipe.timeout)
        process = _start(command, folder, eval_id)
        assert process.stdout and process.stderr
        tails = [Tail(pipe, KEPT_OUTPUT, self._logbook.remark) for pipe in (process.stdout, process.stderr)]
        status = process.wait()
        seconds = self._logbook.end()
        if not all(tail.ended(_GRACE_SECONDS) for tail in tails) or _has_children():
            tree.kill(lambda: tree.processes_of({os.environ[tree.MARK]: os.getpid()}))
            for tail in tails:
                tail.ended(10 * _GRACE_SECONDS)
        return Run(status, seconds, *tails)


def _start(command: list[str], folder: Path, eval_id: int) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"MINDGRID_EVAL_ID": str(eval_id), "PWD": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
        )
    except OSError as error:
        hint = "; was it built for another system?" if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
        raise CannotRun(f"cannot start {command[0]}: {error.strerror}{hint}") from None


def _check_status(run: Run) -> None:
    if run.status == 0:
        return
    complaint = readable(run.stderr.data)[-2000:]
    if (run.status in (127, 9009) and _MISSING_PROGRAM.search(complaint)) or _MISSING_PACKAGE.search(
        complaint
    ):
        raise CannotRun(with_output("the command needs something that is missing:", complaint))
    raise BadResult(f"the command {describe_exit(run.status)}")


def _has_children() -> bool:
    """Whether the command left something running. Those that have ended are collected on the way."""
    if sys.platform != "win32":
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
            return True
    return False
