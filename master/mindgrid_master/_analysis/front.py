"""A job's front as the API gives it, and how it has grown."""

from collections.abc import Sequence

import numpy as np
from typing_extensions import TypedDict

from mindgrid._arrays import Floats
from mindgrid._search.front import compromise, nondominated
from mindgrid_master._analysis.evaluations import listed
from mindgrid_master._analysis.outlook import Outlook
from mindgrid_master._data.views import FrontPoint, JobStatus
from mindgrid_master._store import Store
from mindgrid_master._store.fronts import Step, share_dominated, spread

MOST_CHARTED = 1000
_NUMBERS_IN_A_CHART = 40_000
_MOST_STEPS = 100
_LEAST_FOR_EACH_VARIABLE = 4
# The last third's part of the hypervolume, above which the front is still growing, or still creeping.
_GROWING, _CREEPING = 0.02, 0.004


class FrontItem(FrontPoint):
    compromise: bool
    has_files: bool


class FrontPage(TypedDict):
    items: list[FrontItem]
    total: int


class HypervolumePoint(TypedDict):
    evaluation: int
    elapsed: float
    hypervolume: float


class Tradeoff(FrontPage):
    """Up to 1,000 points from end to end, and the hypervolume over time, in the box of the present front."""

    history: list[HypervolumePoint]
    outlook: Outlook | None


def front_page(store: Store, job_id: str, offset: int, limit: int) -> FrontPage:
    front = store.front(job_id)
    chosen = range(len(front.table))[offset : offset + limit]
    return FrontPage(items=_items(store, job_id, front.numbers, front.goals, chosen), total=len(front.table))


def tradeoff(store: Store, status: JobStatus) -> Tradeoff:
    job_id = status["id"]
    front, space = store.front(job_id), store.space(job_id)
    width = len(space.names) + len(store.output_names(job_id))
    chosen = spread(front.goals, max(20, min(MOST_CHARTED, _NUMBERS_IN_A_CHART // width)))
    history = _history(store.front_steps(job_id), front.goals) if chosen else []
    return Tradeoff(
        items=_items(store, job_id, front.numbers, front.goals, chosen),
        total=len(front.table),
        history=history,
        outlook=_outlook(status, history, space.problem.dim),
    )


def _items(
    store: Store, job_id: str, numbers: list[int], goals: Floats, chosen: Sequence[int]
) -> list[FrontItem]:
    space, with_files = store.space(job_id), store.ids_with_files(job_id)
    best = numbers[compromise(goals)] if numbers else None
    items = []
    for each in store.front_members(job_id, [numbers[index] for index in chosen]):
        view = listed(each, space, with_files)
        items.append(
            FrontItem(
                id=each.id or None,
                variables=view["variables"],
                outputs=view["outputs"],
                compromise=each.number == best,
                has_files=view["has_files"],
            )
        )
    return items


def _history(steps: list[Step], front: Floats) -> list[HypervolumePoint]:
    history, so_far, done = [], front[:0], 0
    for end in np.unique(np.geomspace(1, len(steps), _MOST_STEPS).round().astype(int)).tolist():
        so_far = np.vstack([so_far, *(step.goals for step in steps[done:end])])
        so_far, done, last = so_far[nondominated(so_far)], end, steps[end - 1]
        so_far = so_far[np.argsort(so_far[:, 0], kind="stable")]
        volume = share_dominated(so_far, front)
        history.append(HypervolumePoint(evaluation=last.number, elapsed=last.elapsed, hypervolume=volume))
    return history


def _outlook(status: JobStatus, history: list[HypervolumePoint], dim: int) -> Outlook | None:
    count = status["evaluations"]
    if not history or status["algorithm"] == "sweep" or count < _LEAST_FOR_EACH_VARIABLE * (dim + 1):
        return None
    if status["stop_reason"] == "exhausted":
        return Outlook(more_budget="no", text="More budget cannot help: every possible point was tried.")
    recent = count // 3
    before = max((each["hypervolume"] for each in history if each["evaluation"] <= count - recent), default=0)
    gain = max(0.0, 1 - before / (history[-1]["hypervolume"] or 1.0))
    brought = f"the last {recent:,} evaluations brought {gain:.1%} of the hypervolume"
    if gain > _GROWING:
        return Outlook(more_budget="likely", text=f"More budget is likely to help: {brought}.")
    if gain > _CREEPING:
        return Outlook(more_budget="possibly", text=f"More budget may help a little: {brought}.")
    return Outlook(more_budget="unlikely", text=f"More budget would mostly fill gaps: {brought}.")
