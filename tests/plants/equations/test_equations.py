import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimo
import plants


def tank(equations="outflow = k*sqrt(h)\ndh/dt = (feed - outflow)/area\nlevel = 0.5*h", **changes):
    options = {"inputs": ["feed"], "outputs": ["level"], "parameters": {"k": 1.8, "area": 191}}
    return plants.Plant(equations, **options | changes)


def test_tank_in_closed_form():
    point = tank().trim(feed=9)
    assert (point["h"], point["level"]) == pytest.approx((25, 12.5))
    assert tank().linearize(point)(0.01j).item() == pytest.approx(0.5 / (191 * 0.01j + 0.18))
    assert pickle.loads(pickle.dumps(tank())).trim(level=12.5)["feed"] == pytest.approx(9)


def test_names_special_to_sympy_or_python_are_ordinary():
    names = {"S": 1, "E": 2, "I": 3, "N": 4, "beta": 5, "gamma": 6, "lambda": 7, "np": 8, "τ": 9}
    plant = plants.Plant(
        f"dx/dt = u*({' + '.join(names)}) - x", inputs=["u"], outputs=["x"], parameters=names
    )
    assert plant.trim(u=2)["x"] == pytest.approx(90)


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "log10",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "tanh",
        "sinh",
        "cosh",
        "asin",
        "atan",
        "asinh",
        "abs",
    ],
)
def test_each_function_and_its_slope(name):
    function = getattr(np, name.replace("as", "arcs").replace("at", "arct"))
    plant = plants.Plant(f"dx/dt = {name}(u) - x", inputs=["u"], outputs=["x"])
    point = plant.trim(u=0.4)
    assert point["x"] == pytest.approx(function(0.4))
    slope = (function(0.40001) - function(0.39999)) / 2e-5
    assert plant.linearize(point).gain.item() == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tank("dh/dt = (feed - k*h)/aera\nlevel = h"), "Line 1.*'aera'.*'area'"),
        (lambda: tank("dh/dt = feed - a\na = level\nlevel = a"), "circle"),
        (lambda: tank("dh/dt = feed - h"), "output 'level'"),
        (lambda: tank("dh/dt = feed.real - h\nlevel = h"), "column"),
        (lambda: tank("dh/dt = feed - h*9**9**9**9\nlevel = h"), "finite"),
        (lambda: tank("area*dh/dt = feed\nlevel = h"), "right-hand side"),
        (lambda: tank(inputs=["feed", "feed"]), "'feed' is repeated"),
        (lambda: plants.cstr(parameters={"Ua": 1}), "Did you mean 'UA'"),
        (lambda: plants.cstr(sensors={"T": {"dealy": 1}}), "Did you mean 'delay'"),
        (lambda: plants.cstr(limits={"F": (5, 1)}), "low to high"),
        (lambda: plants.library("wood-berry"), "Did you mean 'wood_berry'"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        make()


TOKENS = [
    "x",
    "u",
    "k",
    "0",
    "2",
    "1e300",
    "exp(",
    "sqrt(",
    "max(",
    "log(",
    "(",
    ")",
    "+",
    "-",
    "*",
    "/",
    "^",
    ",",
    " ",
    "\n",
    "=",
    "e",
]


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(TOKENS), max_size=9).map("".join)))
def test_any_text_gives_a_plant_or_our_error(text):
    with contextlib.suppress(mimo.MultiloopError):
        plant = plants.Plant(f"dx/dt = u - x + {text}", inputs=["u"], outputs=["x"], parameters={"k": 2})
        assert plant.linearize(plant.trim(u=1, guess={"x": 1})).shape == (1, 1)


@pytest.mark.parametrize(
    ("equations", "limit"),
    [
        ("\n".join(f"dx{i}/dt = feed" for i in range(501)), "500 states"),
        ("dlevel/dt = feed" + "*(level + 1)" * 1500, "40 factors"),
    ],
    ids=["states", "factors"],
)
def test_limits_are_named(equations, limit):
    with pytest.raises(mimo.MultiloopError, match=limit):
        tank(equations)
