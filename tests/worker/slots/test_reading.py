"""Named outputs from listings and tables."""

import tempfile
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child import listing
from mindgrid_worker._slots.child.reading import Rule, read_outputs

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
finite = st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]

REPORT = """\
 Total mass ........ 99.0 kg
 Total   mass ......  12.5 kg   (of 3 parts)
 peak = 0.85 at= 2e5

 displacements for set TIP

   7  1.0E-03-2.5E-03  4.0D+00
   8  2.0E-03 -3.5E-03  5.0D+00
 Total 3.0E-03 -6.0E-03  9.0D+00
 3 4.5 6
"""


def found(content, name="out.txt", **rule):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())
        sources = {}
        output = read_outputs({"it": Rule(file=name, **rule)}, Path(folder), Path(), sources)["it"]
    return output.tolist() if isinstance(output, np.ndarray) else output, sources["it"].line


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"after": "Total mass"}, (12.5, 2)),
        ({"after": "peak", "field": 2}, (0.85, 3)),
        ({"after": "peak", "field": -1}, (2e5, 3)),
        ({"after": "displacements", "line": 2, "field": 3}, (-2.5e-3, 7)),
        ({"after": "displacements", "line": 3}, (8, 8)),
        ({"pattern": r"at=\s*(\S+)"}, (2e5, 3)),
        ({"pattern": r"TIP\s+7\s+(\S{7})"}, (1e-3, 7)),
        ({"pattern": r"^ +8 ", "field": 3}, (5, 8)),
        ({"line": 3}, (0.85, 3)),
        ({"field": 2}, (4.5, 10)),
        ({"after": "displacements", "column": 4}, ([4, 5], 7)),
        ({"after": "displacements", "column": 3, "until": "  8 "}, ([-2.5e-3], 7)),
        ({"column": 3}, ([-2.5e-3, -3.5e-3], 7)),
    ],
)
def test_each_way_to_name_a_place(rule, expected):
    assert found(REPORT, **rule) == expected


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("= 3,25 kg", 3.25),
        (": 1.234,5", 1234.5),
        ("$1,234.50", 1234.5),
        ("1,234,567", 1234567),
        ("1'234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("= 1,234\nother 0,5", 1.234),
        ("\u22121,5E+03", -1500),
        ("(m2): 0.5771964-104", 5.771964e-105),
        (" is 3.2kg.", 3.2),
        ("......45%", 45),
        ("=\x1b[1m7\x1b[0m", 7),
        (",2.5,7", 2.5),
        ("(at 20 C) = 12.5", 12.5),
        ("= - 5.0", -5),
        ("= 1.5 E+03", 1500),
        ("= 0.15E 04", 1500),
        ("= 1.5 x 10^-3", 0.0015),
        ("= 12.5+/-0.3 at 4", 12.5),
        ("[1/s] 3", 3),
    ],
)
def test_number_styles(text, value):
    assert found(f"mass {text}", after="mass")[0] == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,234", "decimals or thousands"),
        ("1 234.5", "one number or with two"),
        ("******** 2", "overflowed"),
        ("NaN 2", "not a finite number"),
        ("1.5k", "scale factor"),
        ("=   stress = 4", "first value"),
        (": failed (code 4)", "first value"),
        ("= 3/4 at 4", "'3/4' is not a number"),
        ("unknown\n3", "no number in 'unknown'"),
    ],
)
def test_a_doubtful_number_is_refused_with_its_line(text, words):
    with pytest.raises(BadResult, match=rf"cannot read 'it' from out.txt: in line 1, .*{words}"):
        found(f"mass {text}", after="mass")


def test_a_whole_word_goes_before_a_later_part_of_one():
    report = "f1 = 3\ngain=4\nf10 = 7\ngain_db = 8\nregain = 9\ndisplacements 5\n"
    values = [found(report, after=text)[0] for text in ("f1", "gain", "gain=", "displacement")]
    assert values == [3, 4, 4, 5]


def test_a_comma_in_a_csv_file_parts_cells_unless_nothing_shows_that():
    assert found("name,v,n\nmass,12,5\n", "a.csv", after="mass")[0] == 12
    assert found("t,y\n1,2\n3,4\n", "a.csv")[0] == 3
    with pytest.raises(BadResult, match="one number or two"):
        found("1,5\n2,5\n", "a.csv", column=1)
    assert [found("1,5\n2,5\n", "a.csv", column=1, decimal=mark)[0] for mark in ",."] == [[1.5, 2.5], [1, 2]]


def test_bars_are_no_columns():
    assert found("| t | y |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2 |\n", column=2)[0] == [1.5, -2]


def test_the_job_may_settle_the_decimal_mark():
    marked = [found(f"m {text}", after="m", decimal=mark)[0] for text in ("1,234", "1.234") for mark in ",."]
    assert marked == [1.234, 1234, 1234, 1.234]
    assert found("m 1 234.5", pattern="m (.*)")[0] == 1234.5


def test_a_miss_shows_the_nearest_lines():
    with pytest.raises(BadResult, match=r"no line holds 'Displacement for'.*\n +5 \|  displacements for set"):
        found(REPORT, after="Displacement for")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("a.csv", 'case,y,note\na,1.5,"x, y"\nb,-2,\n,,\n'),
        ("a.csv", "Run 7\nsep=;\nt;Y\ns;mm\n0;1,5\n1;-2\nMean;9\n"),
        ("a.csv", "t,y\n#DIV/0!,1.5\n#N/A,-2\n"),
        ("a.dat", "Y y\n0 1.5\n*WARNING: the step was cut\n1 -2\n"),
        ("a.dat", "# t  y [mm]\n0 1.5\n# restart\n1 -2\n"),
        ("a.lst", "t y\n0 9\nrefining\nt y\n---\n0 1.5\n\f\nt y\n---\n1 -2\n\ndone in 3 s\n"),
        ("a.txt", "| t | y |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2 |\n"),
    ],
)
def test_a_column_by_its_heading(name, table):
    assert found(table, name, column="y")[0] == [1.5, -2]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("t y\n0 1\n1 ****\n2 3", "line 3: .*overflowed"),
        ("t y\n0 1\n1 NaN\n2 3", "NaN"),
        ("t y\n0 1\n12\n2 3", "line 3: it has 1 fields"),
        ("t,y\n0,1\n1,\n2,3", "line 3: '' is not a number"),
        ("t,y\n0,n/a\n1,2", "line 2: it has no number"),
        ("t,y\n0,1\n1,(2)", "minus sign"),
        ("t y\n0 1.0, 2.0", "give the column's number"),
    ],
)
def test_a_broken_row_never_shortens_a_series_in_silence(table, words):
    with pytest.raises(BadResult, match=words):
        found(table, column="y")


def test_the_text_tells_the_code_page():
    assert found("表 1\n総質量 = 4.5".encode("cp932"), after="総質量") == (4.5, 2)


@seeded
@given(
    st.lists(finite, min_size=1, max_size=30),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([{}, {"E": "D"}, {".": ","}, {"-": "\u2212"}]),
    st.integers(60, 400),
)
def test_numbers_come_back_exactly_in_any_encoding_and_wherever_blocks_end(
    numbers, encoding, end, style, block
):
    style = {} if encoding.startswith("cp") and "-" in style else style
    printed = [f"{number:.16E}".translate(str.maketrans(style)) for number in numbers]
    lines = [f"Größe = {text} mm" for text in printed] + ["Tabelle"]
    lines += [f"{index} {text}" for index, text in enumerate(printed)]
    content = end.join(lines).encode(encoding)
    with patch.object(listing, "BLOCK", block), patch.object(listing, "_OVERLAP", 50):
        assert found(content, after="Größe") == (numbers[-1], len(numbers))
        assert found(content, after="Tabelle", column=2) == (numbers, len(numbers) + 2)
        assert found(content, field=2) == (numbers[-1], len(lines))


@seeded
@given(
    st.one_of(st.binary(), st.text('ab 012.,;-+eE*=|"#\n\r\t\0').map(str.encode)),
    st.sampled_from([{}, {"after": "a"}, {"pattern": "(b)|1"}]),
    st.sampled_from([{}, {"field": 2}, {"line": 1, "field": -1}, {"column": 1}, {"column": "b"}]),
    st.sampled_from(["a.txt", "a.csv"]),
)
def test_any_file_gives_finite_numbers_or_a_refusal(content, place, part, name):
    try:
        assert np.isfinite(found(content, name, **place, **part)[0]).all()
    except BadResult as refusal:
        assert str(refusal).startswith("cannot read 'it'")


def test_memory_does_not_grow_with_the_listing(tmp_path):
    with (tmp_path / "big").open("w") as file:
        file.write("mass = 2\n")
        file.writelines("step 1 of many, residual 0.5\n" * 100_000 for _ in range(15))
        file.writelines("x" * 2**20 for _ in range(30))
    tracemalloc.start()
    outputs = read_outputs({"mass": Rule("big", "mass")}, tmp_path, Path(), {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outputs == {"mass": 2} and peak < 20e6
