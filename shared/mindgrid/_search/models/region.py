"""A trust region: where a model's advice is taken."""

import math

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.protocol import Problem

_LEAST_CELLS = 1.6  # that it reaches along a stepped axis
_NEW_CHOICES = 0.2  # the share of its points that have another option for one of the choices


class Region:
    """An ellipsoid over the ordered axes: the points `centre + step @ axes`, for steps up to 1 long."""

    def __init__(self, problem: Problem, centre: Floats, shape: Floats, radius: float) -> None:
        self.problem, self.centre = problem, centre
        self.ordered = np.flatnonzero(~problem.unordered)
        axes = shape * (radius * math.sqrt(len(shape)))  # the radius is a root mean square over the axes
        levels = problem.levels[self.ordered]
        least = np.where(levels > 0, _LEAST_CELLS / np.maximum(levels, 1), 0.0)
        self.axes: Floats = axes * np.maximum(1.0, least / np.linalg.norm(axes, axis=0))
        self._inverse = np.linalg.inv(self.axes)

    def steps(self, points: Floats) -> Floats:
        steps: Floats = (points - self.centre)[..., self.ordered] @ self._inverse
        return steps

    def length(self, point: Floats) -> float:
        return float(np.linalg.norm(self.steps(point)))

    def rim(self, count: int, rng: np.random.Generator) -> Floats:
        """Points on its surface, or where the cube cuts it."""
        steps = rng.standard_normal((count, len(self.ordered)))
        points = np.tile(self.centre, (count, 1))
        points[:, self.ordered] += steps / np.linalg.norm(steps, axis=1, keepdims=True) @ self.axes
        return points.clip(0, 1)

    def around(self, origins: Floats, lengths: Floats, rng: np.random.Generator) -> Floats:
        """For each length, a point about that many radii from its origin, inside the region and the cube."""
        count, width = len(lengths), len(self.ordered)
        points = np.broadcast_to(origins, (count, len(self.centre))).copy()
        moves = (rng.standard_normal((count, width)) * (lengths[:, None] / math.sqrt(width or 1))) @ self.axes
        # Half of them move a few variables only, which keeps the others on their bounds and steps.
        moves[::2] *= rng.random(moves[::2].shape) < max(0.25, 1.5 / (width or 1))
        points[:, self.ordered] += moves
        excess = np.maximum(np.linalg.norm(self.steps(points), axis=1, keepdims=True), 1.0)
        points[:, self.ordered] = (self.centre + (points - self.centre) / excess)[:, self.ordered]
        if len(choices := np.flatnonzero(self.problem.unordered)):
            rows = np.flatnonzero(rng.random(count) < (_NEW_CHOICES if width else 1.0))
            points[rows, rng.choice(choices, len(rows))] = rng.random(len(rows))
        return points.clip(0, 1)
