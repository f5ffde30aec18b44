"""Indexed equations and sums."""

import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammainc

import design
import mimo
import plants
from design import Scenario, Step

TANKS = "dc[1]/dt = u - c[1]\ndc[i]/dt = c[i-1] - c[i]   for i in 2..12"


def plant(equations, outputs=("c[1]",), **options):
    return plants.Plant(equations, inputs=["u"], outputs=outputs, **options)


def test_tanks_in_series_in_closed_form():
    tanks = plant(f"{TANKS}\nheld = sum(c[i] for i in 1..12)", ["c[12]", "held"], bounds={"c[3]": (0, 9)})
    point = pickle.loads(pickle.dumps(tanks)).trim({"c[12]": 2}, guess={"c[5]": 3})
    assert tanks.states == tuple(f"c[{i}]" for i in range(1, 13))
    assert (point["u"], point["held"]) == pytest.approx((2, 24))
    lags = (1 + 0.3j) ** -np.arange(1, 13)
    assert tanks.linearize(point)(0.3j).ravel() == pytest.approx([lags[-1], lags.sum()])
    run = design.simulate(
        tanks, None, Scenario(30, 0.5, [Step(0, input="u", by=1)], initial={"c[12]": 3}), start=point
    )
    assert run.outputs["c[12]"] == pytest.approx(2 + gammainc(12, run.time) + np.exp(-run.time), abs=1e-6)
    with pytest.raises(plants.TrimError, match=r"c\[3\] = 10"):
        tanks.trim(u=10)


def test_the_same_plant_written_out_by_hand():
    indexed = plants.Plant(
        """
        N = 3
        c[N]' = c[N-1] - r[N] - w[N]
        d(c[i])/dt = if(i > 1, c[i-1], u[1]) - r[i] + u[2]/i
            for i in 1..N-1
        r[i+1] = k[i+1]*c[i+1]^2 for i in 0..2
        w[i] = sum(j c[j] for j in 1..i-1)/10 + if(i > N, sum(c[j] for j in 1..9), 0) for i in 1..3
        y = sqrt(sum(sum(c[i]*c[j] for j in i..N) for i in 1..N)) + w[1]
        """,
        inputs=["u[1]", "u[2]"],
        outputs=["y", "r[2]"],
        parameters={"k[1]": 1, "k[2]": 2, "k[3]": 3},
        bounds={f"c[{i}]": (0, 9) for i in (1, 2, 3)},
    )
    by_hand = plants.Plant(
        """
        a' = p - a^2 + q
        b' = a - r + q/2
        c' = b - 3c^2 - (a + 2b)/10
        r = k*b^2
        y = sqrt(a*a + a*b + a*c + b*b + b*c + c*c)
        """,
        inputs=["p", "q"],
        outputs=["y", "r"],
        parameters={"k": 2},
        bounds=dict.fromkeys("abc", (0, 9)),
    )
    ours, theirs = indexed.trim({"u[1]": 1, "u[2]": 2, "k[2]": 4}), by_hand.trim(p=1, q=2, k=4)
    assert indexed.states == ("c[1]", "c[2]", "c[3]")
    assert list(ours.states.values()) == pytest.approx(list(theirs.states.values()))
    found, expected = (
        indexed.linearize(ours, disturbances=["k[2]"]),
        by_hand.linearize(theirs, disturbances=["k"]),
    )
    assert found(0.7j) == pytest.approx(expected(0.7j))
    assert found.disturbance(0.7j) == pytest.approx(expected.disturbance(0.7j))


def test_a_study_takes_indexed_names(tmp_path):
    path = tmp_path / "tanks.toml"
    path.write_text(
        """
        format = 1
        [plant]
        equations = "dc[i]/dt = if(i > 1, c[i-1], k[1]*u) - c[i] for i in 1..3"
        inputs = ["u"]
        outputs = ["c[3]"]
        parameters = { "k[1]" = 2 }
        guess = { "c[2]" = 1 }
        bounds = { "c[1]" = [0, 10] }
        [points]
        usual = { "c[3]" = 1 }
        [controllers.blt]
        type = "blt"
        [scenarios.up]
        duration = 150
        sample_time = 0.05
        initial = { "c[2]" = 1.1 }
        steps = [{ at = 1, setpoint = "c[3]", by = 0.5 }, { at = 60, parameter = "k[1]", to = 1.8 }]
        [[require]]
        status = "settled"
        [[require]]
        output = "c[3]"
        max = { max_error = 0.6 }
        """
    )
    assert design.load_study(path).run(workers=1).passed


def test_the_new_words_are_still_free_as_names():
    names = {"sum": 2, "interp": 3, "if": 5, "i": 7, "for": 11, "in": 13, "k": 17}
    text = "dx/dt = sum(1 + u) + interp(1 + u) + if(1 + u) + for i in k + k[1 + u] + k[i - 1] - x"
    expected = (2 + 3 + 5 + 17) * 2 + 11 * 7 * 13 * 17 + 17 * 6
    assert plant(text, ["x"], parameters=names).trim(u=1)["x"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "y[i] = c[i-1] for i in 1..5",
            r"c\[0\] is not defined: .* c\[1\] to c\[12\]\. Define it, or shorten",
        ),
        ("y = sum(c[i] for i in 1..13)", r"c\[13\] is not defined"),
        ("y[i] = typo for i in 1..5", "Unknown name 'typo'"),
        ("dc[i]/dt = 0 for i in 11..15", r"defines c\[11\] again, after line 2"),
        ("y[1] = c[i] for i in 1..2", r"y\[1\] more than once"),
        ("y = c[i] for i in 1..2", "index on the left"),
        ("y[i] = 1 for i in 1..1001", "limit of 1,000 values"),
        ("y[i] = 1 for i in 1..1e300", "whole number up to"),
        ("y = sum(sum(sum(1 for a in 1..999) for b in 1..999) for d in 1..999)", "200,000 operations"),
        ("y[i] = interp(u, [0, 1, 2], [0, 1, 4]) for i in 1..700", "2,000 points in all"),
        ("y[i] = 1 for i in 5..1", "backwards"),
        ("y = sum(1 for i in 2..1)", "backwards"),
        ("y[i] = 1 for i in -1..1", "negative"),
        ("y[i] = 1 for i in 1..k", "A parameter may change"),
        ("y[k] = 1 for k in 1..2", "Count with another name"),
        ("y[i] = sum(i for i in 1..2) for i in 1..2", "Count with another name"),
        ("y[i] = 1 for i in 1..2 for j in 1..2", "one range"),
        ("y[i] = 1 for i in 1:2", "Write a range as in"),
        ("y[i] = k[i - 1] for i in 2..3", "k has no entries"),
        ("y = k[2]", "reads two ways"),
        ("y = c[1.5]", "whole number"),
        ("y = c[1][2]", "one index"),
        ("y = c(1 + 1)", "needs an index"),
        ("y = sum(c[1], c[2])", "needs a range"),
        ("sum = sum(c[i] for i in 1..2)", "hides the function"),
    ],
)
def test_a_refusal_names_the_line_once(line, words):
    with pytest.raises(mimo.ExpressionError, match=f"^Line 3.*{words}"):
        plant(f"{TANKS}\n{line}", parameters={"k": 2})


@pytest.mark.parametrize(
    ("lines", "parameters", "words"),
    [
        ("c = 1", {}, "c has an index in line 1, and none in line 3"),
        ("", {"c[2]": 1}, "also a declared parameter"),
        ("", {"k[02]": 1}, "cannot stand"),
        ("dz[i]/dt = 1 for i in 1..600", {}, "500 states"),
        ("y[i] = sum(y[j] for j in 1..2) for i in 1..2", {}, "circle"),
        ("\n".join(f"y{n}[i] = 1 for i in 1..1000" for n in range(11)), {}, "10,000 equations"),
    ],
    ids=range(6),
)
def test_refusals_of_the_whole(lines, parameters, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        plant(f"{TANKS}\n{lines}", parameters=parameters)


PIECES = "c[ c[1] c[i] ] [ [0,1] i u 1 2 .. , ( ) + - * ^ > <= if( interp( sum( for in".split()  # noqa: SIM905


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([*PIECES, "for i in 1..2", "if(u > 1,"]), max_size=9).map(" ".join))
def test_any_text_gives_a_plant_or_our_error(text):
    for left in ("y", "y[i]"):
        with contextlib.suppress(mimo.MultiloopError):
            plant(f"dc[1]/dt = u - c[1]\n{left} = {text}")
