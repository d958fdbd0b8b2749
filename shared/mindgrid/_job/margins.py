"""How a point stands against each constraint, for people to read."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from mindgrid._arrays import Floats
from mindgrid._job.checks import OBJECTIVE_NAME
from mindgrid._job.constraints import equality_tolerance
from mindgrid._job.expression import Relation, as_column, parse_relations
from mindgrid._job.spec import SearchSpec

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Margin(TypedDict):
    """`quantity`, `relation` and `bound` make up the constraint. A number is null if it is not defined."""

    quantity: str
    relation: str
    bound: str
    value: float | None  # of a series, its worst number
    limit: float | None
    margin: float | None  # how far the value may still move, with any tolerance; negative if it is broken
    met: bool


def margins_at(
    spec: SearchSpec, variables: Mapping[str, Any], value: float | None, outputs: Mapping[str, Any]
) -> Iterator[Margin]:
    known = {**outputs, OBJECTIVE_NAME: value, **variables}
    for text, tolerance in spec.constraint_texts():
        for left, relation, right in parse_relations(text):
            if left.constant is not None:
                left, relation, right = right, _MIRRORED.get(relation, relation), left
            used = (left.symbols | right.symbols) & known.keys()
            columns = {
                name: as_column(known[name]) for name in used if not isinstance(known[name], str | None)
            }
            yield _margin(Relation(left, relation, right), tolerance, columns)


def _margin(link: Relation, tolerance: float | None, columns: dict[str, Floats]) -> Margin:
    left, relation, right = link
    if tolerance is None:
        tolerance = equality_tolerance(right.constant) if relation == "==" else 0.0
    with np.errstate(all="ignore"):
        try:
            values, limits = map(np.ravel, np.broadcast_arrays(left.compute(columns), right.compute(columns)))
        except (KeyError, ValueError):
            values = limits = np.array([np.nan])
        gaps = values - limits
        margins = {"<": -gaps, ">": gaps, "=": -np.abs(gaps), "!": np.abs(gaps)}[relation[0]] + tolerance
    worst = int(margins.argmin())
    value, limit, margin = (float(each[worst]) + 0.0 for each in (values, limits, margins))
    return Margin(
        quantity=left.text,
        relation=relation,
        bound=right.text,
        value=value if math.isfinite(value) else None,
        limit=limit if math.isfinite(limit) else None,
        margin=margin if math.isfinite(margin) else None,
        met=margin > 0 or (margin == 0 and relation in ("<=", ">=", "==")),
    )
