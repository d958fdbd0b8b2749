"""Finding, suspending and killing all the processes that a slot has started.

A process belongs to a slot if it is in the slot's session, carries the slot's mark in its
environment, or descends from one that does. That covers daemons and orphans too.
"""

import os
import signal
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import psutil

MARK = "MINDGRID_SLOT"
_MOST_ROUNDS = 20

Finder = Callable[[], Iterable[psutil.Process]]


def trees_of(slots: Mapping[str, int]) -> dict[str, list[psutil.Process]]:
    """The processes of each slot, given as mark -> process id."""
    marks = {pid: mark for mark, pid in slots.items()}

    def owner(process: psutil.Process) -> str | None:
        mark = marks.get(process.pid) or marks.get(_session(process.pid)) or _mark(process)
        return mark if mark in slots else None

    return _families(owner, psutil.Process().create_time())


def processes_of(slots: Mapping[str, int]) -> list[psutil.Process]:
    return [process for tree in trees_of(slots).values() for process in tree]


def left_by(pool: str, since: float = 0.0) -> list[psutil.Process]:
    """What is left of a dead pool's slots, whose marks all start with its name."""
    return _families(lambda process: pool if _mark(process).startswith(f"{pool}/") else None, since)[pool]


def suspend(find: Finder) -> set[psutil.Process]:
    """All but this process. It looks again and again: one may start another just before it stops."""
    stopped: set[psutil.Process] = set()
    for _ in range(_MOST_ROUNDS):
        fresh = {process for process in find() if process.pid != os.getpid()} - stopped
        if not fresh:
            break
        _each(fresh, psutil.Process.suspend)
        stopped |= fresh
    return stopped


def resume(processes: Iterable[psutil.Process]) -> None:
    _each(processes, psutil.Process.resume)


def kill(find: Finder) -> None:
    # Stopped first, or the children of one that dies would lose the ancestry that gives them away.
    doomed = suspend(find)
    _each(doomed, psutil.Process.kill)
    if sys.platform == "win32":  # until they have gone, their files cannot be removed
        with suppress(psutil.Error):
            psutil.wait_procs(doomed, timeout=5)


def kill_family(pid: int) -> None:
    with suppress(psutil.Error):
        head = psutil.Process(pid)
        kill(lambda: [head, *head.children(recursive=True)])


def halt_group(pid: int) -> None:
    """Stop a slot and its ordinary children at once, without the cost of a search."""
    with suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process(pid).suspend()
        else:
            os.killpg(pid, signal.SIGSTOP)


def _each(processes: Iterable[psutil.Process], action: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            action(process)


def _families(
    owner: Callable[[psutil.Process], str | None], since: float
) -> defaultdict[str, list[psutil.Process]]:
    families: defaultdict[str, list[psutil.Process]] = defaultdict(list)
    unclaimed: defaultdict[int, list[psutil.Process]] = defaultdict(list)
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.create_time() < since:
                continue
            name = owner(process)
            (families[name] if name else unclaimed[process.ppid()]).append(process)
    for family in families.values():
        for parent in family:  # the list grows as children are found
            # On Windows a dead parent's id stays on its children, and may since have been reused.
            born = parent.create_time() if sys.platform == "win32" else 0.0
            family.extend(child for child in unclaimed.pop(parent.pid, ()) if child.create_time() >= born)
    return families


def _session(pid: int) -> int:
    if sys.platform != "win32":
        return os.getsid(pid)
    return pid


def _mark(process: psutil.Process) -> str:
    try:
        return process.environ().get(MARK, "")
    except (psutil.Error, OSError):
        return ""
