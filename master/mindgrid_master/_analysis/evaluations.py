"""Evaluations as the API lists them."""

from collections.abc import Collection
from typing import Any, NotRequired

from typing_extensions import TypedDict

from mindgrid._job.margins import Margin, margins_at
from mindgrid._job.residuals import described
from mindgrid._job.space import Space
from mindgrid_master._data.records import Evaluation
from mindgrid_master._data.views import Value
from mindgrid_master._store import Store

MOST_SAMPLED = 2000
_NUMBERS_IN_A_SAMPLE = 60_000
_BYTES_IN_A_SAMPLE = 30e6  # as stored
_LONGEST_LISTED_SERIES = 10
_LONGEST_SAMPLED_ERROR = 400


class EvaluationView(TypedDict):
    id: int
    status: str
    value: float | None
    feasible: bool | None  # null for a failure
    violation: float | None
    node: str
    seconds: float
    elapsed: float
    variables: dict[str, Value]
    outputs: dict[str, Any]  # in a list, a long series is described in words
    error: str | None
    has_files: bool
    constraints: NotRequired[list[Margin]]


class EvaluationPage(TypedDict):
    items: list[EvaluationView]
    total: int


def listed(evaluation: Evaluation, space: Space, with_files: Collection[int]) -> EvaluationView:
    outcome = evaluation.outcome
    judged = outcome.status == "ok"
    return EvaluationView(
        id=evaluation.id,
        status=outcome.status,
        value=outcome.value,
        feasible=evaluation.violation <= 0 if judged else None,
        violation=evaluation.violation if judged else None,
        node=evaluation.node,
        seconds=outcome.seconds,
        elapsed=evaluation.elapsed,
        variables=space.named(evaluation.row),
        outputs={name: _short(output) for name, output in (outcome.outputs or {}).items()},
        error=outcome.error,
        has_files=evaluation.id in with_files,
    )


def whole(store: Store, job_id: str, evaluation: Evaluation) -> EvaluationView:
    view = listed(evaluation, store.space(job_id), store.ids_with_files(job_id))
    view["outputs"] = dict(store.with_series(job_id, [evaluation])[0].outcome.outputs or {})
    if view["status"] == "ok":
        view["constraints"] = list(
            margins_at(store.spec(job_id), view["variables"], view["value"], view["outputs"])
        )
    return view


def sample(store: Store, job_id: str) -> EvaluationPage:
    """All of a small job's evaluations. Of a large one's, the best and some from the whole run."""
    space, with_files = store.space(job_id), store.ids_with_files(job_id)
    total, size = store.history_size(job_id)
    width = len(space.names) + len(store.output_names(job_id)) + 10
    count = int(
        max(20, min(MOST_SAMPLED, _NUMBERS_IN_A_SAMPLE / width, _BYTES_IN_A_SAMPLE * total / (size + 1)))
    )
    best = store.best_evaluations(job_id, count // 10) if total > count else []
    chosen = {each.number: each for each in best + store.spread_evaluations(job_id, count - len(best))}
    items = [listed(chosen[number], space, with_files) for number in sorted(chosen)]
    for item in items:
        if item["error"] and len(item["error"]) > 2 * _LONGEST_SAMPLED_ERROR:
            item["error"] = (
                f"{item['error'][:_LONGEST_SAMPLED_ERROR]}\n...\n{item['error'][-_LONGEST_SAMPLED_ERROR:]}"
            )
    return EvaluationPage(items=items, total=total)


def _short(output: Any) -> Any:
    if isinstance(output, list) and len(output) > _LONGEST_LISTED_SERIES:
        return described(output)
    return output
