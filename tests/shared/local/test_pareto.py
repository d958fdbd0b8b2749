import numpy as np
import pytest

import mindgrid
from mindgrid._explorer.explorer import Explorer
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-2, 2)] * 3


def two_bowls(x):
    return [((x - 1) ** 2).sum(), ((x + 1) ** 2).sum()]


def is_a_front(values):
    return not ((values[:, None] <= values).all(axis=2) & (values[:, None] < values).any(axis=2)).any()


def test_a_constrained_front_runs_from_end_to_end_in_few_evaluations():
    front = mindgrid.pareto(
        lambda x: {"value": two_bowls(x), "lean": x[0]},
        BOX,
        max_evaluations=70,
        seed=1,
        constraints="lean <= 0.5",
    )
    assert len(front.x) >= 24
    assert is_a_front(front.fun)
    assert (front.x[:, 0] <= 0.5).all()
    assert front.fun.min(axis=0) == pytest.approx([0.25, 0], abs=0.1)
    assert front.fun[front.compromise] == pytest.approx([3, 3], abs=1)


def test_the_front_is_every_point_that_nothing_dominates():
    seen = []

    def watched(x):
        seen.append(two_bowls(x))
        return seen[-1]

    front, values = mindgrid.pareto(watched, BOX, max_evaluations=1000, seed=1), np.array(seen)
    kept = ~((values[:, None] <= values).all(axis=2) & (values[:, None] < values).any(axis=2)).any(axis=0)
    assert front.fun.tolist() == np.unique(values[kept], axis=0).tolist()
    assert np.median(np.sqrt(front.fun).sum(axis=1)) == pytest.approx(np.sqrt(12), rel=5e-3)
    assert front.nfev == 1000


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_hollow_front_is_covered(count):
    def sphere(rows):
        directions = rows[:, :count] + 1e-9
        return directions / np.linalg.norm(directions, axis=1, keepdims=True) * (1 + rows[:, -1:] ** 2)

    front = mindgrid.pareto(
        sphere, [(0, 1)] * count + [(-1, 1)], max_evaluations=2000, seed=1, vectorized=True
    )
    assert front.fun.shape[1] == count
    assert np.median(np.linalg.norm(front.fun, axis=1)) < 1.02
    assert np.linalg.norm(front.fun - count**-0.5, axis=1).min() < 0.2


def test_named_goals_may_be_maximised_over_every_kind_of_variable():
    variables = [
        {"name": "ribs", "type": "int", "low": 1, "high": 6},
        {"name": "alloy", "choices": ["poor", "good"]},
    ]

    def plate(v):
        if v["ribs"] == 3:
            raise RuntimeError("no mesh")
        return {"mass": v["ribs"], "stiffness": v["ribs"] * (2 if v["alloy"] == "good" else 1)}

    front = mindgrid.pareto(
        plate, variables, goals={"stiffness": "maximize", "mass": "minimize"}, max_evaluations=30, seed=1
    )
    assert front.fun.tolist() == [[2 * ribs, ribs] for ribs in (6, 5, 4, 2, 1)]
    assert front.x[0] == {"ribs": 6, "alloy": "good"}
    assert front.stop_reason == "exhausted"


def test_the_number_of_goals_is_learnt_even_after_a_sample_that_failed():
    calls = []

    def late(x):
        calls.append(x)
        return np.nan if len(calls) < 20 else [x[0], x[1], -x[0] - x[1]]

    assert mindgrid.pareto(late, BOX, max_evaluations=26, seed=1).fun.shape[1] == 3


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (lambda x: 1.0, {}, "return 2 to 4 values"),
        (lambda x: [1.0] * 5, {}, "return 2 to 4 values"),
        (lambda x: {"mass": 1.0}, {"goals": {"mass": "minimize"}}, "give 2 to 4"),
        (lambda x: {"mass": 1.0}, {"goals": {"mass": "minimize", "sag": "minimize"}}, "'sag'"),
    ],
)
def test_a_mistake_is_named(function, settings, message):
    with pytest.raises(mindgrid.JobError, match=message):
        mindgrid.pareto(function, BOX, max_evaluations=10, **settings)


@pytest.mark.parametrize(("budget", "steps"), [(30, 3), (1000, 60)])
def test_a_checkpoint_goes_on_exactly(budget, steps):
    spec = parse_job(
        {"objective": {"command": ["sim"]}, "bounds": BOX, "goals": {"a": "minimize", "b": "minimize"}}
    )

    def make():
        return Explorer(
            spec, Space(spec), seed=1, budget=budget, width=1, seeds=Prior.joined([], 3), parameters=None
        )

    def advance(explorer):
        tickets, rows = explorer.ask(4)
        outputs = [dict(zip("ab", map(float, two_bowls(row)), strict=True)) for row in rows]
        known.append(Prior(rows, np.array([each["a"] for each in outputs]), outputs))
        explorer.tell(tickets, *known[-1][1:])
        return rows

    steady, known = make(), []
    for _ in range(3):
        for _ in range(steps):
            advance(steady)
        restarted = make()
        restarted.load(steady.dump())
        restarted.remember(Prior.joined(known, 3))
        assert np.array_equal(advance(restarted), advance(steady))
