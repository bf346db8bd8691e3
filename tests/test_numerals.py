import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flarekit.core.numerals import parse_number, readings, split_number, tidy


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("1250", 1250, 1250),
        ("1,250", 1250, 1.25),
        ("1.250", 1.25, 1250),
        ("0,250", None, 0.25),
        ("1,25", None, 1.25),
        ("1,250.5", 1250.5, None),
        ("1.250.000", None, 1_250_000),
        ("1\u202f250,5", None, 1250.5),
        ("1’250.5", 1250.5, None),
        ("12,34,567", 1_234_567, None),
        ("−1.5E+03", -1500, None),
        (",5", None, 0.5),
        ("１２", 12, 12),
    ],
)
def test_a_number_is_read_under_each_decimal_mark(text, point, comma):
    assert readings(tidy(text)) == (point, comma)


@pytest.mark.parametrize(
    "text", ["", "12O0", "1 25", "1,25,0", "1.2.3", "1_000", "nan", "inf", "1e999", "10³", "٣"]
)
def test_what_is_no_number(text):
    assert readings(tidy(text)) == (None, None)


def test_a_study_refuses_a_comma_that_may_be_either_mark():
    assert (parse_number("1.250"), parse_number("1,25")) == (1.25, 1.25)
    with pytest.raises(ValueError, match=r"may be 1250 or 1\.25"):
        parse_number("1,250")


@given(st.integers(0, 10**13), st.sampled_from([",.", ".,", " ,", " .", "'.", "\u00a0,"]))
def test_any_usual_spelling_reads_back(cents, marks):
    written = f"{cents // 100:,}".replace(",", marks[0]) + f"{marks[1]}{cents % 100:02}"
    number, unit = split_number(f"{written} Nm³")
    assert (parse_number(number), unit) == (cents / 100, "Nm3")


@given(st.text() | st.text("0123456789.,' eE+-−\u00a0³"))
def test_any_text_is_a_finite_number_or_refused(text):
    with contextlib.suppress(ValueError):
        assert math.isfinite(parse_number(split_number(text)[0]))
