"""What is known of the points that were paid for, in bounded memory."""

from collections.abc import Iterable, Sequence
from hashlib import blake2b

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.protocol import Problem, Results

_MOST_BYTES = 128 * 1024 * 1024
_LONGEST_KEY = 128  # bytes; a longer row is known by its digest
_ENTRY_OVERHEAD = 150  # two bytes objects and a dictionary's slot


def keys_of(rows: Floats) -> list[bytes]:
    keys = _bytes_of(rows)
    if rows.shape[1] * rows.itemsize <= _LONGEST_KEY:
        return keys
    return [blake2b(key, digest_size=16).digest() for key in keys]


def _bytes_of(table: Floats) -> list[bytes]:
    lines: list[bytes] = (
        np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel().tolist()
    )
    return lines


class Cache:
    """Two generations: when the young one is full it replaces the old one."""

    def __init__(self, problem: Problem, most_bytes: int = _MOST_BYTES) -> None:
        self._constraints = problem.constraints
        self._gradient = problem.dim if problem.gradient else 0
        self._goals = problem.goals if problem.goals > 1 else 0
        self._width = 1 + self._gradient + bool(self._constraints) + self._constraints + self._goals
        entry_bytes = _ENTRY_OVERHEAD + min(8 * problem.dim, _LONGEST_KEY) + 8 * self._width
        self._generation_size = max(1, most_bytes // 2 // entry_bytes)
        self._young: dict[bytes, bytes] = {}
        self._old: dict[bytes, bytes] = {}

    def __len__(self) -> int:
        return len(self._young) + len(self._old)

    def __contains__(self, key: bytes) -> bool:
        return key in self._young or key in self._old

    def knows_any(self, keys: list[bytes]) -> bool:
        return not (self._young.keys().isdisjoint(keys) and self._old.keys().isdisjoint(keys))

    def add(self, keys: Sequence[bytes], results: Results) -> None:
        parts = [results.scores, results.gradients, results.objectives, results.constraints, results.goals]
        table = (
            results.scores[:, None]
            if self._width == 1
            else np.column_stack([p for p in parts if p is not None])
        )
        entries: Iterable[tuple[bytes, bytes]] = zip(keys, _bytes_of(table), strict=True)
        if self._old and not self._old.keys().isdisjoint(keys):
            entries = [entry for entry in entries if entry[0] not in self._old]
        self._young.update(entries)
        if len(self._young) >= self._generation_size:
            self._young, self._old = {}, self._young

    def results(self, keys: list[bytes]) -> Results:
        content = bytearray().join([self._young.get(key) or self._old[key] for key in keys])
        table = np.frombuffer(content).reshape(len(keys), self._width)
        after_gradient = 1 + self._gradient
        return Results(
            scores=table[:, 0],
            gradients=table[:, 1:after_gradient] if self._gradient else None,
            objectives=table[:, after_gradient] if self._constraints else None,
            constraints=table[:, after_gradient + 1 : self._width - self._goals]
            if self._constraints
            else None,
            paid=np.zeros(len(keys), dtype=np.bool_),
            goals=table[:, -self._goals :] if self._goals else None,
        )
