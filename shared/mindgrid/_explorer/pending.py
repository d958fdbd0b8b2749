"""The points that are out for evaluation."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints


class PendingBatch(NamedTuple):
    asked: Ints  # the search's tickets
    keys: list[bytes]
    rows: Floats
    margins: Floats  # of the constraints on variables


class PendingPoints:
    """The latest batch is kept whole, since it usually comes back whole; older ones are kept by ticket."""

    def __init__(self) -> None:
        self.next_ticket = 0
        self._latest: PendingBatch | None = None
        self._singles: dict[int, tuple[int, bytes, Floats, Floats]] = {}
        self._keys: set[bytes] = set()

    def __bool__(self) -> bool:
        return self._latest is not None or bool(self._singles)

    @property
    def keys(self) -> set[bytes]:
        self._break_up()
        return self._keys

    def add(self, batch: PendingBatch) -> None:
        """Its points get the tickets from `next_ticket` on."""
        self._break_up()
        self.next_ticket += len(batch.keys)
        self._latest = batch if batch.keys else None

    def pop(self, tickets: list[int]) -> PendingBatch:
        latest = self._latest
        if latest and tickets == list(range(self.next_ticket - len(latest.keys), self.next_ticket)):
            self._latest = None
            return latest
        self._break_up()
        asked, keys, rows, margins = zip(*map(self._singles.pop, tickets), strict=True)
        self._keys.difference_update(keys)
        return PendingBatch(np.array(asked), list(keys), np.array(rows), np.array(margins))

    def _break_up(self) -> None:
        if self._latest:
            (asked, keys, rows, margins), self._latest = self._latest, None
            points = zip(asked.tolist(), keys, rows, margins, strict=True)
            self._singles.update(enumerate(points, self.next_ticket - len(keys)))
            self._keys.update(keys)
