"""What passes between the master and its driver."""

import pickle
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Literal, NamedTuple


class Order(NamedTuple):
    kind: Literal["open", "send", "close"]
    session: str
    data: bytes = b""


class Report(NamedTuple):
    """`ready` has Ray's port as its text, and `down` the reason. The first `data` means that a PC is up."""

    kind: Literal["ready", "alive", "data", "down"]
    session: str = ""
    data: bytes = b""
    text: str = ""


class Writer:
    """Writes from a thread of its own, so that a stalled reader holds up nobody."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._queue: queue.SimpleQueue[Order | Report | None] = queue.SimpleQueue()
        threading.Thread(target=self._write, name="pipe-writer", daemon=True).start()

    def put(self, item: Order | Report) -> None:
        self._queue.put(item)

    def close(self) -> None:
        self._queue.put(None)

    def _write(self) -> None:
        with suppress(OSError, ValueError):
            while (item := self._queue.get()) is not None:
                self._file.write(pickle.dumps(tuple(item)))
                if self._queue.empty():
                    self._file.flush()


def orders(file: IO[bytes]) -> Iterator[Order]:
    return map(Order._make, _read(file))


def reports(file: IO[bytes]) -> Iterator[Report]:
    return map(Report._make, _read(file))


def _read(file: IO[bytes]) -> Iterator[tuple[object, ...]]:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(file)
