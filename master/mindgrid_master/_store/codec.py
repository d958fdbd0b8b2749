"""How records become columns, and back."""

import json
import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.prior import Prior
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.records import Evaluation

_FLOAT = np.dtype("<f8")
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def to_json(data: Any) -> str:
    """Strict JSON in ASCII. A number that is not finite becomes null, so it cannot fail a whole write."""
    try:
        return _encode(data)
    except (ValueError, TypeError):
        return _encode(_plain(data))


def _plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def pack_spec(spec: JobSpec) -> bytes:
    return to_json(spec.model_dump(mode="json")).encode()


def unpack_spec(content: bytes) -> JobSpec:
    return JobSpec.model_validate(json.loads(content))


def pack_prior(prior: Prior) -> bytes:
    packed: bytes = msgpack.packb(
        {
            "shape": prior.rows.shape,
            "rows": prior.rows.astype(_FLOAT).tobytes(),
            "values": prior.values.astype(_FLOAT).tobytes(),
            "outputs": to_json(prior.outputs),
        }
    )
    return packed


def unpack_prior(content: bytes) -> Prior:
    data = msgpack.unpackb(content)
    rows = np.frombuffer(data["rows"], _FLOAT).reshape(data["shape"])
    return Prior(rows.copy(), np.frombuffer(data["values"], _FLOAT).copy(), json.loads(data["outputs"]))


def evaluation_columns(job: int, evaluation: Evaluation) -> tuple[Any, ...]:
    """In the table's order. Integers are converted because sqlite3 would store NumPy's as bytes."""
    id_, number, elapsed, node, subpopulation, row, outcome, score, violation, best, own_best = evaluation
    return (
        job,
        int(number),
        int(id_),
        elapsed,
        node,
        None if subpopulation is None else int(subpopulation),
        row.astype(_FLOAT, copy=False).tobytes(),
        outcome.status,
        outcome.value,
        outcome.seconds,
        to_json(outcome.outputs) if outcome.outputs else None,
        outcome.error and outcome.error.encode(errors="backslashreplace").decode(),
        float(score),
        float(violation),
        1 if best else 0,
        1 if own_best else 0,
    )


def evaluation_from(columns: Sequence[Any]) -> Evaluation:
    _, number, id_, elapsed, node, subpopulation, row, status, value, seconds = columns[:10]
    outputs, error, score, violation, best, own_best = columns[10:]
    return Evaluation(
        id_,
        number,
        elapsed,
        node,
        subpopulation,
        np.frombuffer(row, _FLOAT),
        Outcome(status, value, seconds, outputs and json.loads(outputs), error=error),
        math.inf if score is None else score,  # SQLite keeps NaN as null
        math.inf if violation is None else violation,
        best,
        own_best,
    )
