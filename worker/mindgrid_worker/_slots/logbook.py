"""Memory shared by the pool and one slot, in which the slot notes its progress through a batch.

A message after every row would cost more than a cheap objective does. A note here costs about a
microsecond and outlives the slot, so after a crash or a timeout the pool knows which rows were
answered and which one was at fault.
"""

import math
import mmap
import pickle
import time
from pathlib import Path
from typing import Any

FILE_NAME = "logbook"

# Each field has one writer at a time: the pool writes _PAUSED, and the others only between batches.
_PAUSED, _STARTED, _DEADLINE, _BEGUN, _FIRST, _USED, _REMARK_SIZE = range(7)
_REMARK = 64
_ENTRIES = 4096
_SIZE = 1 << 17


class Logbook:
    def __init__(self, path: Path, *, create: bool = False) -> None:
        if create:
            path.write_bytes(bytes(_SIZE))  # not sparse: a full disk must fail here, not in the slot
        with path.open("r+b") as file:
            self._memory = mmap.mmap(file.fileno(), _SIZE)
        self._fields = memoryview(self._memory)[:_REMARK].cast("d")

    def close(self) -> None:
        self._fields.release()
        self._memory.close()

    def clock(self) -> float:
        """Seconds on a clock that stands still while the slot is suspended."""
        while True:
            paused = self._fields[_PAUSED]
            now = time.perf_counter()
            if paused == self._fields[_PAUSED]:  # or else a pause fell between the two readings
                return now - paused

    # The slot's side.

    def begin(self, rows: int, timeout: float) -> None:
        """The objective is about to be called for the next `rows` rows."""
        fields = self._fields
        fields[_STARTED] = started = self.clock()
        fields[_DEADLINE] = started + timeout
        fields[_BEGUN] += rows

    def end(self) -> float:
        """The call has returned; how long it took."""
        self._fields[_DEADLINE] = math.inf
        return self.running_seconds

    def append(self, answers: list[Any]) -> bool:
        """False if there is no room: the answers must be sent, and a new page turned."""
        entry = pickle.dumps(answers)
        start = _ENTRIES + int(self._fields[_USED])
        end = start + len(entry)
        if end > _SIZE:
            return False
        self._memory[start:end] = entry
        self._fields[_USED] = end - _ENTRIES
        return True

    def turn_page(self, answered: int) -> None:
        self._fields[_USED] = 0
        self._fields[_FIRST] = answered

    def remark(self, output: bytes) -> None:
        """Keep the end of a running command's output, to show it. Empty output starts anew."""
        output = (output and self.last_remark + output)[_REMARK - _ENTRIES :]
        self._memory[_REMARK : _REMARK + len(output)] = output
        self._fields[_REMARK_SIZE] = len(output)

    # The pool's side.

    def reset(self) -> None:
        self.turn_page(0)
        self._fields[_DEADLINE] = math.inf
        self._fields[_BEGUN] = self._fields[_REMARK_SIZE] = 0

    def add_pause(self, seconds: float) -> None:
        self._fields[_PAUSED] += seconds

    @property
    def begun(self) -> int:
        """How many rows of the batch the objective has been called for."""
        return int(self._fields[_BEGUN])

    @property
    def running_seconds(self) -> float:
        return self.clock() - self._fields[_STARTED]

    @property
    def seconds_left(self) -> float:
        now = self.clock()  # first, so that a call which ends meanwhile is not taken for a late one
        return self._fields[_DEADLINE] - now

    @property
    def last_remark(self) -> bytes:
        return self._memory[_REMARK : _REMARK + int(self._fields[_REMARK_SIZE])]

    def answers_after(self, received: int) -> list[Any]:
        """The answers that the slot noted but did not live to send."""
        answers: list[Any] = []
        self._memory.seek(_ENTRIES)
        while self._memory.tell() < _ENTRIES + self._fields[_USED]:
            answers += pickle.load(self._memory)
        return answers[received - int(self._fields[_FIRST]) :]
