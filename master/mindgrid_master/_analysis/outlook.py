"""Whether more budget is likely to help, judged by how the best value has moved of late."""

from typing import Literal

from typing_extensions import TypedDict

from mindgrid._job.space import Space
from mindgrid_master._data.views import JobStatus
from mindgrid_master._store.curves import Step

_LEAST_FOR_EACH_VARIABLE = 4
# The last third's part of the whole gain, above which the search is still going strong, or still creeping.
_STRONG, _CREEPING = 0.05, 0.005


class Outlook(TypedDict):
    more_budget: Literal["likely", "possibly", "unlikely", "no", "unknown"]
    text: str


def outlook(status: JobStatus, curve: list[Step], space: Space) -> Outlook | None:
    count, best = status["evaluations"], status["best"]
    if best is None or best["value"] is None or status["algorithm"] == "sweep":
        return None
    if space.goal_signs and best["feasible"]:
        return None  # the front's growth tells
    if status["stop_reason"] == "exhausted":
        return Outlook(more_budget="no", text="More budget cannot help: every possible point was tried.")
    if status["stop_reason"] == "target":
        return Outlook(more_budget="unknown", text="It stopped at its target, so better points may exist.")
    if count < _LEAST_FOR_EACH_VARIABLE * (space.problem.dim + 1):
        text = f"{count:,} evaluations are too few to tell whether more budget would help."
        return Outlook(more_budget="unknown", text=text)
    if space.problem.noisy:
        text = "More budget would make the mean surer. Noise hides whether the search is still improving."
        return Outlook(more_budget="unknown", text=text)
    recent = count // 3
    moved = any(step["evaluation"] > count - recent for step in curve)
    if not best["feasible"]:
        if moved:
            return Outlook(
                more_budget="possibly", text="More budget may help: the violation is still falling."
            )
        text = f"More budget is unlikely to help: the violation has not fallen in {recent:,} evaluations. "
        return Outlook(more_budget="unlikely", text=text + "Check the constraints and the bounds.")
    return _by_the_gain([step for step in curve if step["feasible"]], count, recent, space.problem.dim)


def _by_the_gain(curve: list[Step], count: int, recent: int, dim: int) -> Outlook:
    def best_after(evaluations: int) -> float:
        return next((s for s in reversed(curve) if s["evaluation"] <= evaluations), curve[0])["value"]

    if curve and curve[0]["evaluation"] > count - recent:
        text = "More budget is likely to help: feasible progress began only lately."
        return Outlook(more_budget="likely", text=text)
    last = curve[-1]["value"] if curve else 0.0
    # The first few points are left out, since a wild one would dwarf every later gain.
    whole = abs(best_after(max(dim + 1, count // 5)) - last) if curve else 0.0
    gain = abs(best_after(count - recent) - last) if curve else 0.0
    brought = f"the last {recent:,} evaluations improved the best by {gain:.2g}" if gain else ""
    if gain > _STRONG * whole and gain > 1e-3 * abs(last):
        return Outlook(more_budget="likely", text=f"More budget is likely to help: {brought}.")
    if (gain > _CREEPING * whole and gain > 1e-4 * abs(last)) or (
        gain > 0.01 * abs(last) and gain > 1e-6 * whole
    ):
        return Outlook(more_budget="possibly", text=f"More budget may help a little: {brought}.")
    reason = brought.replace(" by ", " by only ") or f"the last {recent:,} evaluations found nothing better"
    return Outlook(
        more_budget="unlikely",
        text=f"More budget is unlikely to help near this point: {reason}. A better one may lie elsewhere.",
    )
