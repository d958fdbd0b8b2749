"""Holding the slots to the owner's limits on memory and disk space."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from mindgrid_worker._slots import tree
from mindgrid_worker._slots.slot import Slot

_MB = 2**20
_LEISURE = 30  # measuring takes at most one part in this many of the pool's time


class Limit:
    """On what all the slots use together."""

    def __init__(
        self, what: str, megabytes: int, measure: Callable[[Sequence[Slot]], list[int]], every: float
    ) -> None:
        self._what = what
        self._megabytes = megabytes
        self._measure = measure
        self._every = every
        self._due = 0.0

    def offenders(self, slots: Sequence[Slot]) -> list[tuple[Slot, str]]:
        """The slots that must go, and why: idle ones first, then the largest."""
        now, cpu = time.monotonic(), time.thread_time()
        if now < self._due:
            return []
        sizes = self._measure(slots)
        self._due = now + max(self._every, _LEISURE * (time.thread_time() - cpu))
        total, offenders = sum(sizes), []
        for size, slot in sorted(zip(sizes, slots, strict=True), key=lambda s: (bool(s[1].task), -s[0])):
            if total <= self._megabytes * _MB:
                break
            why = (
                f"the objective used {size // _MB} MB of {self._what}, and this PC's owner allows "
                f"{self._megabytes} MB for all evaluations together"
            )
            offenders.append((slot, why))
            total -= size
        return offenders


def limits(memory_mb: int | None, disk_mb: int | None) -> list[Limit]:
    # Resident memory is watched: a limit on address space breaks BLAS and Java, which reserve far more.
    memory = [Limit("memory", memory_mb, _memory, every=0.2)] if memory_mb else []
    return memory + ([Limit("disk space", disk_mb, _disk_space, every=1.0)] if disk_mb else [])


def _memory(slots: Sequence[Slot]) -> list[int]:
    trees = tree.trees_of({slot.mark: slot.pid for slot in slots})
    return [sum(map(_resident, trees.get(slot.mark, []))) for slot in slots]


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _disk_space(slots: Sequence[Slot]) -> list[int]:
    """Beyond each slot's copy of its job's files."""
    return [max(0, _folder_size(slot.folder) - (slot.job.files_bytes if slot.job else 0)) for slot in slots]


def _folder_size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                total += Path(parent, name).lstat().st_size
    return total
