"""Step 4, balance: who starts where, and with what share. Outlier-aware, after Sakharov (2019)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mindgrid._arrays import Bools, Floats, Ints
from mindgrid._search.landscape import split

# A slow point is an outlier by Iglewicz and Hoaglin's modified z-score of the logarithm of its time. The
# other two limits keep a busy PC's delays out when all points cost the same.
_OUTLIER_Z = 3.5
_OUTLIER_RATIO = 3.0
_OUTLIER_EXCESS_SECONDS = 0.005
_EVEN_ENOUGH = 1.05
_MOST_OUTLIER_TIME = 0.25
_TIMEABLE_SECONDS = 0.002


@dataclass
class Allotment:
    members: Ints  # indexes into the sample
    node: str
    mean_seconds: float | None
    outliers: bool = False
    share: float = 0.0


def find_outliers(seconds: Floats) -> Bools:
    """`seconds` are times on the fastest core, NaN where not known."""
    timed = seconds[seconds > 0]
    if len(timed) < 5:
        return np.zeros(len(seconds), dtype=np.bool_)
    centre = np.median(np.log(timed))
    deviation = np.median(np.abs(np.log(timed) - centre)) / 0.6745
    usual = np.exp(centre)
    bar = max(usual * np.exp(_OUTLIER_Z * deviation), usual * _OUTLIER_RATIO, usual + _OUTLIER_EXCESS_SECONDS)
    return np.asarray(seconds > bar)


def even_out(slices: list[Ints], seconds: Floats) -> int:
    """Swap members between neighbours, from the second slice on, until their mean costs are alike."""
    swaps = 0
    for left, right in pairwise(slices[1:]):
        # More than a quarter of the members would undo the ranking.
        for _ in range(max(1, min(len(left), len(right)) // 4)):
            if not _swap_once(left, right, seconds):
                break
            swaps += 1
    return swaps


def _swap_once(left: Ints, right: Ints, seconds: Floats) -> bool:
    cheap, dear = sorted((left, right), key=lambda members: float(seconds[members].mean()))
    gap = seconds[dear].mean() - seconds[cheap].mean()
    if gap <= (_EVEN_ENOUGH - 1) * seconds[cheap].mean():
        return False
    gaps = np.abs(gap - (seconds[dear][:, None] - seconds[cheap]) * (1 / len(dear) + 1 / len(cheap)))
    give, take = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps[give, take] >= gap:
        return False
    dear[give], cheap[take] = cheap[take], dear[give]
    return True


def allot(
    scores: Floats, seconds: Floats, apart: Bools, capacities: dict[str, float], count: int
) -> tuple[list[Allotment], int]:
    """Cut the sample into `count` ranked slices and one of the points set `apart`; also counts the swaps.

    `capacities` has each PC's slots times speed, in the order in which the slices should go to them.
    """
    usual = np.flatnonzero(~apart)
    slices = [usual[ranks] for ranks in split(scores[usual], min(count, len(usual)))] if len(usual) else []
    typical = float(np.median(seconds[seconds > 0])) if (seconds > 0).any() else 0.0
    costs = np.where(seconds > 0, seconds, typical)
    timeable = typical >= _TIMEABLE_SECONDS
    swaps = even_out(slices, costs) if timeable else 0
    slices += [usual[:0]] * (count - len(slices))
    nodes = list(capacities)
    allotments = [
        Allotment(members, nodes[rank % len(nodes)], float(costs[members].mean()) if len(members) else None)
        for rank, members in enumerate(slices)
    ]
    if apart.any():
        allotments.append(
            Allotment(np.flatnonzero(apart), nodes[0], float(costs[apart].mean()), outliers=True)
        )
    _share(allotments, capacities, typical, float(apart.mean()) if len(apart) else 0.0)
    return allotments, swaps


def _share(
    allotments: list[Allotment], capacities: dict[str, float], typical: float, slow_part: float
) -> None:
    """Give each the evaluations that its part of its PC's time buys, so that all end together."""
    parts = np.array([min(slow_part, _MOST_OUTLIER_TIME) if each.outliers else 1.0 for each in allotments])
    nodes = np.array([each.node for each in allotments])
    for each, part in zip(allotments, parts, strict=True):
        measurable = each.mean_seconds is not None and (each.outliers or typical >= _TIMEABLE_SECONDS)
        cost = each.mean_seconds / typical if measurable and each.mean_seconds else 1.0
        each.share = float(capacities[each.node] * part / parts[nodes == each.node].sum() / cost)
    total = sum(each.share for each in allotments)
    for each in allotments:
        each.share /= total


def node_shares(allotments: list[Allotment], capacities: dict[str, float]) -> dict[str, float]:
    if {each.node for each in allotments} != capacities.keys():
        return {node: capacity / sum(capacities.values()) for node, capacity in capacities.items()}
    return {node: sum(each.share for each in allotments if each.node == node) for node in capacities}
