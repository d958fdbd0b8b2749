"""A calibration's residuals: how they follow from observations, and how long ones are kept short."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Bools, Floats
from mindgrid._job.outcome import Outputs

RESIDUALS = "residuals"
LONGEST_SHOWN = 1000  # numbers; a spreadsheet's cell holds little more


class Measured(NamedTuple):
    """All of a job's observations, end to end."""

    lengths: dict[str, int]  # by output
    kept: Bools  # False at a gap in a series
    values: Floats  # of those that are kept
    sigmas: Floats  # 1 where none is given
    weighted: bool  # every one has a sigma

    @classmethod
    def of(
        cls, lengths: dict[str, int], values: Sequence[float | None], sigmas: Sequence[float | None]
    ) -> "Measured":
        numbers = np.array([values, sigmas], dtype=np.float64)
        kept = ~np.isnan(numbers[0])
        given, errors = numbers[:, kept]
        return cls(lengths, kept, given, np.nan_to_num(errors, nan=1.0), not np.isnan(errors).any())

    def residuals(self, model: Floats) -> Floats:
        with np.errstate(over="ignore"):
            residuals: Floats = (model[self.kept] - self.values) / self.sigmas
        return residuals


def long_series(outputs: Outputs | None, needed: Container[str]) -> dict[str, list[float]]:
    """Those of a calibration's series that are too long to show, and that no constraint uses."""
    if not outputs or RESIDUALS not in outputs:
        return {}
    return {
        name: each
        for name, each in outputs.items()
        if isinstance(each, list) and len(each) > LONGEST_SHOWN and name not in needed
    }


def shortened(outputs: Outputs | None, needed: Container[str]) -> Outputs | None:
    """With words in place of each of the `long_series`."""
    long = long_series(outputs, needed)
    return outputs | {name: described(each) for name, each in long.items()} if outputs and long else outputs


def described(series: Sequence[float]) -> str:
    return f"{len(series):,} numbers from {min(series):.6g} to {max(series):.6g}"


def numbers_in(outputs: Outputs | None) -> int:
    return sum(len(each) if isinstance(each, list) else 1 for each in outputs.values()) if outputs else 0
