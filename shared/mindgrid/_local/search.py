"""A job's search in this process, asked and told in batches: first the sample, then the explorer."""

import math
import time
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._explorer.explorer import Explorer
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid._job.outcome import Answer, Outputs
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._local.objective import Evaluated

_SEARCH_SECONDS_EACH = 50e-6  # a first guess at the search's own time for a point
_PLANS_IN_A_RUN = 50  # how often the search hears how much is left


class Best(NamedTuple):
    score: float
    row: Floats
    value: float
    outputs: Outputs | None


class LocalSearch:
    """The sample's tickets are negative, and the explorer's are not."""

    def __init__(
        self, spec: SearchSpec, space: Space, width: int = 1, samples_until_a_success: bool = False
    ) -> None:
        self._samples_until_a_success = samples_until_a_success
        self.spec, self.space = spec, space
        self.seed = spec.seed or 0
        self.evaluations = self.failures = self.batches = 0
        self.best = Best(math.inf, np.full(len(space.names), np.nan), math.nan, None)
        self.stop_reason: str | None = None
        self.target = -math.inf if space.target_score is None else space.target_score
        self._started = time.monotonic()
        self.deadline = self._started + (spec.max_seconds or math.inf)
        self._budget = spec.max_evaluations or math.inf
        self._width, self._handed_out, self._next_plan = width, 0, 0.0
        self._explorer: Explorer | None = None
        self._sampled: list[Prior] = []
        self._sample_out: dict[int, Floats] = {}
        self._adopted: dict[int, int] = {}  # the explorer's tickets for sample points that were still out
        # With no budget of evaluations, one point's time must first tell what budget the seconds make.
        self._is_timing = spec.max_evaluations is None
        self._unsent = sample_rows(spec, space, self.seed, 2, 1)[:1] if self._is_timing else self._sample()

    @property
    def answer(self) -> Answer | None:
        return self._explorer.answer if self._explorer else None

    @property
    def findings(self) -> list[str]:
        return list(self._explorer.report().get("findings", [])) if self._explorer else []

    @property
    def has_succeeded(self) -> bool:
        return self.best.score < math.inf

    @property
    def progress(self) -> float:
        spent = self.evaluations / self._budget
        if self.spec.max_seconds is None or not self._plans_by_the_clock:
            return spent
        return max(spent, (time.monotonic() - self._started) / self.spec.max_seconds)

    def ask(self, limit: int) -> tuple[Ints, Floats]:
        """Up to `limit` rows. None once the search has ended, or has nothing left to hand out."""
        if not self.has_succeeded:
            limit = min(limit, FAILURES_BEFORE_GIVING_UP - self.failures)
        limit = 0 if self.stop_reason else int(min(limit, self._budget - self._handed_out))
        goes_on = self._samples_until_a_success and self.evaluations and not self.has_succeeded
        if (self._is_timing or goes_on) and not len(self._unsent):
            self._is_timing, self._unsent = False, self._sample()
        if len(self._unsent) or not limit:
            rows, self._unsent = self._unsent[:limit], self._unsent[limit:]
            tickets = -1 - self._handed_out - np.arange(len(rows))
            self._sample_out.update(zip(tickets.tolist(), rows, strict=True))
        else:
            tickets, rows = self._explore(limit)
        self._handed_out += len(rows)
        return tickets, rows

    def tell(self, tickets: Ints, rows: Floats, evaluated: Evaluated) -> None:
        """The results of one batch of `ask`, or of a part of it."""
        values, outputs, _ = evaluated
        if self._explorer:
            if tickets[0] < 0:
                tickets = np.array([self._adopted.pop(ticket) for ticket in tickets.tolist()])
            scores = self._explorer.tell(tickets, *evaluated)
        else:
            for ticket in tickets.tolist():
                del self._sample_out[ticket]
            self._sampled.append(Prior(rows, values, outputs or [None] * len(rows)))
            scores = self.space.judge(*self._sampled[-1])[0]
        self.evaluations += len(scores)
        self.failures += int(np.count_nonzero(scores == np.inf))
        self.batches += 1
        index = int(scores.argmin())
        if scores[index] < self.best.score:
            self.best = Best(
                float(scores[index]), rows[index], float(values[index]), outputs[index] if outputs else None
            )
        self.stop_reason = self._reason_to_stop()

    def _sample(self) -> Floats:
        known = np.array([*self._sample_out.values(), *self._known().rows]).reshape(-1, len(self.space.names))
        first_wave = self._width if self._width > 1 else 0
        return sample_rows(
            self.spec, self.space, self.seed + self.failures, self._remaining(), first_wave, known
        )

    def _known(self) -> Prior:
        return Prior.joined(self._sampled, len(self.space.names))

    def _explore(self, limit: int) -> tuple[Ints, Floats]:
        out = self._handed_out - self.evaluations
        explorer = self._explorer or self._start_explorer()
        if self.progress >= self._next_plan or out >= self._width:
            self._width = max(self._width, out + 1)
            explorer.resize(self._width, self._remaining())
            self._next_plan = self.progress + 1 / _PLANS_IN_A_RUN
        tickets, rows = explorer.ask(limit)
        if not len(tickets) and out and not (explorer.stop_reason or self.spec.is_sweep):
            tickets, rows = explorer.ask_beside(limit)
        self.stop_reason = explorer.stop_reason
        return tickets, rows

    def _start_explorer(self) -> Explorer:
        self._explorer = explorer = Explorer(
            self.spec,
            self.space,
            seed=self.seed,
            budget=self._remaining(),
            width=self._width,
            seeds=self._known(),
            parameters=None,
        )
        if self._sample_out:
            tickets = explorer.adopt(np.array([*self._sample_out.values()]))
            self._adopted = dict(zip(self._sample_out, tickets.tolist(), strict=True))
        self._sampled, self._sample_out = [], {}
        return explorer

    @property
    def _plans_by_the_clock(self) -> bool:
        """Only if it must, as a seed then gives no one result. A noisy run needs time for its repeats."""
        return self.spec.max_evaluations is None or self.spec.noisy

    def _remaining(self) -> int:
        remaining = self._budget - self._handed_out
        now = time.monotonic()
        if self.spec.max_seconds is not None and self._plans_by_the_clock:
            each = max((now - self._started) / max(self.evaluations, 1), _SEARCH_SECONDS_EACH)
            remaining = min(remaining, (self.deadline - now) / each)
        return max(1, int(remaining))

    def _reason_to_stop(self) -> str | None:
        explorer_reason = self._explorer.stop_reason if self._explorer else None
        if self.best.score <= self.target:
            return "target"
        if self.evaluations >= self._budget:
            return explorer_reason or "max_evaluations"
        if not self.has_succeeded and self.failures >= FAILURES_BEFORE_GIVING_UP:
            return "error"
        return "max_seconds" if time.monotonic() >= self.deadline else explorer_reason
