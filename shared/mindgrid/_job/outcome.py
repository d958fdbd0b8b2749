"""What comes of one evaluation, and of a whole search."""

from typing import Literal, NamedTuple, TypeAlias

from mindgrid._arrays import Floats

Status: TypeAlias = Literal["ok", "failed", "timeout"]
Outputs: TypeAlias = dict[str, float | str | list[float]]  # a list is a series


class Outcome(NamedTuple):
    status: Status
    value: float | None  # finite, with the user's sign; None unless the status is ok
    seconds: float  # retries included, paused time not
    outputs: Outputs | None = None  # numbers are finite
    gradient: Floats | None = None  # by variable, in the user's units and sign
    error: str | None = None  # the user's traceback, or the tail of the command's output
    files: bytes | None = None  # a zip of what a command wrote, when this is the PC's best so far


class Answer(NamedTuple):
    """A result that is not one evaluation: a noisy job's mean, or the least violation when none was run."""

    row: Floats
    value: float | None
    violation: float = 0.0
    spread: float | None = None  # the standard deviation of the repeats
    repeats: int = 0
