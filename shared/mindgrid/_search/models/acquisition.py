"""Finds the point that the models say is most worth an evaluation."""

import math
import warnings
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from mindgrid._arrays import Bools, Floats
from mindgrid._search.models.feasibility import Feasibility
from mindgrid._search.models.region import Region

_FIRST_CANDIDATES, _LATER_CANDIDATES = 96, 48
_RIM_CANDIDATES = 128
_ITERATIONS = 12
_DIFFERENCE = 1e-4  # in radii


class Criterion(Protocol):
    def merit(self, points: Floats) -> Floats:
        """The logarithm of what evaluating each point would gain, if it turned out feasible."""

    def cost(self, points: Floats) -> Floats:
        """Smooth, and low where the merit is high."""


def log_expected_improvement(gaps: Floats, spreads: Floats) -> Floats:
    """`gaps` are the distances of the means below the value to beat."""
    z = gaps / spreads
    near = np.maximum(z, -6.0)
    direct = np.log(near * ndtr(near) + np.exp(-near * near / 2) / math.sqrt(2 * math.pi))
    tail = (near * near - z * z) / 2 - 2 * np.log(np.maximum(-z, 6.0) / 6)  # where the direct form cancels
    logs: Floats = np.log(spreads) + direct + tail
    return logs


def best_candidate(
    criterion: Criterion, feasibility: Feasibility, region: Region, rng: np.random.Generator, wide: bool
) -> Floats | None:
    """Random candidates, a local search from the best of them, and more candidates around its end.

    A `wide` one lies on the region's rim, which keeps the points spread enough to show curvature.
    """
    best: Floats | None = None
    highest = -np.inf

    def consider(points: Floats) -> None:
        nonlocal best, highest
        points = feasibility.allowed(points)
        if not len(points):
            return
        merits = np.nan_to_num(criterion.merit(points) + feasibility.log_chance(points), nan=-1e300)
        ranked = np.argsort(-merits, kind="stable")[: (merits > highest).sum()]
        index = next((index for index in ranked if feasibility.is_new(points[index])), None)
        if index is not None:
            best, highest = points[index], merits[index]

    if wide:
        consider(region.rim(_RIM_CANDIDATES, rng))
        return best
    consider(region.around(region.centre, 10 ** rng.uniform(-1.3, 0.2, _FIRST_CANDIDATES), rng))
    start = region.centre if best is None else best
    for end in _local_minima(criterion, feasibility, region, start, rng):
        reach = max(region.length(end), 1e-6)
        nearby = region.around(end, reach * 10 ** rng.uniform(-3, -0.3, _LATER_CANDIDATES), rng)
        inward = end + (start - end) * np.array([0, 0.003, 0.03, 0.2, 0.5])[:, None]
        consider(np.vstack([inward, nearby]))
    return best


def _local_minima(
    criterion: Criterion, feasibility: Feasibility, region: Region, start: Floats, rng: np.random.Generator
) -> list[Floats]:
    """Stepped axes move freely at first. Then they are rounded, and the others make up for it."""
    levels = region.problem.levels[region.ordered]
    if not len(levels):
        return []
    caution = float(rng.uniform(0, 1.5))

    def readings(points: Floats) -> Floats:
        return np.column_stack([criterion.cost(points), feasibility.margins(points, caution)])

    ends = [_descend(readings, region, start, levels >= 0)]
    if levels.any() and not levels.all():
        rounded = ends[0].copy()
        rounded[region.ordered] += rng.uniform(-0.5, 0.5, len(levels)) * (levels > 0) / np.maximum(levels, 1)
        ends.append(_descend(readings, region, region.problem.snap(rounded.clip(0, 1)), levels == 0))
    return ends


def _descend(readings: Callable[[Floats], Floats], region: Region, start: Floats, free: Bools) -> Floats:
    """Minimises the first reading and keeps the others at or below 0, by SLSQP."""
    axes = region.ordered[free]
    basis = np.zeros((len(axes), len(start)))
    basis[:, axes] = region.axes[np.ix_(free, free)]
    origin = start.copy()
    origin[axes] = region.centre[axes]
    first = np.linalg.solve(basis[:, axes].T, (start - origin)[axes]).astype(np.float64)
    shifts = _DIFFERENCE * np.vstack([np.zeros(len(axes)), np.eye(len(axes)), -np.eye(len(axes))])
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def measured(step: Floats) -> tuple[Floats, Floats]:
        if (key := step.tobytes()) not in latest:
            values = np.nan_to_num(readings(origin + (step + shifts) @ basis), posinf=1e100, neginf=-1e100)
            ahead, behind = np.split(values[1:], 2)
            latest[key] = values[0], (ahead - behind).T / (2 * _DIFFERENCE)
        return latest[key]

    units = np.maximum(np.linalg.norm(measured(first)[1], axis=1), 1e-12)
    level, walls = measured(first)[0][0], basis[:, axes].T / np.linalg.norm(basis[:, axes], axis=0)[:, None]
    room = np.concatenate([origin[axes], 1 - origin[axes]]) / np.tile(
        np.linalg.norm(basis[:, axes], axis=0), 2
    )
    walls, room = np.vstack([walls, -walls])[room < 1], room[room < 1]

    def slack(step: Floats) -> Floats:
        return np.concatenate(
            [-measured(step)[0][1:] / units[1:], [(1 - step @ step) / 2], room + walls @ step]
        )

    def slack_slopes(step: Floats) -> Floats:
        return np.vstack([-measured(step)[1][1:] / units[1:, None], -step, walls])

    with warnings.catch_warnings(action="ignore"):
        found = minimize(  # type: ignore[call-overload]
            lambda step: (measured(step)[0][0] - level) / units[0],
            first,
            jac=lambda step: measured(step)[1][0] / units[0],
            method="SLSQP",
            bounds=[(-1.0, 1.0)] * len(axes),
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
    step = np.nan_to_num(found.x)
    end: Floats = origin + step / max(1.0, float(np.linalg.norm(step))) @ basis
    return np.where(end < 1e-12, 0.0, np.where(end > 1 - 1e-12, 1.0, end))
