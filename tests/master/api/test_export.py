import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from master_alone import JOB
from mindgrid_master._store.export import Dialect, header
from store_records import evaluation, run_of

MIXED = {
    "objective": {"python": "m.py:f"},
    "files": {"m.py": ""},
    "variables": [
        {"name": "value", "low": -1, "high": 1},
        {"name": "ribs", "type": "int", "low": 2, "high": 12},
        {"name": "alloy", "type": "choice", "choices": ["=1+1", 'a; "b", ü', "007"]},
    ],
}
RESULTS = [
    evaluation(1, -(0.1 + 0.2), row=[-1 / 3, 3, 0], outputs={"error": 1e-300, "note": "@x"}),
    evaluation(2, None, row=[0, 4, 1], error="line 1\r\nline 2"),
    evaluation(3, 2.5, row=[0, 5, 2], violation=0.25, outputs={"ribs": 1.0}),
]


def table(master, job, query="", delimiter=","):
    content = master.http.get(f"jobs/{job}/evaluations.csv{query}").content
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=delimiter))


def test_numbers_are_exact_and_text_stays_text(master):
    first, failed, infeasible = table(master, master.finished_job(MIXED, RESULTS))
    assert list(first) == [
        *("id", "status", "value", "node", "seconds", "variable.value", "ribs", "alloy"),
        *(
            "error",
            "note",
            "output.ribs",
            "feasible",
            "violation",
            "subpopulation",
            "elapsed",
            "evaluation.error",
        ),
    ]
    assert [float(first[name]) for name in ("value", "variable.value", "error")] == [
        -(0.1 + 0.2),
        -1 / 3,
        1e-300,
    ]
    assert (first["ribs"], first["alloy"], first["note"], first["feasible"]) == ("3", "'=1+1", "'@x", "True")
    assert (failed["status"], failed["value"], failed["feasible"]) == ("failed", "", "")
    assert (failed["alloy"], failed["evaluation.error"]) == ('a; "b", ü', "line 1\r\nline 2")
    assert (infeasible["feasible"], infeasible["violation"], infeasible["alloy"]) == ("False", "0.25", "007")


def test_a_semicolon_locale_gets_decimal_commas(master):
    rows = table(master, master.finished_job(MIXED, RESULTS), "?semicolons=true&mark_text=true", ";")
    assert [row["value"] for row in rows] == ["-0,30000000000000004", "", "2,5"]
    assert [row["alloy"] for row in rows] == ["'=1+1", 'a; "b", ü', "'007"]


def test_a_long_export_has_every_evaluation_once(master):
    rows = table(master, master.finished_job(JOB, run_of([1.0] * 4000)))
    assert [int(row["id"]) for row in rows] == list(range(101, 4101))


def test_a_job_with_no_evaluations_exports_its_header(master):
    assert master.http.get(f"jobs/{master.submit()}/evaluations.csv").text.count("\n") == 1


names = st.lists(
    st.sampled_from(["id", "x", "error", "variable.id", "output.x", "evaluation.error"]), unique=True
)


@settings(derandomize=True, deadline=None)
@given(variables=names, outputs=names)
def test_no_two_columns_share_a_name(variables, outputs):
    assert len(set(header(variables, outputs))) == 10 + len(variables) + len(outputs)


@settings(derandomize=True, deadline=None)
@given(st.text("=+-@' \t\ra1"))
def test_no_cell_can_be_a_formula_and_the_guard_can_be_undone(text):
    cell = Dialect().cell(text)
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert cell.removeprefix("'") == text
