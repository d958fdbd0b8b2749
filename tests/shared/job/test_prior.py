import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid import JobError
from mindgrid._job.outcome import Outcome
from mindgrid._job.prior import import_csv, import_of
from mindgrid._job.results import ResultReader
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid._job.tables import CsvTable
from mindgrid_master._data.records import Evaluation
from mindgrid_master._store.export import Dialect, csv_chunks

JOB = {
    "objective": {"command": ["sim"]},
    "variables": [
        {"name": "width", "low": 0, "high": 4},
        {"name": "alloy", "choices": ["007", "Stahl ä"]},
        {"name": "fixed", "low": 9, "high": 9},
    ],
    "constraints": ["mass <= 1"],
}
SPACE = Space(parse_job(JOB))
CLEAN = "width,alloy,value,mass\n1.5,007,1234.5,0.25\n2.125,Stahl ä,-1e-3,12\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def prior_from_csv(data, space):
    return import_csv(data, space).prior


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.encode("cp850"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", " , ").replace("width", "WIDTH").encode(),
        CLEAN.replace("1234.5", '"1,234.50"').replace("007", "7").encode(),
        CLEAN.replace(" ä", "\u00a0a\u0308").encode(),
        f"Runs of May, by hand\n\n{CLEAN},,,\n\n3,007,,\n".encode(),
        (CLEAN + "5,007,1,1\n").encode(),
        GERMAN.encode(),
        f"sep=;\n{GERMAN}".replace("1234", "1.234").encode(),
        GERMAN.replace("1234", "1\u202f234").replace("\n", ";\n").encode(),
    ],
    ids=range(13),
)
def test_a_csv_file_reads_the_same_however_it_was_saved(data):
    rows, values, outputs = prior_from_csv(data, SPACE)
    assert rows.tolist() == [[1.5, 0, 9], [2.125, 1, 9]]
    assert values.tolist() == [1234.5, -0.001]
    assert outputs == [{"mass": 0.25}, {"mass": 12}]


def test_the_jobs_own_names_tell_the_code_page():
    space = Space(parse_job(JOB | {"variables": [{"name": "длина", "low": 0, "high": 4}], "constraints": []}))
    assert prior_from_csv("длина;value\n1,5;2".encode("cp1251"), space).rows.tolist() == [[1.5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("PK\3\4", "save the sheet as CSV"),
        (CLEAN.replace("width", "widht"), "no column 'width'.*rename 'widht'"),
        (CLEAN.replace("mass", "m"), "no column 'mass'"),
        (CLEAN.replace("mass", "mass,width"), "2 columns are named 'width'"),
        (CLEAN.replace("1.5", "1.5 mm"), "line 2, column 'width': '1.5 mm' is not a number"),
        (CLEAN.replace("1.5", "1,5"), "line 2 has more cells"),
        ("width;alloy;value;mass\n1;007;1.234;1\n2;007;15.002;1", "point in '1.234' may mark decimals or"),
        (CLEAN.replace("Stahl", "Stal"), "line 3.*did you mean 'Stahl ä'"),
        (CLEAN.replace("0.25", ""), "line 2 has no 'mass'"),
        ("width;alloy;value;mass\n1;007;1,234;1", "may mark decimals or thousands"),
        ("width,alloy,value,mass\n5,007,1,1", "no row can be used; in line 2, 'width' is 5"),
    ],
    ids=range(12),
)
def test_a_doubtful_file_gets_its_cause(text, words):
    spec = parse_job(JOB | {"files": {"runs.csv": text}, "warm_start": {"csv": "runs.csv"}})
    with pytest.raises(JobError, match=rf"warm_start\.csv: runs\.csv: .*{words}"):
        import_of(spec, SPACE)


@pytest.mark.parametrize("dialect", [Dialect(), Dialect(semicolons=True, mark_text=True)])
def test_an_export_reads_back_exactly(dialect):
    variables = [
        {"name": "value", "low": -1, "high": 1},
        {"name": "error", "choices": ["=1+1", "'a;b'", " a", "a", "6061", True, 2.5]},
    ]
    space = Space(parse_job(JOB | {"variables": variables, "constraints": ["seconds <= 1"]}))
    rows = np.array([[-index / 7, index] for index in range(7)]) + 0.0
    outcomes = [Outcome("ok", index / 3, 0.5, {"seconds": 0.1, "note": "@x"}) for index in range(6)]
    outcomes.append(Outcome("timeout", None, 2.0, error='two\n"lines"'))
    history = [
        Evaluation(1, 1, 0.0, "pc", None, row, outcome, 0.0, 0.0, False, False)
        for row, outcome in zip(rows, outcomes, strict=True)
    ]
    prior = prior_from_csv(b"".join(csv_chunks(space, ["seconds", "note"], [history], dialect)), space)
    assert prior.rows.tolist() == rows.tolist()
    np.testing.assert_array_equal(prior.values, [*np.arange(6) / 3, np.nan])
    assert prior.outputs == [outcome.outputs for outcome in outcomes]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["{!r}", "{:,}", "{:.17E}"]),
    st.booleans(),
)
def test_a_number_reads_back_in_either_convention(number, form, with_commas):
    text = f"value;other\n{form.format(number)};0.5\n"
    table = CsvTable((text.translate(str.maketrans(".,", ",.")) if with_commas else text).encode(), ["value"])
    assert table.number(table.lines[0].cells[0]) == number


LINE = Space(parse_job({"objective": {"expression": "x"}, "variables": [{"name": "x", "low": 0, "high": 4}]}))


@pytest.mark.parametrize(
    "text",
    [
        "%eval_id interface    x    obj_fn \n1    NO_ID   1.5\t  2.25\n",
        "# x value\n 1.5 2.25\n# 3 of 4 runs are still to come\n",
        "number,value,params_x,state\n0,2.25,1.5,COMPLETE\n1,-3,2,PRUNED\n2,-4,3,RUNNING",
        "run\tvalue\tx\n1\t2.25\t1.5\tfirst try\n",
        "run,x,value\n1,1.5,2.25\nMean,2,-1\nTotal:,3,-5",
        "x,value\n1.5,2.25\nTotal,-5",
        "x,value,state\n1.5,2.25,liquid",
        "x,value,status\n1.5,2.25,0\n2,-1,139",
        "x,value,status\n1.5,2.25,\n2,-1,doubtful",
        "x,value,status\n1.5,2.25,ok\n2,-1,",
    ],
)
def test_only_rows_known_to_be_good_give_values_in_other_tools_tables(text):
    prior = prior_from_csv(text.encode(), LINE)
    assert (prior.rows.tolist(), prior.values.tolist()) == ([[1.5]], [2.25])


def test_the_rows_that_are_left_out_are_counted_with_their_reasons():
    text = "x,value,status\n1,5,ok\n2,0,crashed\n3,0,Diverged\n9,1,ok\n,1,ok\nn/a,1,ok\n2.5,0,PRUNED"
    imported = import_csv(text.encode(), LINE)
    np.testing.assert_array_equal(imported.prior.values, [5, np.nan, np.nan])
    for words in (
        "3 of 7",
        "2 of them failed",
        "line 5, 'x' is 9",
        "'x' is blank",
        "'x' is 'n/a'",
        "'PRUNED'",
    ):
        assert words in imported.summary


def test_a_cell_that_a_decimal_comma_has_split_is_not_taken_for_a_remark():
    with pytest.raises(JobError, match="line 3 has more cells"):
        import_csv(b"x,value,note\n1,2,fine\n1,5,3,fine", LINE)


def test_the_objectives_own_name_may_head_the_values_and_a_series_reads_back():
    prior = import_csv(b'x,mass,sag\n1,2,"[1.5, 2]"', LINE, ResultReader(value="mass")).prior
    assert (prior.values.tolist(), prior.outputs[0]["sag"]) == ([2], [1.5, 2])
