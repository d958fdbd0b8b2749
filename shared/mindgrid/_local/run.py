"""One call of `minimize`: the sample, the search, and the result."""

import math
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from mindgrid._arrays import Floats
from mindgrid._explorer.explorer import Explorer, whole_job_explorer
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid._job.outcome import Answer, Outputs
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._local.callback import Callback
from mindgrid._local.objective import Batch, Objective
from mindgrid._search.protocol import INFEASIBLE

_LARGEST_BATCH = 1024
_SEARCH_SECONDS_EACH = 50e-6  # a first guess at the search's own time for a point
_PLANS_IN_A_RUN = 50  # how often the search hears how much is left

_MESSAGES = {
    "max_evaluations": "The budget of evaluations is spent.",
    "max_seconds": "The time is up.",
    "target": "The target is reached.",
    "exhausted": "Every possible point has been tried.",
    "stagnation": "The search has stopped improving.",
    "callback": "The callback stopped the search.",
}
# As in SciPy: 0 for success, 99 for a callback.
_STATUSES = {"no_feasible_point": 1, "error": 2, "callback": 99}


class _Best(NamedTuple):
    score: float
    row: Floats
    value: float
    outputs: Outputs | None


class Run:
    def __init__(
        self, spec: SearchSpec, space: Space, objective: Objective, callback: Callback | None
    ) -> None:
        self._spec, self._space, self._objective, self._callback = spec, space, objective, callback
        objective.needed_outputs = space.needed_outputs
        self._seed = spec.seed or 0
        self._budget = spec.max_evaluations or math.inf
        self._target = -math.inf if space.target_score is None else space.target_score
        self._started = time.monotonic()
        self._deadline = self._started + (spec.max_seconds or math.inf)
        self._evaluations = self._failures = self._batches = 0
        self._best = _Best(math.inf, np.full(len(space.names), np.nan), math.nan, None)
        self._stop_reason: str | None = None
        self._rows = np.empty(0)  # of the batch being evaluated

    def finish(self) -> OptimizeResult:
        sample = self._sample()
        answer = None
        if self._stop_reason is None:
            budget = self._remaining()
            explorer = whole_job_explorer(
                self._spec, self._space, seed=self._seed, budget=budget, width=1, sample=sample
            )
            self._search(explorer)
            answer = explorer.answer
        return self._final_result(answer)

    def _sample(self) -> Prior:
        done = Prior(np.empty((0, len(self._space.names))), np.empty(0), [])
        if self._spec.max_evaluations is None:  # one point's time tells what budget the seconds make
            done = self._evaluate_sample(sample_rows(self._spec, self._space, self._seed, 2, 1)[:1], done)
        if self._stop_reason is None:
            rows = sample_rows(self._spec, self._space, self._seed, self._remaining(), known=done.rows)
            done = self._evaluate_sample(rows, done)
        return done

    def _evaluate_sample(self, rows: Floats, done: Prior) -> Prior:
        parts = [done]
        while len(rows) and self._stop_reason is None:
            batch = self._evaluate(rows[: self._batch_limit()])
            count = len(batch.values)
            parts.append(Prior(rows[:count], batch.values, batch.outputs or [None] * count))
            self._record(rows, batch, self._space.judge(*parts[-1])[0])
            rows = rows[count:]
        return Prior(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.values for part in parts]),
            [outputs for part in parts for outputs in part.outputs or ()],
        )

    def _search(self, explorer: Explorer) -> None:
        next_plan = 0.0
        while self._stop_reason is None:
            if (progress := self._progress()) >= next_plan:
                explorer.resize(1, self._remaining())
                next_plan = progress + 1 / _PLANS_IN_A_RUN
            tickets, rows = explorer.ask(self._batch_limit())
            if len(tickets):
                batch = self._evaluate(rows)
                self._record(rows, batch, explorer.tell(tickets[: len(batch.values)], *batch))
            if explorer.stop_reason and self._stop_reason in (None, "max_evaluations"):
                self._stop_reason = explorer.stop_reason

    def _batch_limit(self) -> int:
        most = _LARGEST_BATCH if self._objective.has_succeeded else FAILURES_BEFORE_GIVING_UP - self._failures
        return int(min(most, self._budget - self._evaluations))

    def _progress(self) -> float:
        spent = self._evaluations / self._budget
        if self._spec.max_seconds is None or not self._plans_by_the_clock:
            return spent
        return max(spent, (time.monotonic() - self._started) / self._spec.max_seconds)

    @property
    def _plans_by_the_clock(self) -> bool:
        """Only if it must, as a seed then gives no one result. A noisy run needs time for its repeats."""
        return self._spec.max_evaluations is None or self._spec.noisy

    def _remaining(self) -> int:
        remaining = self._budget - self._evaluations
        now = time.monotonic()
        if self._spec.max_seconds is not None and self._plans_by_the_clock:
            each = max((now - self._started) / max(self._evaluations, 1), _SEARCH_SECONDS_EACH)
            remaining = min(remaining, (self._deadline - now) / each)
        return max(1, int(remaining))

    def _evaluate(self, rows: Floats) -> Batch:
        self._rows = rows
        return self._objective.evaluate(rows, self._target, self._reaches_target, self._deadline)

    def _reaches_target(self, index: int, value: float, outputs: Outputs | None) -> bool:
        scores, _ = self._space.judge(self._rows[index : index + 1], np.array([value]), [outputs])
        return bool(scores[0] <= self._target)

    def _record(self, rows: Floats, batch: Batch, scores: Floats) -> None:
        self._evaluations += len(scores)
        self._failures += int(np.count_nonzero(scores == np.inf))
        self._batches += 1
        index = int(scores.argmin())
        if scores[index] < self._best.score:
            outputs = batch.outputs[index] if batch.outputs else None
            self._best = _Best(float(scores[index]), rows[index], float(batch.values[index]), outputs)
            self._objective.has_succeeded = True
        self._stop_reason = self._reason_to_stop()
        if self._callback and self._objective.has_succeeded:
            wants_to_stop = self._callback(self._result(), self._progress())
            self._stop_reason = (
                "callback" if wants_to_stop and self._stop_reason is None else self._stop_reason
            )

    def _reason_to_stop(self) -> str | None:
        if self._best.score <= self._target:
            return "target"
        if self._evaluations >= self._budget:
            return "max_evaluations"
        if not self._objective.has_succeeded and self._failures >= FAILURES_BEFORE_GIVING_UP:
            return "error"
        return "max_seconds" if time.monotonic() >= self._deadline else None

    def _result(self) -> OptimizeResult:
        best, violation = self._best, 0.0
        if best.score > INFEASIBLE and self._objective.has_succeeded:
            violation = float(self._space.judge(best.row[None], np.array([best.value]), [best.outputs])[1][0])
        result = OptimizeResult()
        result.update(
            x=best.row.copy(),
            fun=best.value,
            feasible=best.score < INFEASIBLE,
            violation=violation,
            outputs=best.outputs and dict(best.outputs),  # never empty: SciPy cannot print that
            nfev=self._evaluations,
            nfail=self._failures,
            nit=self._batches,
        )
        return result

    def _final_result(self, answer: Answer | None) -> OptimizeResult:
        result = self._result()
        if answer is not None:
            value = math.nan if answer.value is None else answer.value
            result.update(x=answer.row.copy(), fun=value, violation=answer.violation, outputs=None)
            result.update(feasible=answer.violation == 0)
        if self._spec.noisy:
            result.update(spread=answer and answer.spread, repeats=answer.repeats if answer else 1)
        reason, message = self._verdict(result)
        status = _STATUSES.get(reason, 0)
        result.update(
            message=message, success=status == 0, status=status, stop_reason=reason, seed=self._seed
        )
        if reason == "error":
            warnings.warn(message, RuntimeWarning, stacklevel=4)
        return result

    def _verdict(self, result: OptimizeResult) -> tuple[str, str]:
        if self._evaluations and not self._objective.has_succeeded:
            return (
                "error",
                f"All {self._evaluations} evaluations failed:\n{self._objective.describe_failure()}",
            )
        if not result.feasible and self._stop_reason != "callback":
            least = f"the least violation is {result.violation:.6g}"
            return "no_feasible_point", f"The search found no feasible point; {least}."
        assert self._stop_reason
        message = _MESSAGES[self._stop_reason]
        if self._failures:
            last = self._objective.describe_failure().splitlines()[-1]
            message += f" {self._failures} of {self._evaluations} evaluations failed: {last}"
        return self._stop_reason, message
