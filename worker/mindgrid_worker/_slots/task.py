"""One key's rows on their way to outcomes, through crashes and retries."""

from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid_worker._slots.job import OpenJob
from mindgrid_worker._slots.messages import Answer, Batch

_FAILURES_WITH_FILES = 4  # of one batch


class Finished(NamedTuple):
    key: int
    outcomes: list[Outcome]


class Unfit(NamedTuple):
    """This PC cannot run the job; with `everywhere`, no PC can."""

    key: int
    reason: str
    everywhere: bool


class Task:
    def __init__(self, job: OpenJob, key: int, rows: Floats, first_eval_id: int) -> None:
        self.job = job
        self.key = key
        self.mishaps = 0  # slots lost in a row, with no evaluation to blame
        self.received = 0  # answers to the batch that is out
        self._rows = np.asarray(rows, dtype=np.float64)
        self._first_eval_id = first_eval_id
        self._outcomes: list[Outcome] = []
        self._tries: dict[int, int] = {}
        self._to_retry: list[int] = []
        self._with_files: tuple[float, int] | None = None  # score and row
        self._failed_with_files: list[int] = []
        self._out = range(0)

    @property
    def awaited(self) -> int:
        return len(self._out) - self.received

    @property
    def done(self) -> bool:
        return len(self._outcomes) == len(self._rows) and not self._to_retry

    def next_batch(self) -> Batch:
        """Retries go singly, so that one bad row of a vectorised call does not fail the others again."""
        if len(self._outcomes) < len(self._rows):
            out = range(len(self._outcomes), len(self._rows))
        else:
            out = range(self._to_retry[-1], self._to_retry[-1] + 1)
        self._out, self.received = out, 0
        eval_ids = range(self._first_eval_id + out.start, self._first_eval_id + out.stop)
        return Batch(
            self._rows[out.start : out.stop].tobytes(),
            eval_ids,
            self.job.files_below,
            self.job.restarts.harmless_errors(),
        )

    def row_of_the_batch(self, index: int) -> tuple[int | None, list[float]]:
        """With its id. A check run has none, and nor has a row of a lease, whose key is negative."""
        row = self._out[min(index, len(self._out) - 1)]
        return self._first_eval_id + row if self.key >= 0 and self._first_eval_id else None, self._rows[
            row
        ].tolist()

    def take(self, answers: list[Answer]) -> None:
        for answer in answers:
            self._record(self._out[self.received], Outcome(*answer))
            self.received += 1
            self.mishaps = 0

    def finish(self) -> Finished:
        if self._with_files:
            row = self._with_files[1]
            if not self.job.is_best(self._rows[row], self._outcomes[row]):
                self._drop_files(row)
        return Finished(self.key, self._outcomes)

    def _record(self, row: int, outcome: Outcome) -> None:
        self.job.restarts.work_seconds += outcome.seconds
        if row == len(self._outcomes):
            self._outcomes.append(outcome)
        else:
            self._to_retry.pop()
            self._outcomes[row] = outcome._replace(seconds=outcome.seconds + self._outcomes[row].seconds)
        if outcome.status == "ok":
            self.job.overruns = 0
            if outcome.files and not self.job.recipe.keep_all_files:
                self._keep_best_files(row)
            return
        if outcome.files and not self.job.recipe.keep_all_files:
            self._keep_last_failures_files(row)
        if self._tries.get(row, 0) < self.job.retries:
            self._tries[row] = self._tries.get(row, 0) + 1
            self._to_retry.append(row)

    def _keep_best_files(self, row: int) -> None:
        """Only one row keeps its files, however long the batch."""
        challenger = self.job.judge(self._rows[row], self._outcomes[row])[0], row
        if self._with_files:
            challenger, (_, loser) = sorted([challenger, self._with_files])
            self._drop_files(loser)
        self._with_files = challenger

    def _keep_last_failures_files(self, row: int) -> None:
        self._failed_with_files = [*(each for each in self._failed_with_files if each != row), row]
        if len(self._failed_with_files) > _FAILURES_WITH_FILES:
            oldest = self._failed_with_files.pop(0)
            if self._outcomes[oldest].status != "ok":
                self._drop_files(oldest)

    def _drop_files(self, row: int) -> None:
        self._outcomes[row] = self._outcomes[row]._replace(files=None)
