"""What `auto` makes of a gradient, and of the constraints' own values."""

import numpy as np
import pytest

from mindgrid import minimize
from mindgrid._explorer.explorer import Explorer
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid._problems import builtin
from mindgrid._search.auto.constrained_step import LocalModel
from mindgrid._search.auto.gradient_descent import RecentPairs

WEIGHTS = np.logspace(0, 6, 20)


@pytest.mark.parametrize("scale", [1, 1e-18])
def test_a_gradient_solves_a_narrow_valley_in_a_few_steps_for_each_variable(scale):
    result = minimize(
        lambda x: scale * WEIGHTS @ (x - 1) ** 2,
        [(-5, 5)] * 20,
        jac=lambda x: scale * 2 * WEIGHTS * (x - 1),
        target=scale * 1e-10,
        max_evaluations=800,
        seed=1,
    )
    assert result.stop_reason == "target"


def test_a_descent_in_many_variables_slides_along_the_walls():
    centre = np.linspace(-9, 9, 300)
    lowest = ((np.clip(centre, -5, 5) - centre) ** 2).sum()
    result = minimize(
        lambda rows: (((rows - centre) ** 2).sum(axis=1), 2 * (rows - centre)),
        [(-5, 5)] * 300,
        jac=True,
        vectorized=True,
        target=lowest + 1e-6,
        max_evaluations=400,
        seed=1,
    )
    assert result.stop_reason == "target"


def test_a_wrong_gradient_slows_the_search_but_does_not_stop_it():
    result = minimize(
        lambda x: (x @ x, -x), [(-3, 5)] * 2, jac=True, target=1e-4, max_evaluations=5000, seed=1
    )
    assert result.stop_reason == "target"


def test_hopping_finds_the_best_cluster_of_13_atoms():
    cluster = builtin("lennard_jones", 39)
    result = minimize(
        cluster.with_gradient,
        [(-2, 2)] * 39,
        jac=True,
        vectorized=True,
        target=cluster.optimum + 1e-4,
        max_evaluations=30_000,
        seed=1,
    )
    assert result.stop_reason == "target"


def test_the_compact_form_is_bfgs_over_the_latest_pairs():
    rng = np.random.default_rng(1)
    moves = rng.normal(size=(7, 6))
    changes, gradient = moves * np.arange(1, 7), rng.normal(size=6)
    pairs = RecentPairs(6, 3)
    for move, change in zip(moves, changes, strict=True):
        pairs.learn(move, change)
    inverse = pairs.scale * np.eye(6)
    for move, change in zip(moves[-3:], changes[-3:], strict=True):
        turn = np.eye(6) - np.outer(move, change) / (move @ change)
        inverse = turn @ inverse @ turn.T + np.outer(move, move) / (move @ change)
    np.testing.assert_allclose(pairs.newton_step(gradient, np.ones(6)), -inverse @ gradient)


def test_a_constrained_step_stops_at_the_wall_or_gets_as_near_as_it_can():
    model = LocalModel(np.array([-1.0, -0.5]), np.eye(2), np.array([[1.0, 0.0]]))
    move, multipliers = model.step(np.array([-0.25]), -np.ones(2), np.ones(2))
    assert [*move, *multipliers] == pytest.approx([0.25, 0.5, 0.75])
    assert model.step(np.array([50.0]), -np.ones(2), np.ones(2)).move[0] < -0.5


SPRING = [
    "x1**3 * x2 >= 71785 * x0**4",
    "(4 * x1**2 - x0 * x1) / (12566 * (x1 * x0**3 - x0**4)) + 1 / (5108 * x0**2) <= 1",
    "140.45 * x0 >= x1**2 * x2",
    "x0 + x1 <= 1.5",
]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("suffix", ["", " + 0 * value"], ids=["on variables", "on outputs"])
def test_the_lightest_spring_is_found(suffix, seed):
    result = minimize(
        lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        constraints=[constraint + suffix for constraint in SPRING],
        target=0.0126653,
        max_evaluations=3000,
        seed=seed,
    )
    assert result.fun == pytest.approx(0.0126652, rel=1e-5)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-8])
def test_an_equality_on_an_output_is_met_within_its_tolerance(tolerance):
    result = minimize(
        lambda x: {"value": x.sum(), "radius": np.linalg.norm(x)},
        [(-5, 5)] * 4,
        constraints={"expression": "radius == 2", "tolerance": tolerance},
        target=-4,
        max_evaluations=2000,
        seed=1,
    )
    assert result.stop_reason == "target"
    assert abs(result.outputs["radius"] - 2) <= tolerance


@pytest.mark.parametrize(("constraints", "lowest"), [([], 0), (["x0 + x1 + x2 + x3 <= 0"], 4)])
def test_descents_go_on_through_shuffled_results_and_checkpoints_that_lose_points(constraints, lowest):
    objective = {"python": "model.py:cost", "gradient": True}
    spec = parse_job(
        {
            "objective": objective,
            "files": {"model.py": ""},
            "bounds": [[-5, 5]] * 4,
            "constraints": constraints,
        }
    )
    space, rng, nothing = Space(spec), np.random.default_rng(1), Prior(np.empty((0, 4)), np.empty(0))
    checkpoint, best = None, np.inf
    for _ in range(8):
        explorer = Explorer(spec, space, seed=1, budget=2000, width=6, seeds=nothing, parameters=None)
        if checkpoint:
            explorer.load(checkpoint)
        out = []
        for _ in range(50):
            out += zip(*explorer.ask(6 - len(out)), strict=True)
            ticket, row = out.pop(rng.integers(len(out)))
            value = (row - 1) @ (row - 1)
            explorer.tell(np.array([ticket]), np.array([value]), gradients=2 * (row[None] - 1))
            best = min(best, value)
        checkpoint = explorer.dump()
    assert best == pytest.approx(lowest, abs=1e-5)
