"""An evaluation's result or failure, as plain data of bounded size that can be sent and stored."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mindgrid._job.limits import MAX_SERIES_LENGTH
from mindgrid._job.outcome import Outputs
from mindgrid._job.residuals import RESIDUALS
from mindgrid._job.results import Result, as_numbers
from mindgrid_worker._slots.messages import Answer

MOST_OUTPUTS = 1000
LONGEST_TEXT = 1000


class CannotRun(Exception):
    """The fault lies with this PC, or with the job on every PC, and not with the point."""

    def __init__(self, reason: str, *, everywhere: bool = False) -> None:
        super().__init__(reason)
        self.everywhere = everywhere


def success(result: Result, seconds: float, needed: Sequence[str]) -> Answer:
    outputs = result.outputs and _plain(result.outputs, {RESIDUALS, *needed})
    return "ok", result.value, seconds, outputs, result.gradient


def failure(error: str, seconds: float) -> Answer:
    return "failed", None, seconds, None, None, valid_text(error)


def valid_text(text: str) -> str:
    """Without the lone surrogates that JSON and SQLite refuse."""
    return text.encode(errors="replace").decode()


def _plain(given: Mapping[Any, Any], needed: set[str]) -> Outputs:
    outputs: Outputs = {}
    room = MAX_SERIES_LENGTH  # for all the series that the job does not need
    for key, output in given.items():
        if len(outputs) >= MOST_OUTPUTS and key not in needed:
            continue
        name, numbers = valid_text(str(key)[:LONGEST_TEXT]), as_numbers(output)
        if numbers is None or not np.isfinite(numbers).all():
            outputs[name] = valid_text(str(output)[:LONGEST_TEXT])
        elif isinstance(numbers, float):
            outputs[name] = numbers
        elif len(numbers) <= (MAX_SERIES_LENGTH if key in needed else room):
            outputs[name] = numbers.tolist()
            room -= 0 if key in needed else len(numbers)
        else:
            outputs[name] = f"{len(numbers):,} numbers, too many to keep"
    return outputs
