"""`mindgrid.Optimizer`: the search, for callers who run the evaluations themselves."""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats, Ints
from mindgrid._job.field_errors import wrong
from mindgrid._job.wording import shown
from mindgrid._local.arguments import search_of
from mindgrid._local.objective import Objective
from mindgrid._local.result import whole_result
from mindgrid._local.search import LocalSearch

_MOST_WORKERS = 4096


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate: `x` is an array, or a dict if the variables have names."""

    number: int
    x: Any


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell the results in any order, from any thread.

    `workers` is the number of trials that will be out at once. The other arguments are those of `minimize`.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        max_evaluations: int | None = None,
        workers: int = 1,
        max_seconds: float | None = None,
        target: float | None = None,
        seed: Any = None,
        algorithm: str = "auto",
        options: Mapping[str, Any] | None = None,
        x0: Any = None,
        jac: bool = False,
        integrality: Any = None,
        constraints: Any = (),
        noisy: bool = False,
    ) -> None:
        if isinstance(workers, bool) or not (
            isinstance(workers, int | np.integer) and 0 < workers <= _MOST_WORKERS
        ):
            raise wrong("workers", f"{shown(workers)} must be a whole number from 1 to {_MOST_WORKERS:,}")
        if not isinstance(jac, bool | np.bool_):
            raise wrong("jac", f"{shown(jac)} must be True or False; with True, tell (value, gradient)")
        spec, space = search_of(
            bounds,
            integrality,
            x0,
            constraints,
            seed,
            max_evaluations=max_evaluations,
            max_seconds=max_seconds,
            target=target,
            algorithm=algorithm,
            options=options,
            noisy=noisy,
            gradient=bool(jac),
        )
        self._objective = Objective(spec, space, None, jac=jac)
        self._search = LocalSearch(spec, space, int(workers))
        self._out: dict[int, tuple[Ints, Floats]] = {}
        self._asked = 0
        self._lock = threading.Lock()

    def ask(self) -> Trial | None:
        """Never waits for a result. None once the budget is handed out, or the search has ended."""
        with self._lock:
            if time.monotonic() >= self._search.deadline:
                self._search.stop_reason = self._search.stop_reason or "max_seconds"
            tickets, rows = self._search.ask(1)
            if not len(tickets):
                return None
            self._asked += 1
            self._out[self._asked] = tickets, rows
            return Trial(self._asked, self._objective.point(rows[0].copy()))

    def tell(self, trial: Trial, result: Any) -> None:
        """`result` is what `minimize`'s function may return, or NaN for a failure."""
        with self._lock:
            if not isinstance(trial, Trial) or trial.number not in self._out:
                raise wrong("trial", f"{shown(trial)} is not awaited; tell each trial from ask() once")
            evaluated = self._objective.read(result)
            self._search.tell(*self._out.pop(trial.number), evaluated)
            self._objective.has_succeeded = self._search.has_succeeded

    def result(self) -> OptimizeResult:
        """The best so far, with the fields of `minimize`'s result."""
        with self._lock:
            return whole_result(self._search, self._objective)
