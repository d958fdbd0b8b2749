"""The number reader and templates."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid._job.results import BadResult
from mindgrid._job.templates import Placeholders
from mindgrid_worker._slots.child.numbers import read_number

seeded = settings(derandomize=True, deadline=None, database=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
frames = st.sampled_from(
    ["{}", "  {} ", "cost = {}", "f2(x)={}", "Run 12: {} kg", "[{}]", "{} obj_fn", "y = {};"]
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500),
        (".196937E-02", 0.00196937),
        ("0.5771964-104", 5.771964e-105),
        ("-1.q2", -100),
        ("\N{MINUS SIGN}2.5", -2.5),
        ("cost = 3.2", 3.2),
        ("cost:3.2", 3.2),
        ("cost:32", 32),
        ("cost 3.2", 3.2),
        ("Total cost 3.2", 3.2),
        ("Result: cost = 3.2.", 3.2),
        ("12:30:01 f(1,2) = 7", 7),
        ("np.float64(2.5)", 2.5),
        ("[1] 3.2", 3.2),
        ('[1] "cost = 3.2"', 3.2),
        ("-Infinity", math.inf),
    ],
)
def test_numbers_as_simulators_print_them(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("********", "not a number"),
        ("cost = ******** 2", "not a number"),
        ("Error in line 12", "not a number"),
        ("Error 12", "not a number"),
        ("Finished in 3.2 s", "not a number"),
        ("done at 12:30", "not a number"),
        ("2024-10", "not a number"),
        ("1_000", "not a number"),
        ("1.2.3", "not a number"),
        ("1,5", "comma"),
        ("cost = 1,234.5", "comma"),
        ("1 234.5", "several numbers"),
        ("[1] 3.2 4.1", "several numbers"),
        ("cost = 3.2, time = 1", "several numbers"),
    ],
)
def test_what_is_doubtful_is_refused_and_quoted(text, words):
    with pytest.raises(BadResult, match=words) as refusal:
        read_number(text)
    assert repr(text) in str(refusal.value)


@seeded
@given(finite, frames, st.sampled_from("eEdD"))
def test_every_float_comes_back_exactly(value, frame, letter):
    assert read_number(frame.format(repr(value))) == value
    assert read_number(frame.format(f"{value:.16e}".replace("e", letter))) == value


@seeded
@given(st.integers(0, 10**7), st.integers(100, 300), st.sampled_from("+-"))
def test_fortran_may_drop_the_letter_of_a_long_exponent(digits, exponent, sign):
    assert read_number(f"0.{digits}{sign}{exponent}") == float(f"0.{digits}e{sign}{exponent}")


@seeded
@given(st.integers(), st.integers(min_value=0), frames)
def test_a_decimal_comma_is_never_misread(whole, fraction, frame):
    with pytest.raises(BadResult, match="comma"):
        read_number(frame.format(f"{whole},{fraction}"))


@seeded
@given(st.text("0123456789+-.,eEdD =:*nif()\t\N{ARABIC-INDIC DIGIT THREE}"))
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        assert isinstance(read_number(text), float)
    except BadResult as refusal:
        assert "Print" in str(refusal)


VALUES = {"x": 0.1, "n": 3, "wall size": "groß", "on": True}
PLACEHOLDERS = Placeholders(VALUES)


def test_only_the_names_of_variables_are_replaced():
    template = '{"a": {x}, "b": {y}} ${x} {x:1} {n:03d}|{x:8.3f}|{wall size} {on} {{n}} {}'
    assert (
        PLACEHOLDERS.fill(template, VALUES) == '{"a": 0.1, "b": {y}} ${x} {x:1} 003|   0.100|groß true {3} {}'
    )


def test_a_format_that_does_not_suit_is_named():
    with pytest.raises(BadResult, match=r"\{x:d\} does not suit the value 0.1"):
        PLACEHOLDERS.fill("{x:d}", VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_template_keeps_its_encoding_and_line_ends(encoding):
    filled = PLACEHOLDERS.fill_file("Maß = {x}\r\n{wall size}\n".encode(encoding), VALUES)
    assert filled == "Maß = 0.1\r\ngroß\n".encode(encoding)


@seeded
@given(st.binary().filter(lambda data: b"{" not in data))
def test_bytes_that_are_no_placeholder_are_never_changed(data):
    assert PLACEHOLDERS.fill_file(data, VALUES) == data
