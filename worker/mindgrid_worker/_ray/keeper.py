"""Ties a node's processes to their owner: when the owner or one of Ray's daemons ends, they all end."""

import ctypes
import os
import shutil
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil

_LOOK_SECONDS = 0.4
_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Keep the children of a process that dies among this one's descendants, where they can be found."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def is_alive(process: psutil.Process) -> bool:
    try:
        # A process shows as a zombie once its first thread has gone, while the others still hold its ports.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.Error:
        return False


def descendants(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [child for child in process.children(recursive=True) if is_alive(child)]
    except psutil.Error:
        return []


def kill_all(processes: Iterable[psutil.Process], patience: float = 5) -> None:
    """Kill them and whatever they have started, and wait until that is done."""
    deadline = time.monotonic() + patience
    doomed = list(processes)
    while (doomed := [process for process in doomed if is_alive(process)]) and time.monotonic() < deadline:
        doomed = list({*doomed, *(child for process in doomed for child in descendants(process))})
        for process in doomed:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)


def kill_descendants(process: psutil.Process) -> None:
    # More than one round, for those that are born or adopted meanwhile.
    for _ in range(5):
        if not (family := descendants(process)):
            return
        kill_all(family)


def keep(owner: int, folder: Path, daemons: list[psutil.Process], *, reap: bool = False) -> NoReturn:
    """Wait for the owner or a daemon to end. Then end the rest, and this process. `daemons` may grow."""
    with suppress(psutil.Error):
        parent = psutil.Process(owner)
        while all(is_alive(process) for process in (parent, *daemons)):
            time.sleep(_LOOK_SECONDS)
            if reap:
                _reap_orphans()
    end_node(owner, folder)


def end_node(owner: int, folder: Path) -> NoReturn:
    kill_descendants(psutil.Process())
    # An owner that lives wants to read the log first.
    if not _is_ancestor(owner):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _is_ancestor(pid: int) -> bool:
    with suppress(psutil.Error):
        return any(parent.pid == pid and is_alive(parent) for parent in psutil.Process().parents())
    return False


def _reap_orphans() -> None:
    if sys.platform != "win32":
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


if __name__ == "__main__":
    keep(int(sys.argv[1]), Path(sys.argv[2]), psutil.Process().children(), reap=True)
