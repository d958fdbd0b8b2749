"""Works out what takes time on threads of its own, once for all who ask."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Generic, TypeVar

from threadpoolctl import threadpool_limits

from mindgrid_master._analysis.fit import fit
from mindgrid_master._analysis.front import tradeoff
from mindgrid_master._analysis.importance import importance
from mindgrid_master._data.views import JobStatus
from mindgrid_master._store import Store

_T = TypeVar("_T")
_JOBS_REMEMBERED = 32


class Analyst:
    def __init__(self, store: Store) -> None:
        self.importance = Analysis(store, importance, growth=1.15)
        self.fit = Analysis(store, fit, growth=1.05)
        self.tradeoff = Analysis(store, tradeoff, growth=1.01)


@dataclass
class _Entry(Generic[_T]):
    evaluations: int
    result: Future[_T]
    earlier: _T | None


class Analysis(Generic[_T]):
    """A running job is analysed again when it has `growth` times the evaluations."""

    def __init__(self, store: Store, work: Callable[[Store, JobStatus], _T], growth: float) -> None:
        self._store, self._work, self._growth = store, work, growth
        self._thread = ThreadPoolExecutor(1, work.__name__)
        self._lock = threading.Lock()
        self._entries: OrderedDict[tuple[str, float], _Entry[_T]] = OrderedDict()

    def __call__(self, status: JobStatus) -> Future[_T]:
        return self._entry(status).result

    def latest(self, status: JobStatus, patience: float) -> _T | None:
        """An earlier result, or None, if the present one takes longer than `patience` seconds."""
        entry = self._entry(status)
        wait([entry.result], patience)
        return _newest(entry)

    def _entry(self, status: JobStatus) -> _Entry[_T]:
        key = status["id"], status["submitted"]  # a deleted job's id may come again
        with self._lock:
            entry = self._entries.pop(key, None)
            if entry is None or self._is_out_of_date(entry, status):
                result = self._thread.submit(self._run, status)
                entry = _Entry(status["evaluations"], result, _newest(entry) if entry else None)
            self._entries[key] = entry
            if len(self._entries) > _JOBS_REMEMBERED:
                self._entries.popitem(last=False)
            return entry

    def _run(self, status: JobStatus) -> _T:
        with threadpool_limits(1):  # the other cores are the scheduler's and the evaluations'
            return self._work(self._store, status)

    def _is_out_of_date(self, entry: _Entry[_T], status: JobStatus) -> bool:
        if entry.result.done() and entry.result.exception():
            return True
        if status["state"] != "running":
            return status["evaluations"] != entry.evaluations
        return entry.result.done() and status["evaluations"] > self._growth * entry.evaluations


def _newest(entry: _Entry[_T]) -> _T | None:
    return entry.result.result() if entry.result.done() and not entry.result.exception() else entry.earlier
