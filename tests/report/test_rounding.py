"""No printed bound claims more than the computed one."""

from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import palt_pymc as palt
from palt_pymc.display import as_text
from palt_pymc.report.answers import percent, rough, sentences


def exactly(text):
    return Fraction(str(text).replace(",", "").removesuffix("%"))


@given(st.floats(1e-12, 1e15), st.sampled_from([1, -1]))
def test_a_number_lies_between_its_roundings_to_three_digits(size, sign):
    value = sign * size
    lower, upper = exactly(rough(value, "lower")), exactly(rough(value, "upper"))
    assert lower <= exactly(value) <= upper
    assert upper - lower <= 0.0101 * size


@given(st.floats(0, 1) | st.floats(0.9999, 1) | st.floats(0, 0.002))
def test_a_reliability_lies_between_its_roundings(value):
    lower, upper = exactly(percent(value, "lower")), exactly(percent(value, "upper"))
    assert 0 <= lower <= 100 * exactly(value) <= upper <= 100
    assert upper - lower <= Fraction(1, 10)


@pytest.mark.parametrize(
    ("side", "life", "reliability"),
    [
        ("lower", "at least 300 h", "at least 89.9%"),
        ("upper", "at most 1,240 h", "at most 97.1%"),
        ("both", "between 300 h and 1,240 h", "between 89.9% and 97.1%"),
    ],
)
def test_the_sentences_round_outward(side, life, reliability):
    rows = [("quantile", 0.1, 600, 300.504, 1230.1), ("reliability", 5, 0.95, 0.89996, 0.97001)]
    table = pd.DataFrame(rows, columns=["kind", "argument", "estimate", "lower", "upper"])
    first, second = sentences(table, True, "h", 0.9, side, "profile")
    assert life in first and reliability in second


def test_tables_round_only_their_bounds_outward():
    names = ["estimate", "lower", "wald_lower", "bound_if_20%_higher", "upper", "upper_fit"]
    table = pd.DataFrame([[1.99999] * 4 + [2.00001] * 2], columns=names)
    assert as_text(table, index=False).split()[6:] == ["2"] + ["1.9999"] * 3 + ["2.0001"] * 2


def test_a_demonstration_shows_itself_rounded_down():
    # The mean is at least 22,000 / -log(0.1) = 9554.479.
    data = palt.LifeData([1000], [0], count=[22])
    shown = palt.demonstrate(palt.Unaccelerated("exponential"), data, level=0.9)
    assert "9554.4" in repr(shown) and "9554.4" in shown._repr_html_()
