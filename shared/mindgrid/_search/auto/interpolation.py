"""Linear models of many readings at once, through one more point than there are variables."""

from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.checkpointed import Checkpointed

MOST_CHECKPOINTED = 2**19  # readings; a larger set is measured again after a restart


class InterpolationSet(Checkpointed):
    """Row 0 is the centre."""

    def __init__(self, dim: int) -> None:
        self.places = np.empty((0, dim))
        self.readings = np.empty((0, 0))
        self.inverse = np.empty((0, 0))  # of the others' offsets: column j is the slope of Lagrange's j + 1

    @property
    def is_complete(self) -> bool:
        return len(self.places) > self.places.shape[1]

    @property
    def offsets(self) -> Floats:
        offsets: Floats = self.places[1:] - self.places[0]
        return offsets

    def slopes(self, count: int) -> Floats:
        """(count, dim), of the first readings."""
        return (self.inverse @ (self.readings[1:, :count] - self.readings[0, :count])).T

    def missing_directions(self) -> Floats:
        """Unit vectors, in rows, that span what the set does not."""
        if len(self.places) < 2:
            return np.eye(self.places.shape[1])
        return np.asarray(np.linalg.svd(self.offsets)[2][len(self.places) - 1 :], dtype=np.float64)

    def add(self, place: Floats, reading: Floats, is_centre: bool, radius: float) -> None:
        """In a complete set it replaces the point that is far away and least needed for the span."""
        if self.is_complete:
            weights = (place - self.places[0]) @ self.inverse
            lagrange = np.abs(np.concatenate([[(1 - weights.sum()) * is_centre], weights]))
            distances = np.square(self.places - (place if is_centre else self.places[0])).sum(axis=1)
            row = int((lagrange * np.maximum(distances / radius**2, 1.0) ** 2).argmax())
            if not lagrange[row] > 1e-10:
                return
            self.places[row], self.readings[row] = place, reading
        elif len(self.places):
            offset = place - self.places[0]
            if np.linalg.norm(self.missing_directions() @ offset) <= 1e-3 * np.linalg.norm(offset):
                return
            row = len(self.places)
            self.places, self.readings = np.vstack([self.places, place]), np.vstack([self.readings, reading])
        else:
            row, self.places, self.readings = 0, place[None].copy(), reading[None].copy()
        if is_centre:
            self.places[[0, row]], self.readings[[0, row]] = self.places[[row, 0]], self.readings[[row, 0]]
        if self.is_complete:
            try:
                self.inverse = np.asarray(np.linalg.inv(self.offsets), dtype=np.float64)
            except np.linalg.LinAlgError:
                self.places, self.readings = self.places[:1], self.readings[:1]

    def fields(self) -> dict[str, Any]:
        if self.readings.size <= MOST_CHECKPOINTED:
            return vars(self)
        return vars(self) | {"places": self.places[:1], "readings": self.readings[:1]}
