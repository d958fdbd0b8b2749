import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm

from mindgrid._search.models.acquisition import log_expected_improvement
from mindgrid._search.models.gaussian_process import GaussianProcess, Kernel
from mindgrid._search.models.history import printed_digits
from mindgrid._search.models.hyperparameters import Hyperparameters
from mindgrid._search.models.warps import warps_for

INPUTS = np.random.default_rng(0).normal(size=(40, 3))
TARGETS = np.sin(2 * INPUTS[:, 0]) + INPUTS[:, 1] ** 2


def fitted(inputs, targets, turn=False):
    hyperparameters = Hyperparameters(inputs.shape[1])
    for _ in range(40):
        hyperparameters.step(inputs, targets, weigh=True, turn=turn)
    return hyperparameters


def test_the_likelihood_s_slopes_are_its_differences():
    def kernel(logs):
        return Kernel(INPUTS, np.diag(np.exp(logs[:3])), np.exp(logs[3:]))

    logs = np.array([0.2, -0.3, 0.1, 0.3, -1, -2, -1, -4])
    _, by_places, by_terms = kernel(logs).misfit(TARGETS)
    by_weights = np.einsum("ij,ij->j", kernel(logs).places, by_places)
    differences = approx_fprime(logs, lambda logs: kernel(logs).misfit(TARGETS)[0], 1e-6)
    assert np.append(by_weights, by_terms) == pytest.approx(differences, abs=1e-2)


def test_it_predicts_and_finds_the_input_that_does_not_matter():
    hyperparameters = fitted(INPUTS, TARGETS)
    others = np.random.default_rng(1).uniform(-1, 1, (50, 3))
    means, _ = GaussianProcess(INPUTS, TARGETS, hyperparameters.kernel(INPUTS)).predict(others)
    assert means == pytest.approx(np.sin(2 * others[:, 0]) + others[:, 1] ** 2, abs=0.1)
    weights = hyperparameters.metric.diagonal()
    assert weights[2] < weights[0] / 10


def test_it_finds_a_slanted_ridge():
    across = np.array([1, -1, 0]) / np.sqrt(2)
    metric = fitted(INPUTS, np.sin(2 * INPUTS @ across), turn=True).metric
    assert abs(np.linalg.svd(metric)[0][:, 0] @ across) > 0.99


def test_an_awaited_point_lowers_the_spread_and_leaves_the_mean():
    hyperparameters, awaited = fitted(INPUTS, TARGETS), np.array([[3.0, 3.0, 0.0]])
    before, after = (
        GaussianProcess(inputs, TARGETS, hyperparameters.kernel(INPUTS)).predict(awaited)
        for inputs in (INPUTS, np.vstack([INPUTS, awaited]))
    )
    assert after[0] == pytest.approx(before[0], rel=1e-4)
    assert after[1] < before[1] / 10


def test_expected_improvement_is_exact_nearby_and_keeps_its_order_far_off():
    gaps = np.linspace(-5, 5, 21)
    exact = 2 * (gaps * norm.cdf(gaps) + norm.pdf(gaps))
    assert np.exp(log_expected_improvement(2 * gaps, np.full(21, 2.0))) == pytest.approx(exact)
    assert (np.diff(log_expected_improvement(-np.geomspace(1e6, 1, 50), np.ones(50))) > 0).all()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=12, unique=True),
    st.sampled_from([-2e6, 0, 2e6]),
)
def test_every_warp_rises_and_can_be_undone(numbers, zero):
    values = np.sort(np.array(numbers, dtype=float))
    for warp in warps_for(values, zero, None).values():
        assert (np.diff(warp(values)) > 0).all()
        assert warp.inverse(warp(values)) == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize(("form", "expected"), [(".5g", (5, 4)), (".2f", (4, 2)), (".17g", (0, 0))])
def test_printed_digits_are_noticed(form, expected):
    values = [float(format(value, form)) for value in np.random.default_rng(0).uniform(2, 90, 30)]
    assert printed_digits(np.array(values)) == expected
