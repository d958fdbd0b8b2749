"""Until a job's first success, only time tells an outage from a broken job."""

import re

from mindgrid_master._scheduler.points import Point

_RETRY_SECONDS = (1, 3, 7, 15, 30, 45)  # after the first failed point was sent

# Mistakes in a program, and results that are no number, do not pass by themselves.
_LASTING = re.compile(
    r"^(Arithmetic|Assertion|Attribute|FloatingPoint|Index|Key|Name|NotImplemented|Overflow|Recursion|Syntax"
    r"|Type|UnboundLocal|Value|ZeroDivision)Error\b|^(the objective|the job uses|the value) ",
    re.MULTILINE,
)


def next_retry(failed: list[Point], first_sent: float) -> float | None:
    """When to try one of these again; None if the job has waited long enough."""
    if all(_LASTING.search(point.outcome.error or "") for point in failed if point.outcome):
        return None
    latest = max(point.failed_at for point in failed)
    return next((first_sent + seconds for seconds in _RETRY_SECONDS if first_sent + seconds > latest), None)
