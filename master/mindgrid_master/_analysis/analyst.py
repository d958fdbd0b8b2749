"""Fits models on one thread of its own, once for all who ask."""

import threading
from collections import OrderedDict
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mindgrid_master._analysis.importance import Importance, importance
from mindgrid_master._data.views import JobStatus
from mindgrid_master._store import Store

_JOBS_REMEMBERED = 32
_GROWTH = 1.15  # a running job is modelled again when it has this many times the evaluations


class _Entry(NamedTuple):
    evaluations: int
    result: Future[Importance]


class Analyst:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "analyst")
        self._lock = threading.Lock()
        self._entries: OrderedDict[str, _Entry] = OrderedDict()

    def importance(self, status: JobStatus) -> Future[Importance]:
        with self._lock:
            entry = self._entries.pop(status["id"], None)
            if entry is None or _is_out_of_date(entry, status):
                entry = _Entry(status["evaluations"], self._thread.submit(self._model, status))
            self._entries[status["id"]] = entry
            if len(self._entries) > _JOBS_REMEMBERED:
                self._entries.popitem(last=False)
            return entry.result

    def _model(self, status: JobStatus) -> Importance:
        with threadpool_limits(1):  # the other cores are the scheduler's and the evaluations'
            return importance(self._store, status)


def _is_out_of_date(entry: _Entry, status: JobStatus) -> bool:
    if entry.result.done() and entry.result.exception():
        return True
    if status["state"] != "running":
        return status["evaluations"] != entry.evaluations
    return entry.result.done() and status["evaluations"] > _GROWTH * entry.evaluations
