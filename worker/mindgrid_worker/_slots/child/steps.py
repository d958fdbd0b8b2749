"""Running one step of a command: its input, its output, its time limit and what it leaves behind."""

import errno
import os
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mindgrid._job.results import BadResult
from mindgrid_worker._slots import tree
from mindgrid_worker._slots.child import job_object
from mindgrid_worker._slots.child.answers import CannotRun
from mindgrid_worker._slots.launch import describe_exit
from mindgrid_worker._slots.tail import Tail, readable, with_output

KEPT_OUTPUT = 2**22  # holds a line of JSON with the most residuals
_GRACE_SECONDS = 0.5  # for a `tee` or the like to pass on the last of the output
# What a shell or the dynamic loader says as it exits with 127; in any language, as `sh: solver: reason`.
_MISSING_PROGRAM = re.compile(r"not found|No such file|^[^\s:]+ ?: .+: \S", re.MULTILINE)
_MISSING_ON_WINDOWS = (9009, 0xC0000135)  # a program that a batch file names, and a DLL
_MISSING_PACKAGE = re.compile(r"^ModuleNotFoundError: .*\s*\Z", re.MULTILINE)
_WANTS_INPUT = re.compile(r"end.of.file|\bEOF|stdin|standard input|NoSuchElement", re.IGNORECASE)


class TimedOut(BadResult):
    pass


class Run(NamedTuple):
    status: int
    stdout: Tail
    stderr: Tail


def run_step(
    command: list[str],
    folder: Path,
    eval_id: int,
    stdin: Path | None,
    watchers: tuple[Callable[[bytes], None], Callable[[bytes], None]],
) -> Run:
    """The watchers are given standard output and standard error as they come."""
    process = _start(command, folder, eval_id, stdin)
    assert process.stdout and process.stderr
    pipes = zip((process.stdout, process.stderr), watchers, strict=True)
    tails = [Tail(pipe, KEPT_OUTPUT, watch) for pipe, watch in pipes]
    status = process.wait()
    if not all(tail.ended(_GRACE_SECONDS) for tail in tails) or _has_children():
        _kill_all()
        for tail in tails:
            tail.ended(10 * _GRACE_SECONDS)
    return Run(status, *tails)


@contextmanager
def time_limit(seconds_left: Callable[[], float]) -> Iterator[threading.Event]:
    """Kills what runs when the time is up, and sets the event. The slot lives, to keep the run's files."""
    ended, late = threading.Event(), threading.Event()

    def watch() -> None:
        while not ended.wait(min(max(seconds_left(), 0.01), 3600)):
            if seconds_left() <= 0:
                late.set()
                _kill_all()

    watchdog = threading.Thread(target=watch, daemon=True)
    watchdog.start()
    try:
        yield late
    finally:
        ended.set()
        watchdog.join()


def check_status(run: Run, name: str, *, has_stdin: bool) -> None:
    if run.status == 0:
        return
    complaint = readable(run.stderr.data)[-2000:]
    lacks_program = run.status in _MISSING_ON_WINDOWS or (
        run.status == 127 and _MISSING_PROGRAM.search(complaint)
    )
    if lacks_program or _MISSING_PACKAGE.search(complaint):
        raise CannotRun(with_output(f"{name} needs something that is missing:", complaint))
    said = complaint + readable(run.stdout.data)[-500:]
    hint = "" if said.strip() else " and printed nothing, so look in the files that it wrote"
    if not has_stdin and (hint or _WANTS_INPUT.search(said)):
        hint += ". If it reads its standard input, name a file for that under `stdin`"
    if "obj_fn" in complaint:
        hint += ". If it knows the objective by another name than obj_fn, give that as `value`"
    raise BadResult(f"{name} {describe_exit(run.status)}{hint}")


def _start(command: list[str], folder: Path, eval_id: int, stdin: Path | None) -> subprocess.Popen[bytes]:
    with ExitStack() as stack:
        keys = stack.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL
        try:
            return subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"MINDGRID_EVAL_ID": str(eval_id), "PWD": str(folder)},
                stdin=keys,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
            )
        except OSError as error:
            foreign = error.errno in (errno.ENOEXEC, errno.ENOENT)
            hint = "; was it built for another system?" if foreign else ""
            raise CannotRun(f"cannot start {command[0]}: {error.strerror}{hint}") from None


def _kill_all() -> None:
    if sys.platform == "win32":
        tree.kill(job_object.others)
    else:
        tree.kill(lambda: tree.processes_of({os.environ[tree.MARK]: os.getpid()}))


def _has_children() -> bool:
    """Whether the command left something running. Those that have ended are collected on the way."""
    if sys.platform == "win32":
        return bool(job_object.others())
    else:  # noqa: RET505 (mypy needs the branch)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
            return True
        return False
