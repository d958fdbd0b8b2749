"""The digits of a variable that a solver gets to see, and so the values that it can take."""

import math
import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import NamedTuple

from mindgrid._job.variables import Variable

ROUNDING = r"^\.\d{1,2}[fe]$"
# 14 digits, so that sign and exponent fit the 20 characters that CalculiX and Abaqus read of a number.
DEFAULT_FORMAT = ".13e"
_EXACT = Context(prec=1000)


class Rounding(NamedTuple):
    """`format` is `.3f` for decimal places or `.3e` for those of the mantissa."""

    format: str

    def of(self, number: float) -> float:
        return float(format(number, self.format)) + 0.0  # and no negative zero

    def step_at(self, number: float) -> float:
        return float(self._quantum(number))

    def within(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest value that can be written. They cross if there is none."""
        ends = ((low, ROUND_CEILING), (high, ROUND_FLOOR))
        first, last = (Decimal(repr(end)).quantize(self._quantum(end), way, _EXACT) for end, way in ends)
        return float(first) + 0.0, float(last) + 0.0

    def _quantum(self, number: float) -> Decimal:
        leading = 0 if self.format.endswith("f") else Decimal(repr(number or math.ulp(0))).adjusted()
        return Decimal(1).scaleb(leading - int(self.format[1:-1]))


def rounding_in(placeholder_format: str) -> Rounding | None:
    """None if the format is not one for real numbers."""
    found = re.search(r"(?:\.(\d+))?([efg])$", placeholder_format.lower() or DEFAULT_FORMAT)
    if not found:
        return None
    digits = int(found[1] or 6)
    return Rounding(f".{max(digits - 1, 0)}e" if found[2] == "g" else f".{digits}{found[2]}")


def finest_format(variable: Variable, placeholder_formats: Iterable[str]) -> str | None:
    """The finest counts: a coarse one is more likely in a title or a file's name than in the model."""
    roundings = list(filter(None, map(rounding_in, sorted(placeholder_formats))))
    if variable.count is not None or not roundings:
        return None
    return min(roundings, key=lambda each: each.step_at(max(map(abs, variable.range)))).format


def as_written(variable: Variable, rounding: Rounding, most_steps: float) -> Variable:
    """With bounds that can be written, and with a step if it has at most `most_steps` even ones."""
    low, high = rounding.within(*variable.range)
    if variable.count is not None or low > high:
        return variable
    step = rounding.step_at(low)
    is_even = step == rounding.step_at(math.nextafter(high, low)) and low * high > 0
    is_coarse = step > max(-low, high) * 1e-12 and (high - low) / step <= most_steps
    stepped = (is_even or rounding.format.endswith("f")) and is_coarse
    return variable.model_copy(update={"low": low, "high": high, "step": step if stepped else None})
