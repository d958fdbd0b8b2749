"""A calibration's long series, kept apart from its evaluations, and for the best of them only."""

from collections.abc import Container, Sequence

import msgpack
import numpy as np
from sqlalchemy import Connection, delete, insert, select

from mindgrid._job.residuals import long_series, shortened
from mindgrid_master._data.records import Evaluation
from mindgrid_master._store.schema import series


def set_apart(
    connection: Connection, job: int, batch: Sequence[Evaluation], needed: Container[str], most_bytes: float
) -> list[Evaluation]:
    """Stores the long series, and returns the batch with words in their place."""
    short, size = [], 0
    for each in batch:
        if long := long_series(each.outcome.outputs, needed):
            content = msgpack.packb({name: np.array(one, "<f8").tobytes() for name, one in long.items()})
            row = {"job": job, "number": int(each.number), "score": float(each.score), "content": content}
            connection.execute(insert(series), row)
            size = max(size, len(content))
        outputs = shortened(each.outcome.outputs, needed)
        short.append(each._replace(outcome=each.outcome._replace(outputs=outputs)) if long else each)
    if size:
        ranked = select(series.c.number).where(series.c.job == job).order_by(series.c.score, series.c.number)
        worst = ranked.offset(max(1, int(most_bytes / size)))
        connection.execute(delete(series).where(series.c.job == job, series.c.number.in_(worst)))
    return short


def restored(
    connection: Connection, job: int, evaluations: Sequence[Evaluation], most_numbers: float
) -> list[Evaluation]:
    """With the series that are still kept. Once `most_numbers` are read, the later ones go without."""
    kept = set(connection.scalars(select(series.c.number).where(series.c.job == job)))
    whole = list(evaluations)
    for index, each in enumerate(evaluations):
        if each.number in kept and most_numbers > 0:
            query = select(series.c.content).where(series.c.job == job, series.c.number == each.number)
            packed = msgpack.unpackb(connection.scalar(query))
            long = {name: np.frombuffer(one, "<f8").tolist() for name, one in packed.items()}
            most_numbers -= sum(map(len, long.values()))
            outputs = (each.outcome.outputs or {}) | long
            whole[index] = each._replace(outcome=each.outcome._replace(outputs=outputs))
    return whole
