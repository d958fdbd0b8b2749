"""A one-step ARMA forecast for many short series that share their coefficients."""

import numpy as np

from mindgrid._arrays import Floats


def forecast(history: Floats, p: int, q: int) -> tuple[Floats, Floats]:
    """The next value of each series, time being axis 0, and the deviation of its past errors.

    Hannan and Rissanen's fit: a longer autoregression estimates the noise, whose lags then join the model.
    """
    mean = history.mean(axis=0)
    series = history - mean
    noise = series - _regress(series, _lags(series, p + q))[:-1]
    fitted = _regress(series, _lags(series, p) + _lags(noise, q))
    return mean + fitted[-1], (series - fitted[:-1]).std(axis=0)


def _lags(series: Floats, count: int) -> list[Floats]:
    """The series delayed by 1 to `count` steps, each one step longer than it, and 0 before it began."""
    padded = np.concatenate([np.zeros((count, *series.shape[1:])), series])
    return [padded[count - lag :][: len(series) + 1] for lag in range(1, count + 1)]


def _regress(series: Floats, lags: list[Floats]) -> Floats:
    """The least-squares fit at every step, and at the next."""
    terms = np.stack(lags, axis=-1)
    known = terms[:-1].reshape(-1, len(lags))
    coefficients = np.linalg.lstsq(known.T @ known, known.T @ series.ravel())[0]
    fitted: Floats = terms @ coefficients
    return fitted
