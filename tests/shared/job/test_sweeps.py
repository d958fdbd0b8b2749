"""The design of a sweep, and points from a file."""

import numpy as np
import pytest

import mindgrid
from mindgrid._explorer.design import design_of
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job

VARIABLES = [
    {"name": "gap", "low": 0, "high": 0.9},
    {"name": "rate", "low": 1e-4, "high": 0.1, "log": True},
    {"name": "ribs", "type": "int", "low": 2, "high": 4},
    {"name": "alloy", "choices": ["6061", "Stahl"]},
    {"name": "load", "low": 5, "high": 5},
]
JOB = {"objective": {"command": ["solver"]}, "variables": VARIABLES, "algorithm": "sweep"}


def points(**fields):
    spec = parse_job(JOB | fields)
    assert parse_job(spec.model_dump(mode="json")).model_dump() == spec.model_dump()
    space = Space(spec)
    return [tuple(space.named(row).values()) for row in design_of(spec, space, 1, spec.max_evaluations).rows]


def from_file(text, **fields):
    return points(initial_points={"csv": "p.csv"}, files={"p.csv": text}, **fields)


def test_a_grid_has_tidy_values_from_bound_to_bound_and_its_last_variable_changes_fastest():
    grid = points(options={"design": "grid", "levels": 4})
    assert len(grid) == len(set(grid)) == 4 * 4 * 3 * 2 and grid == sorted(grid)
    assert [sorted(set(column)) for column in zip(*grid, strict=True)] == [
        [0, 0.3, 0.6, 0.9], [1e-4, 1e-3, 1e-2, 0.1], [2, 3, 4], ["6061", "Stahl"], [5]
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("fields", "size"),
    [
        ({}, 5 * 5 * 6),
        ({"options": {"levels": {"gap": 1, "ribs": 2}}}, 5 * 2 * 2),
        ({"options": {"design": "grid"}, "max_evaluations": 60}, 3 * 3 * 6),
        ({"max_evaluations": 60}, 60),
        ({"options": {"design": "sobol"}, "variables": VARIABLES[2:]}, 6),
        ({"variables": VARIABLES[4:], "max_evaluations": 9}, 1),
    ],
)
def test_the_size_follows_from_the_levels_or_the_budget(fields, size):
    assert len(set(points(**fields))) == size


def test_a_sobol_sample_is_even_and_meets_the_constraints():
    gaps = np.array([point[0] for point in points(max_evaluations=64)])
    assert sorted((gaps / 0.9 * 64).astype(int)) == list(range(64))
    limited = points(max_evaluations=64, constraints=["gap * ribs <= 0.2"])
    assert len(limited) == 64 and all(gap * ribs <= 0.2 for gap, _, ribs, *_ in limited)


def test_the_rows_of_a_file_are_taken_exactly_in_their_order_and_once():
    text = "Plan\n\nNr;Alloy;ribs;rate;gap\n1;stahl;4,0;0,07;0,1\n2;6061;2;1E-3;0,7\n3;Stahl;4;0,07;0,1\n"
    rows = [(0.1, 0.07, 4, "Stahl", 5), (0.7, 0.001, 2, "6061", 5)]
    assert from_file(text + "Mittelwert;;3;0,1;0,3\n") == rows
    assert from_file(text, noisy=True) == [*rows, rows[0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gap,rate,ribs\n0,0.1,2", "p.csv: there is no column 'alloy'"),
        ("gap,rate,ribs,alloy\n", "no row under the headings"),
        ("gap,rate,ribs,alloy\n0,0.1,2,6061\n1,0.1,2,6061", "line 3, 'gap' is 1.0; give a value from"),
        ("gap,rate,ribs,alloy\n0,,2,6061", "line 2 has no number for 'rate'"),
        ("gap,rate,ribs,alloy\n0,0.1,2,Stal", "did you mean 'Stahl'"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(text, words):
    with pytest.raises(mindgrid.JobError, match=words):
        from_file(text)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"design": "points"}, "initial_points: .* needs them"),
        ({"design": "sobol", "levels": 3}, "belongs to a grid"),
        ({"levels": {"gapp": 3}}, "did you mean 'gap'"),
        ({"levels": {"alloy": 1}}, "every choice"),
        ({"levels": 1000}, "6,000,000 points"),
    ],
)
def test_a_design_that_cannot_be_made_says_why(options, words):
    with pytest.raises(mindgrid.JobError, match=words):
        points(options=options)


def test_a_sweep_runs_in_this_process_too():
    calls, settings = [], {"algorithm": "sweep", "options": {"levels": 3}, "max_evaluations": 50}
    result = mindgrid.minimize(lambda x: calls.append(tuple(x)) or abs(x - 1).sum(), [(0, 2)] * 2, **settings)
    assert calls == [(a, b) for a in range(3) for b in range(3)]
    assert (result.fun, result.nfev, result.stop_reason) == (0, 9, "exhausted")
    optimizer = mindgrid.Optimizer([(0, 2)] * 2, workers=20, **settings)
    assert [tuple(trial.x) for trial in iter(optimizer.ask, None)] == calls
