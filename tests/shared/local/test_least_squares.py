import numpy as np
import pytest
from scipy.optimize import curve_fit

import mindgrid

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.linspace(0, 5, 40)
BOUNDS = [(0.5, 9), (0.1, 4), (-1, 3)]


def decay(times, size, rate, floor):
    return size * np.exp(-rate * times) + floor


MEASURED = decay(TIMES, 3, 1.3, 0.4) + np.random.default_rng(0).normal(0, 0.03, 40)
BEST, COVARIANCE = curve_fit(decay, TIMES, MEASURED, [3, 1, 0])
ERRORS = np.sqrt(COVARIANCE.diagonal())


def residuals(x):
    return decay(TIMES, *x) - MEASURED


@pytest.mark.parametrize("seed", [1, 2])
def test_a_fit_and_its_errors_are_those_of_scipy(seed):
    fit = mindgrid.least_squares(residuals, BOUNDS, max_evaluations=45, seed=seed)
    assert fit.x == pytest.approx(BEST, rel=1e-3)
    assert fit.fun == pytest.approx(residuals(fit.x))
    assert (fit.cost, fit.nfev) == (pytest.approx(fit.fun @ fit.fun / 2), 45)
    assert fit.stderr == pytest.approx(ERRORS, rel=0.02)
    assert fit.correlation == pytest.approx(COVARIANCE / np.outer(ERRORS, ERRORS), abs=0.02)
    assert fit.indistinguishable == []


def test_a_model_that_prints_five_digits_and_sometimes_fails():
    def printed(x):
        if x[0] > 7:
            raise RuntimeError("no convergence")
        return np.array([float(f"{y:.5g}") for y in decay(TIMES, *x)]) - MEASURED

    fit = mindgrid.least_squares(printed, BOUNDS, max_evaluations=50, seed=1)
    assert (np.abs(fit.x - BEST) < ERRORS / 5).all()
    assert fit.stderr == pytest.approx(ERRORS, rel=0.05)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_fit_that_is_cut_short_spends_its_last_runs_on_the_slopes(workers):
    optimizer, points = mindgrid.Optimizer(BOUNDS, max_evaluations=14, workers=workers, seed=1), []
    while trials := [trial for _ in range(workers) if (trial := optimizer.ask())]:
        for trial in trials:
            points.append(trial.x)
            optimizer.tell(trial, {"residuals": residuals(trial.x)})
    gaps = np.abs(points[-1] - np.array(points[:-1])).max(axis=1)
    assert 0 < gaps.min() < 1e-3


def test_no_step_is_too_small_to_change_rounded_residuals():
    seen = []

    def printed(x):
        seen.append(tuple(float(f"{y:.5g}") for y in decay(TIMES, *x)))
        return np.array(seen[-1]) - MEASURED

    mindgrid.least_squares(printed, BOUNDS, max_evaluations=70, seed=1)
    assert len(set(seen)) == 70


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    variables = [{"name": name, "low": 0.5, "high": 4} for name in ("a", "b", "rate", "unused")]
    fit = mindgrid.least_squares(
        lambda v: residuals([v["a"] * v["b"], v["rate"], 0.4]), variables, max_evaluations=60, seed=1
    )
    assert fit.indistinguishable == [["a", "b"], ["unused"]]
    assert np.isfinite(fit.stderr).tolist() == [False, False, True, False]


def test_a_constraint_on_an_output_holds():
    fit = mindgrid.least_squares(
        lambda x: {"residuals": residuals(x), "start": x[0] + x[2]},
        BOUNDS,
        max_evaluations=50,
        seed=1,
        constraints="start <= 3",
    )
    assert fit.feasible
    assert fit.outputs["start"] == pytest.approx(3, abs=0.01)


def test_many_residuals_side_by_side():
    times = np.linspace(0, 5, 20_000)
    optimizer = mindgrid.Optimizer(BOUNDS, max_evaluations=44, workers=4, seed=1)
    while trials := [trial for _ in range(4) if (trial := optimizer.ask())]:
        for trial in trials:
            optimizer.tell(trial, {"residuals": decay(times, *trial.x) - decay(times, 3, 1.3, 0.4)})
    assert optimizer.result().x == pytest.approx([3, 1.3, 0.4], rel=0.01)


def test_when_every_call_fails_it_says_so():
    with pytest.warns(RuntimeWarning, match="All 5 evaluations failed"):
        fit = mindgrid.least_squares(lambda x: [np.nan, 1], BOUNDS, max_evaluations=5)
    assert not fit.success
    assert np.isnan(fit.stderr).all()
