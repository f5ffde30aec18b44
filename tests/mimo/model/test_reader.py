import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimo

S = np.array([0.03j, 0.4 + 1j, 7j])


@pytest.mark.parametrize(
    "text",
    [
        "-12.8*exp(-3*s)/(16.7*s+1)",
        "−12.8 exp(−3s)/(16.7s + 1)",
        " - 12.8e^(-3 s) / ( 16.7 s + 1 ) ",
        "-12.8/(16.7s+1) e**(-3s)",
        "-12.8 exp(-s) exp(-2s) (1 + 16.7s)^-1",
        "-1.28E1·exp(-s×3)/[16.7s\u00a0+ 1]",
    ],
)
def test_spellings_of_one_element(text):
    assert mimo.tfm(text)(S)[:, 0, 0] == pytest.approx(-12.8 * np.exp(-3 * S) / (16.7 * S + 1))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("(1 - 2s)/((3s+1)(s²+0.2s+1))", lambda s: (1 - 2 * s) / ((3 * s + 1) * (s**2 + 0.2 * s + 1))),
        ("1/(s+1) - 2exp(-4s)/(5s+1)", lambda s: 1 / (s + 1) - 2 * np.exp(-4 * s) / (5 * s + 1)),
        ("(1e-3s+1)exp(-1e-2s)/(1e-1s)", lambda s: (s / 1e3 + 1) * np.exp(-s / 100) * 10 / s),
        ("-s^2/(s+1)^40", lambda s: -(s**2) / (s + 1) ** 40),
        ("(1 - exp(-s))/s", lambda s: (1 - np.exp(-s)) / s),
    ],
)
def test_values(text, function):
    assert mimo.tfm(text)(S)[:, 0, 0] == pytest.approx(function(S), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1/2s", "two ways"),
        ("e^-3s", "two ways"),
        ("-6.6e-7s/(10.9s+1)", "two ways"),
        ("1/(s+1) + (2e−3s)/(s+1)", "two ways"),
        ("exp(3s)/(s+1)", "negative dead time"),
        ("1,5/(s+1)", "point"),
        ("K/(s+1)", "'K'"),
        ("1/(s+1", "bracket"),
        ("1/(s-s)", "zero"),
        ("s^51", "limit of 50"),
        ("9**9**9**9", "too large"),
        ("(" * 200 + "s" + ")" * 200, "nesting"),
        ("s+" * 10_001 + "1", "20,000"),
        ("__import__('os')", "column"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, words):
    with pytest.raises(mimo.ExpressionError, match=words):
        mimo.tfm(text)


def test_all_bad_elements_are_reported_with_their_place():
    with pytest.raises(mimo.MultiloopError, match=r"(?s)Row 1, column 2.*Row 2, column 1"):
        mimo.tfm([["1", "x"], ["1/", "1"]])


TOKENS = [
    "s",
    "1",
    "0",
    "2.5",
    "1e300",
    "1e-300",
    "50",
    "exp(",
    "e",
    "(",
    ")",
    "+",
    "-",
    "*",
    "/",
    "^",
    " ",
    ",",
    "²",
]


@settings(max_examples=400, deadline=2000, derandomize=True, database=None)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(TOKENS), max_size=14).map("".join)))
def test_any_text_gives_a_model_or_our_error(text):
    with contextlib.suppress(mimo.MultiloopError):
        assert mimo.tfm(text).shape == (1, 1)
