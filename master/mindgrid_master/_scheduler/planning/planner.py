"""Makes the subpopulations from an evaluated sample, with a reason for each choice."""

from dataclasses import asdict, replace

import numpy as np

from mindgrid._job.prior import Prior
from mindgrid._search.protocol import SEARCH_VERSION
from mindgrid_master._scheduler.accounting import JobNodes, as_prior
from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.planning.analyse import analyse
from mindgrid_master._scheduler.planning.balance import Allotment, allot, find_outliers, node_shares
from mindgrid_master._scheduler.planning.sample import PROBES, Sample
from mindgrid_master._scheduler.planning.tune import tune
from mindgrid_master._scheduler.search import Population
from mindgrid_master._scheduler.subpopulation import Subpopulation

_SHARING = {
    "dynamic": "Shares follow measured speed, and are corrected as the job runs.",
    "static": "Shares follow measured speed, and stay as planned.",
    "equal": "Every PC gets the same share.",
}


def plan(job: JobDefinition, sample: Sample, nodes: JobNodes, population: Population) -> list[Subpopulation]:
    """Also fills in the population's layout."""
    evaluated, layout = sample.evaluations(), population.layout
    results = as_prior(evaluated) or Prior(np.empty((0, len(job.space.names))), np.empty(0))
    results, scores, landscape = analyse(job.space, results, job.prior)
    seconds = np.full(len(scores), np.nan)
    seconds[: len(evaluated)] = [e.outcome.seconds * nodes.speeds.get(e.node, np.nan) for e in evaluated]
    slow = find_outliers(seconds)
    count, why = population.divide()
    apart = slow & population.sets_outliers_apart(count)
    equal = job.options.balance == "equal"
    capacities = {name: 1.0 if equal else nodes.capacity_of(node) for name, node in nodes.working.items()}
    allotments, swaps = allot(scores, seconds, apart, capacities, count)

    layout.landscape = {} if landscape is None else asdict(landscape)
    layout.outliers, layout.node_shares = int(slow.sum()), node_shares(allotments, capacities)
    layout.reasons = [why, _outliers_reason(layout.outliers, bool(apart.any()))]
    if swaps:
        layout.reasons += [
            f"Neighbouring subpopulations swapped {swaps} pairs of points to even out their cost."
        ]
    if sample.probes:
        layout.reasons += [f"Every PC was timed on the same {PROBES} points."]
    layout.reasons += [_SHARING[job.options.balance]]
    members, timed = [], seconds[np.isfinite(seconds)]
    is_timed = len(timed) and not job.spec.deterministic
    seconds_per_result = float(np.median(timed)) / max(nodes.capacity, 1e-9) if is_timed else None
    for rank, each in enumerate(allotments):
        origin = population.origin(rank, results, each.members, each.share, nodes.working[each.node])
        origin = replace(origin, seconds_per_result=seconds_per_result, search_version=SEARCH_VERSION)
        origin, why = tune(job, origin, landscape, rank, count), _rank_reason(each, rank, count)
        members.append(
            Subpopulation(rank, origin, each.node, why, each.share, each.outliers, each.mean_seconds)
        )
    return members


def _outliers_reason(outliers: int, apart: bool) -> str:
    if not outliers:
        return "No point of the sample took unusually long."
    fate = "they form a subpopulation of their own" if apart else "they stay with the other points"
    return f"{outliers} of the sample's points took far longer than the rest; {fate}."


def _rank_reason(allotment: Allotment, rank: int, count: int) -> str:
    if allotment.outliers:
        return "The unusually slow points, on the fastest PC, with a small share of its time."
    if rank == 0:
        return "The most promising points, on the fastest PC."
    return f"Slice {rank + 1} of {count} of the ranked sample, on the next PC in order of speed."
