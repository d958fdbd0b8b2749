"""A calibration's best point: how well the data pin it down, and the model against the data."""

import math
from collections.abc import Iterator

import numpy as np
from typing_extensions import TypedDict

from mindgrid._arrays import Floats, Ints
from mindgrid._explorer.calibration import Uncertainty, neighbours, uncertainty
from mindgrid._job.observations import measured
from mindgrid._job.prior import Prior
from mindgrid._job.residuals import RESIDUALS, Measured
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.views import Best, FitSummary, JobStatus
from mindgrid_master._store import Store

_MOST_NUMBERS = 8_000_000  # of the neighbours' series
_MOST_CORRELATED = 50  # variables
_MOST_CHARTED, _MOST_SERIES = 2000, 12
_AT_A_BOUND = 1e-6  # of the range
_POOR_FIT = 2.0  # the residuals' root mean square, in sigmas


class FitSeries(TypedDict):
    """Of a long one, the points with the extreme residuals of each stretch."""

    name: str | None  # null for the single observations together, which `x` then names
    x_name: str | None
    x: list[float] | list[str]
    residuals: list[float]  # the model less the data, over sigma
    observed: list[float] | None  # these three are null if the objective gives only residuals
    model: list[float] | None
    sigma: list[float] | None
    total: int


class Fit(FitSummary):
    series: list[FitSeries]


def is_calibration(status: JobStatus) -> bool:
    best = status["best"]
    return best is not None and RESIDUALS in best["outputs"] and "front" not in status


def fit(store: Store, status: JobStatus) -> Fit | None:
    """None unless the value is the sum of the squared residuals."""
    spec, space, best = store.spec(status["id"]), store.space(status["id"]), status["best"]
    assert best is not None
    near = _near(store, status["id"], space, best)
    known = space.residuals(near.values[:1], near.outputs and near.outputs[:1])
    if known is None:
        return None
    residuals, data = known[0], measured(spec.observations)
    weighted = data is not None and data.weighted
    found, rms = uncertainty(space, near, weighted), float(np.sqrt(np.mean(residuals**2)))
    real = [] if found is None else np.flatnonzero(~np.isnan(found.stderr)).tolist()
    errors = {} if found is None else {space.names[at]: float(found.stderr[at]) for at in real}
    return Fit(
        evaluations=status["evaluations"],
        residuals=len(residuals),
        rms=rms,
        weighted=weighted,
        stderr={name: error if math.isfinite(error) else None for name, error in errors.items()},
        correlation=_correlations(found, space, real) if found and len(real) <= _MOST_CORRELATED else {},
        indistinguishable=found.indistinguishable if found else [],
        notes=list(_notes(found, space, near.rows[0], len(residuals), rms if weighted else None)),
        series=list(_series(spec, data, residuals))[:_MOST_SERIES],
    )


def _near(store: Store, job_id: str, space: Space, best: Best) -> Prior:
    """The results around the best one, which comes first. A warm start's count too."""
    numbers, rows = store.rows_around_the_best(job_id)
    earlier = store.imported(job_id) or Prior.joined([], len(space.names))
    earlier = earlier.take(np.flatnonzero(np.isfinite(earlier.values)))
    rows = np.vstack([rows.reshape(-1, len(space.names)), earlier.rows])
    chosen = neighbours(space, rows, space.rows_of([best["x"]])[0]).tolist()
    own = store.numbered_evaluations(job_id, [numbers[at] for at in chosen if at < len(numbers)])
    whole = iter(store.with_series(job_id, own, _MOST_NUMBERS))
    parts = []
    for at in chosen:
        if at < len(numbers):
            outcome = next(whole).outcome
            parts.append(Prior(rows[[at]], np.array([outcome.value], dtype=np.float64), [outcome.outputs]))
        else:
            parts.append(earlier.take(np.array([at - len(numbers)])))
    return Prior.joined(parts, len(space.names))


def _correlations(found: Uncertainty, space: Space, real: list[int]) -> dict[str, dict[str, float]]:
    names = [space.names[at] for at in real]
    table = found.correlation[np.ix_(real, real)].round(6).tolist()
    return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, table, strict=True)}


def _notes(
    found: Uncertainty | None, space: Space, row: Floats, count: int, sigmas: float | None
) -> Iterator[str]:
    """`sigmas` is the size of the residuals, if the observations' errors are known."""
    real = [(v, entry) for v, entry in zip(space.variables, row.tolist(), strict=True) if v.type == "float"]
    real = [(variable, entry) for variable, entry in real if variable.count != 1]
    if sigmas is not None and sigmas > _POOR_FIT:
        yield (
            f"The model misses the data by {sigmas:.3g} sigmas on average. The fit is not reached, or the "
            "model or the sigmas are wrong, so the errors are too small."
        )
    if found is None and real:
        if count <= len(real) and sigmas is None:
            yield "Standard errors need more residuals than variables, or a sigma for each observation."
        else:
            yield "There are no standard errors: too few evaluations lie near the best one."
    for group in found.indistinguishable[:10] if found else ():
        if len(group) == 1:
            yield f"The residuals do not depend on {group[0]}, so its value means nothing."
        else:
            yield f"The data cannot tell {', '.join(group[:-1])} and {group[-1]} apart; fix one, or add data."
    for variable, entry in real[:_MOST_CORRELATED] if found else ():
        low, high = variable.range
        if min(entry - low, high - entry) <= _AT_A_BOUND * (entry if variable.log else high - low):
            yield f"{variable.name} is at a bound, where its standard error does not hold."


def _series(spec: JobSpec, data: Measured | None, residuals: Floats) -> Iterator[FitSeries]:
    if data is None:
        yield _charted(RESIDUALS, None, np.arange(1, len(residuals) + 1), residuals, None)
        return
    lengths = np.array([*data.lengths.values()])
    owners = np.repeat(np.arange(len(lengths)), lengths)[data.kept]
    names = list(data.lengths)

    def part(name: str | None, x_name: str | None, x: Floats | Ints, which: Ints) -> FitSeries:
        return _charted(name, x_name, x, residuals[which], (data.values[which], data.sigmas[which]))

    for index in np.flatnonzero(lengths > 1).tolist():
        given = spec.observations[names[index]]
        x = np.array(given.x or range(1, lengths[index] + 1))
        kept = data.kept[lengths[:index].sum() :][: lengths[index]]
        yield part(names[index], given.x_name, x[kept], np.flatnonzero(owners == index))
    if len(singles := np.flatnonzero(lengths[owners] == 1)):
        yield part(None, None, np.array(names)[owners[singles]], singles)


def _charted(
    name: str | None,
    x_name: str | None,
    x: Floats | Ints,
    residuals: Floats,
    data: tuple[Floats, Floats] | None,
) -> FitSeries:
    shown = np.arange(len(residuals))
    if len(shown) > _MOST_CHARTED:
        stretches = np.array_split(shown, _MOST_CHARTED // 2)
        shown = np.unique([each[[residuals[each].argmin(), residuals[each].argmax()]] for each in stretches])
    return FitSeries(
        name=name,
        x_name=x_name,
        x=x[shown].tolist(),
        residuals=residuals[shown].tolist(),
        observed=data and data[0][shown].tolist(),
        model=data and (data[0] + data[1] * residuals)[shown].tolist(),
        sigma=data and data[1][shown].tolist(),
        total=len(residuals),
    )
