"""What a job says of its solver: formats, steps and readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid import JobError
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.formats import read_document
from mindgrid._job.margins import margins_at
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec, parse_job
from mindgrid._job.templates import Placeholders


def job(deck, low=0.0, high=1.0, **objective):
    objective = {"command": ["sim"], "templates": ["deck"]} | objective
    return {
        "objective": objective,
        "files": {"deck": deck},
        "variables": [{"name": "x", "low": low, "high": high}],
    }


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    st.sampled_from(["{x}", "{x:.1f}", "{x:9.3f}", "{x:.2e}", "{x:.3G}", "{x:f}"]),
    st.floats(-50, 50),
    st.floats(2, 500),
    st.floats(0, 1),
)
def test_the_recorded_value_is_the_one_that_the_solver_reads(deck, low, span, place):
    space = Space(parse_job(job(deck, low, low + span)))
    rows = space.decode(np.array([[place]]))
    written = Placeholders("x").fill(deck, space.named(rows[0]))
    assert float(written) == rows[0, 0] and low <= rows[0, 0] <= low + span and len(written) <= 21
    assert space.encoding.snap(rows).tobytes() == rows.tobytes()


def test_a_number_fits_twenty_characters_and_has_a_point():
    space = Space(parse_job(job("{x}", -1, 1)))
    rows = space.rows_of([[-1.2345678901234567e-05], [-0.00012345678901234567], [1e-05]])
    written = [Placeholders("x").fill("{x}", space.named(row)) for row in rows]
    assert written == ["-1.2345678901235e-05", "-0.00012345678901235", "1.0e-05"]


def test_a_coarse_format_makes_the_space_finite_even_where_the_files_are_not_at_hand():
    spec = parse_job(job("{x:.1f}", 0.04, 0.55) | {"initial_points": [[0.04]]})
    space = Space(JobSpec.model_validate(spec.model_dump() | {"files": {}}))
    assert sorted(sample_rows(spec, space, 1, 60, 60).ravel()) == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert space.encoding.resolution(np.array([0.5])) == pytest.approx([0.2])


def test_the_finest_of_a_variables_formats_counts():
    assert parse_job(job("title {x:.0f}\n{x:.4f}")).formats == {"x": ".4f"}
    assert parse_job(job("{x}") | {"formats": {"x": ".2f"}}).formats == {"x": ".2f"}
    assert parse_job(job("{x:.1f}", protocol="json")).formats == {"x": ".13e"}


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ({"command": [["mesh"], "solve deck"]}, r"objective.command\[1\]: no shell"),
        ({"command": [["mesh"], []]}, r"objective.command\[1\]: the first item is empty"),
        ({"stdin": "keys"}, "objective.stdin: 'keys' is not among"),
        ({"read": {"m": {"afer": "a"}}}, "objective.read.m.afer: .*'after'"),
        ({"read": {"m": {"pattern": "("}}}, "not a regular expression"),
        ({"read": {"m": {"field": 0}}}, "counted from 1"),
        ({"read": {"m": {"column": 0}}}, "objective.read.m.column"),
        ({"read": {"m": {"file": "../a"}}}, "outside the job's folder"),
        ({"read": {"m": {"file": "deck"}}}, "is an input"),
        ({"read": {"x": {}}}, "'x' is taken"),
        ({"read": {"m": "max(s)"}}, "'s' is not a variable"),
        ({"read": {"mass": {}}, "value": "2 * mas"}, "objective.value: .*did you mean 'mass'"),
        ({"command": ["sim"], "deck": "{x:.0f}"}, "no room between its bounds"),
    ],
)
def test_a_slip_is_named(objective, words):
    with pytest.raises(JobError, match=words):
        parse_job(job(**{"deck": "{x}", "high": 0.9} | objective))


def test_a_job_file_in_a_japanese_code_page_is_refused_for_its_encoding():
    with pytest.raises(JobError, match="save it as UTF-8"):
        read_document("job.toml", 'name = "表"\n'.encode("cp932"))


def test_margins_are_positive_where_a_constraint_is_met():
    constraints = ["0.25 <= x < 0.5", "s <= 3", {"expression": "value == 2", "tolerance": 0.5}, "log(-x) < 1"]
    spec = parse_job(job("{x}") | {"constraints": constraints})
    margins = margins_at(spec, {"x": 0.5}, 2.25, {"s": [1, 4, 2]})
    assert [(m["quantity"], m["relation"], m["value"], m["margin"], m["met"]) for m in margins] == [
        ("x", ">=", 0.5, 0.25, True),
        ("x", "<", 0.5, 0, False),
        ("s", "<=", 4, -1, False),
        ("value", "==", 2.25, 0.25, True),
        ("log(-x)", "<", None, None, False),
    ]
