"""Ask and tell, at a slow solver's budget."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mindgrid

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 3
BEAM = [
    {"name": "width", "low": 1, "high": 10},
    {"name": "height", "low": 2, "high": 40},
    {"name": "paint", "low": 0, "high": 1},
    {"name": "alloy", "choices": ["soft", "hard"]},
]


def bowl(x):
    return float(((x - [1, -2, 0.5]) ** 2) @ [1, 10, 100])


def beam(v):
    """The lightest is 1 wide, 20 high and hard, and weighs 24."""
    if v["width"] > 6:
        return math.nan
    density, strength = {"soft": (1.0, 1.0), "hard": (1.2, 2.0)}[v["alloy"]]
    outputs = {
        "value": density * v["width"] * v["height"],
        "load": 800 / (strength * v["width"] * v["height"] ** 2),
    }
    return {name: float(f"{number:.5g}") for name, number in outputs.items()}


def keep_busy(optimizer, function, workers):
    """Results come back in a shuffled order. Returns the points."""
    rng, out, points = np.random.default_rng(0), [], []
    while True:
        while len(out) < workers and (trial := optimizer.ask()):
            out.append(trial)
        if not out:
            return points
        trial = out.pop(rng.integers(len(out)))
        points.append(trial.x)
        optimizer.tell(trial, function(trial.x))


@pytest.fixture(scope="module")
def beam_result():
    optimizer = mindgrid.Optimizer(BEAM, max_evaluations=50, workers=4, seed=1, constraints="load <= 1")
    assert len(keep_busy(optimizer, beam, 4)) == 50
    return optimizer.result()


def test_a_constrained_design_is_solved_in_fifty_runs_four_at_a_time(beam_result):
    assert beam_result.feasible
    assert beam_result.fun == pytest.approx(24, rel=0.005)
    assert beam_result.x["alloy"] == "hard"
    assert beam_result.nfail < 15


def test_the_analysis_says_what_it_found(beam_result):
    said = " ".join(beam_result.findings)
    assert "5 digits" in said
    assert "little effect from paint," in said
    assert "power laws" in said
    assert "failed" in said


def test_one_at_a_time_it_is_minimize():
    optimizer = mindgrid.Optimizer(BOX, max_evaluations=25, seed=2)
    keep_busy(optimizer, bowl, 1)
    assert np.array_equal(optimizer.result().x, mindgrid.minimize(bowl, BOX, max_evaluations=25, seed=2).x)


def test_models_beat_the_other_memes_when_many_run_at_once():
    found = []
    for surrogate in (True, False):
        optimizer = mindgrid.Optimizer(
            BOX, max_evaluations=48, workers=8, seed=1, options={"surrogate": surrogate}
        )
        keep_busy(optimizer, bowl, 8)
        found.append(optimizer.result().fun)
    assert found[0] < found[1] / 100


@pytest.mark.parametrize("algorithm", ["auto", "pso"])
def test_it_never_waits_and_hands_out_exactly_the_budget(algorithm):
    optimizer = mindgrid.Optimizer(BOX, max_evaluations=70, seed=1, algorithm=algorithm)
    trials = list(iter(optimizer.ask, None))
    assert len({trial.x.tobytes() for trial in trials}) == 70
    assert optimizer.result().stop_reason == "running"
    for trial in reversed(trials):
        optimizer.tell(trial, bowl(trial.x))
    result = optimizer.result()
    assert (result.nfev, result.stop_reason) == (70, "max_evaluations")
    assert result.fun == min(bowl(trial.x) for trial in trials)


def test_a_small_space_is_tried_once_and_then_there_is_no_point_left():
    optimizer = mindgrid.Optimizer([(0, 3), (0, 2)], integrality=True, max_evaluations=50, workers=5, seed=1)
    points = keep_busy(optimizer, lambda x: float(x.sum()), 5)
    assert sorted(map(tuple, points)) == [(a, b) for a in range(4) for b in range(3)]
    assert optimizer.result().stop_reason == "exhausted"


def test_threads_may_share_it():
    optimizer = mindgrid.Optimizer(BOX, max_evaluations=400, workers=4, seed=1)

    def work(_):
        for trial in iter(optimizer.ask, None):
            optimizer.tell(trial, bowl(trial.x))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert optimizer.result().nfev == 400


def test_a_result_of_the_wrong_form_is_refused_and_may_be_told_again():
    optimizer = mindgrid.Optimizer(BOX, max_evaluations=5, seed=1)
    trial = optimizer.ask()
    with pytest.raises(mindgrid.JobError, match="no 'value'"):
        optimizer.tell(trial, {"cost": 1.0})
    optimizer.tell(trial, 1.0)
    with pytest.raises(mindgrid.JobError, match="not awaited"):
        optimizer.tell(trial, 1.0)
    with pytest.raises(mindgrid.JobError, match="workers"):
        mindgrid.Optimizer(BOX, workers=0)


def test_with_noise_the_model_averages():
    rng = np.random.default_rng(1)
    result = mindgrid.minimize(
        lambda x: ((x - 1) ** 2).sum() + rng.normal(0, 2), BOX[:2], max_evaluations=70, noisy=True, seed=1
    )
    assert ((result.x - 1) ** 2).sum() < 0.5


def test_no_run_is_spent_on_a_step_that_the_printed_digits_would_hide():
    points = []

    def printed(x):
        points.append(x)
        return float(f"{100 + ((x - 1) ** 2).sum():.5g}")

    assert mindgrid.minimize(printed, BOX[:2], max_evaluations=45, seed=1).fun <= 100.01
    gaps = [np.abs(np.array(points[:index]) - points[index]).max(axis=1).min() for index in range(1, 45)]
    assert min(gaps) > 1e-3


def test_a_constraint_on_variables_is_never_broken_and_its_edge_is_reached():
    def guarded(x):
        assert x.sum() >= 2
        return bowl(x)

    result = mindgrid.minimize(guarded, BOX, max_evaluations=45, seed=1, constraints="x0 + x1 + x2 >= 2")
    assert result.nfail == 0
    assert result.fun == pytest.approx(2.5**2 / 1.11, rel=0.01)


def test_named_variables_work_in_minimize_too():
    variables = [{"name": "a", "low": 0, "high": 2}, {"name": "n", "type": "int", "low": 1, "high": 5}]
    result = mindgrid.minimize(
        lambda v: (v["a"] - 1) ** 2 + v["n"], variables, x0={"a": 1, "n": 1}, max_evaluations=3, seed=1
    )
    assert (result.x, result.fun) == ({"a": 1.0, "n": 1}, 1.0)
