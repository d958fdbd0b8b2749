"""A first guess at a core's speed, until a job's own objective has been timed."""

import math
import timeit


def benchmark() -> float:
    """Rounds a second. The best of many short rounds is hardly touched by what else the PC is doing."""
    return 1 / min(timeit.repeat(_round, number=1, repeat=60))


def _round() -> float:
    return sum(math.sin(step) * math.sqrt(step) for step in range(3000))
