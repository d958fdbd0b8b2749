"""What one job has evaluated: the counts, the best point, the last failures and the recent evaluations."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid._job.outcome import Answer, Outcome
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid_master._data.records import Evaluation, best_view
from mindgrid_master._data.views import Best, Failure
from mindgrid_master._scheduler.points import Repeats
from mindgrid_master._scheduler.subpopulation import Subpopulation

_FAILURES_SHOWN = 5
_RECENT_NUMBERS = 2_000_000
_RECENT_BYTES = 100_000_000  # of outputs and errors


def _bytes_of(outcome: Outcome) -> int:
    """About what its outputs and its error take in memory."""
    size = len(outcome.error or "")
    for name, value in outcome.outputs.items() if outcome.outputs else ():
        size += 100 + len(name)
        if not isinstance(value, float):
            size += len(value) * (1 if isinstance(value, str) else 32)
    return size


def as_prior(evaluations: Sequence[Evaluation]) -> Prior | None:
    if not evaluations:
        return None
    outputs = [evaluation.outcome.outputs for evaluation in evaluations]
    return Prior(
        np.array([evaluation.row for evaluation in evaluations]),
        np.array([evaluation.outcome.value for evaluation in evaluations], dtype=np.float64),
        outputs if any(outputs) else None,
    )


class EvaluationLog:
    def __init__(self, space: Space, prior: Prior | None) -> None:
        self.count = 0
        self.failed = 0
        self.sampled = 0
        self.best: Best | None = None
        self.best_score = math.inf
        self.failures: deque[Failure] = deque(maxlen=_FAILURES_SHOWN)
        self.recent: deque[Evaluation] = deque()
        self.last_improvement: Evaluation | None = None
        self.repeats = Repeats()
        self.unsaved: list[Evaluation] = []
        self.unsaved_bytes = 0
        self.unsaved_files: bytes | None = None
        self.unsaved_zips: dict[int, bytes] = {}  # by id: the files of every evaluation that brought any
        self.known_good: Floats | None = None  # the row of a recent success
        self._recent_bytes = 0
        self._space = space
        self._last_id = 0
        self._highest_id = 0  # of those recorded, so that a restart hands out again what was only promised
        self.recent_limit = min(50_000, max(1000, _RECENT_NUMBERS // len(space.names)))
        self._lost_gradients = False
        if prior is not None:
            self._start_from(prior)

    @property
    def succeeded(self) -> int:
        return self.count - self.failed

    @property
    def hopeless(self) -> bool:
        return self.failed == self.count >= FAILURES_BEFORE_GIVING_UP

    @property
    def remembers_all(self) -> bool:
        return len(self.recent) == self.count and not self._lost_gradients

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def skip_ids_to(self, used: int) -> None:
        self._last_id = max(self._last_id, used)

    def record(
        self,
        rows: Floats,
        outcomes: Sequence[Outcome],
        node: str,
        source: Subpopulation | None,
        elapsed: float,
        given_id: int | None = None,
    ) -> None:
        # A sweep's evaluation may succeed without a value.
        values = np.array([(o.value or 0.0) if o.status == "ok" else math.nan for o in outcomes])
        # A point is evaluated only if it meets the constraints on variables, of which there may be thousands.
        if self._space.on_outputs.width:
            margins = self._space.output_margins(rows, values, [outcome.outputs for outcome in outcomes])
            scores, violations = self._space.judge_margins(values, margins)
        else:
            scores, violations = self._space.scores(values), np.zeros(len(values))
        for row, outcome, score, violation in zip(
            rows, outcomes, scores.tolist(), violations.tolist(), strict=True
        ):
            self.count += 1
            evaluation = Evaluation(
                id=given_id or self.new_id(),
                number=self.count,
                elapsed=elapsed,
                node=node,
                subpopulation=None if source is None else source.id,
                row=row,
                outcome=outcome if outcome.files is None else outcome._replace(files=None),
                score=score,
                violation=violation if math.isfinite(violation) else 0.0,
                improves_job=score < self.best_score and outcome.value is not None,
                improves_subpopulation=source is not None and source.count(score, outcome.value),
            )
            self._note(evaluation, outcome.files)

    def remember(self, evaluations: Iterable[Evaluation]) -> None:
        for evaluation in evaluations:
            self.recent.append(evaluation)
            self.repeats[evaluation.row.tobytes()] = evaluation
            if evaluation.outcome.outputs or evaluation.outcome.error:
                self._recent_bytes += (size := _bytes_of(evaluation.outcome))
                self.unsaved_bytes += size
            if evaluation.outcome.status == "ok":
                self.known_good = evaluation.row
            while len(self.recent) > (self.recent_limit if self._recent_bytes <= _RECENT_BYTES else 1):
                self.repeats.discard(oldest := self.recent.popleft())
                self._recent_bytes -= _bytes_of(oldest.outcome)

    def _start_from(self, prior: Prior) -> None:
        scores, violations = self._space.judge(*prior)
        if len(scores) and math.isfinite(scores.min()):
            at = int(scores.argmin())
            outputs = prior.outputs[at] if prior.outputs else None
            self.best_score = float(scores[at])
            self.best = best_view(
                self._space, prior.rows[at], float(prior.values[at]), float(violations[at]), outputs, None
            )

    def view_of(self, answer: Answer) -> Best:
        found = self.repeats.get(answer.row.tobytes())
        outcome = found.outcome if found else None
        best = best_view(
            self._space, answer.row, answer.value, answer.violation, outcome and outcome.outputs, None
        )
        if answer.repeats:
            best["spread"], best["repeats"] = answer.spread, answer.repeats
        return best

    def dump(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "failed": self.failed,
            "sampled": self.sampled,
            "remembered": len(self.recent),
            "last_id": self._highest_id,
            "best": self.best,
            "best_score": None if self.best is None else self.best_score,
            "failures": list(self.failures),
        }

    def load(self, memory: dict[str, Any]) -> None:
        self.count, self.failed, self.best = memory["count"], memory["failed"], memory["best"]
        self.sampled = memory["sampled"]
        self._lost_gradients = self._space.problem.gradient and self.count > self.sampled  # none is stored
        self._last_id = self._highest_id = memory["last_id"]
        self.best_score = math.inf if self.best is None else memory["best_score"]
        self.failures.extend(memory["failures"])
        if self.succeeded and self.best is not None and self.best["evaluation"] is not None:
            self.known_good = self._space.rows_of([dict(self.best["variables"])])[0]

    def _note(self, evaluation: Evaluation, files: bytes | None) -> None:
        self.unsaved.append(evaluation)
        self.remember((evaluation,))
        self.sampled += evaluation.subpopulation is None
        self._highest_id = max(self._highest_id, evaluation.id)
        outcome = evaluation.outcome
        if files:
            self.unsaved_zips[evaluation.id] = files
            self.unsaved_bytes += len(files)
        if outcome.status != "ok":
            self.failed += 1
            self.failures.append(
                Failure(
                    evaluation=evaluation.id,
                    status=outcome.status,
                    node=evaluation.node,
                    variables=dict(self._space.named(evaluation.row)),
                    error=outcome.error or outcome.status,
                )
            )
        elif evaluation.improves_job:
            self.best_score, self.last_improvement = evaluation.score, evaluation
            self.unsaved_files = files or b""
            self.best = best_view(
                self._space,
                evaluation.row,
                outcome.value,
                evaluation.violation,
                outcome.outputs,
                evaluation.id,
            )
