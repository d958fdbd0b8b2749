"""Turning whatever an objective gave back into an answer: a finite value, or a failure that says why."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outputs
from mindgrid_worker._slots.messages import Answer

MOST_OUTPUTS = 1000
LONGEST_TEXT = 1000


class CannotRun(Exception):
    """The fault lies with this PC, or with the job on every PC, and not with the point."""

    def __init__(self, reason: str, *, everywhere: bool = False) -> None:
        super().__init__(reason)
        self.everywhere = everywhere


class BadResult(ValueError):
    """The evaluation has failed, and the message is all there is to say."""


def failure(error: str, seconds: float) -> Answer:
    return "failed", None, seconds, None, None, valid_text(error)


def valid_text(text: str) -> str:
    """Without the lone surrogates that JSON and SQLite refuse."""
    return text.encode(errors="replace").decode()


def answer_of(result: Any, seconds: float, needed: Sequence[str], gradient: Floats | None = None) -> Answer:
    """`result` is a number, or a mapping with `value` and further outputs. Raises BadResult."""
    outputs = None
    if not isinstance(result, float) and isinstance(result, Mapping):
        if "value" not in result:
            raise BadResult(f"the objective's result has no 'value', only {reprlib.repr(list(result))}")
        result, outputs = result["value"], _outputs(result, needed)
    value = _number(result)
    if value is None:
        raise BadResult(
            f"the objective returned {reprlib.repr(result)}; it must return one real number, or a dict "
            "with 'value'" + (' (set "gradient": true if that is a gradient)' * _is_pair(result))
        )
    if not math.isfinite(value):
        raise BadResult(f"the objective returned {value}, which is not a finite number")
    for name in needed:
        _require(name, outputs or {})
    return "ok", value, seconds, outputs, gradient


def _number(result: Any) -> float | None:
    if isinstance(result, float):
        return float(result)
    if isinstance(result, np.ndarray | np.generic) and result.size == 1:
        result = result.item()
    if isinstance(result, str | bytes | np.ndarray):
        return None
    try:
        return float(result)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def _is_pair(result: Any) -> bool:
    return isinstance(result, tuple) and len(result) == 2


def _outputs(result: Mapping[Any, Any], needed: Sequence[str]) -> Outputs | None:
    outputs: Outputs = {}
    for key, output in result.items():
        if key != "value" and (len(outputs) < MOST_OUTPUTS or key in needed):
            outputs[valid_text(str(key)[:LONGEST_TEXT])] = _output(output)
    return outputs or None


def _output(output: Any) -> float | str:
    number = _number(output)
    if number is not None and math.isfinite(number):
        return number
    return valid_text(str(output)[:LONGEST_TEXT])


def _require(name: str, outputs: Outputs) -> None:
    if name not in outputs:
        given = f"the outputs {reprlib.repr(list(outputs))}" if outputs else "no named outputs"
        raise BadResult(f"a constraint uses {name!r}, which is no variable, and the objective gave {given}")
    if isinstance(outputs[name], str):
        raise BadResult(f"a constraint uses the output {name!r}, but {outputs[name]!r} is no finite number")
