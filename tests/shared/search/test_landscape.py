import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from mindgrid._search.landscape import analyse, split
from mindgrid._search.protocol import Problem
from mindgrid._search.registry import algorithm_named


def sample(dim, count=400):
    return np.random.default_rng(0).random((count, dim))


def from_centre(points):
    return np.linalg.norm(points - 0.5, axis=1)


CLASSES = {
    ("rising", True): (2, from_centre),
    ("rising", False): (2, lambda x: np.abs(x[:, 0] - 0.5)),
    ("flat", True): (1, lambda x: x[:, 0]),
    ("flat", False): (6, lambda x: np.sin(1000 * x.sum(axis=1))),
    ("falling", True): (1, lambda x: np.where(x[:, 0] < 0.45, -1 - np.abs(x[:, 0] - 0.225), x[:, 0])),
    ("falling", False): (2, lambda x: -from_centre(x)),
}


def landscape_of(kind):
    dim, function = CLASSES[kind]
    return analyse(sample(dim), function(sample(dim)))


@pytest.mark.parametrize("kind", CLASSES)
def test_each_class_is_recognised(kind):
    landscape = landscape_of(kind)
    assert (landscape.trend, landscape.dense) == kind


def test_each_class_has_a_rule_of_its_own_and_worse_islands_step_farther():
    algorithm = algorithm_named("m3mec-p")

    def tune(kind, position, **options):
        return algorithm.tune(
            Problem.cube(4), algorithm.options(**options), landscape_of(kind), position, 5_000_000
        )

    assert len({str(tune(kind, 0)) for kind in CLASSES}) == 6
    for kind in CLASSES:
        assert tune(kind, 1)["sigma"] > tune(kind, 0)["sigma"]
        assert tune(kind, 1, sigma=0.5, lifetime=7).items() >= {"sigma": 0.5, "lifetime": 7}.items()


def test_diameters_are_relative_to_the_diagonal_and_the_line_starts_at_rank_one():
    points = sample(3, 80)
    scores = from_centre(points)
    landscape = analyse(points, scores)
    assert landscape.diameters == pytest.approx(
        [pdist(points[part]).max() / 3**0.5 for part in split(scores, 8)]
    )
    assert landscape.intercept + landscape.slope * 4.5 == pytest.approx(np.mean(landscape.diameters))


def test_only_the_order_of_the_scores_matters_and_failures_are_left_out():
    points = sample(2)
    scores = from_centre(points)
    failures = np.full(50, np.inf)
    assert analyse(np.vstack([sample(2, 50), points]), np.append(failures, 1e-18 * scores**3)) == analyse(
        points, scores
    )


def test_too_few_successes_give_no_landscape():
    assert analyse(sample(2, 0), np.empty(0)) is None
    assert analyse(sample(2, 50), np.where(np.arange(50) < 11, 1.0, np.inf)) is None


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(allow_nan=False), max_size=30), st.integers(1, 9))
def test_slices_are_even_ranked_and_hold_every_point_once(values, count):
    scores = np.array(values)
    slices = split(scores, count)
    order = np.concatenate(slices)
    assert sorted(order) == list(range(len(values)))
    assert scores[order].tolist() == sorted(values)
    assert len(slices) == count
    assert np.ptp([len(part) for part in slices]) <= 1
