"""Conditions and tables."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import design
import mimo
import plants
from design import Scenario, Step

XS, YS = [-2, 0, 1, 2.5, 4, 7], [3, -1, 0.5, 0.5, 6, 2]
TABLE = f"interp(u, {XS}, {YS})"


def lag(side, lines="", **options):
    return plants.Plant(f"dx/dt = {side} - x\n{lines}", inputs=["u"], outputs=["x"], **options)


def value_and_slope(side, u, lines=""):
    plant = plants.Plant(f"dx/dt = u - x\ny = {side}\n{lines}", inputs=["u"], outputs=["y"])
    point = plant.trim(u=u, x=u)
    return point["y"], plant.linearize(point).gain.item()


@pytest.mark.parametrize(
    ("u", "slope"),
    [
        (-5, 0),
        (-2, -2),
        (-1, -2),
        (0, -0.25),
        (0.5, 1.5),
        (2, 0),
        (3, 11 / 3),
        (5, -4 / 3),
        (7, -4 / 3),
        (8, 0),
    ],
)
def test_a_table_and_its_slope(u, slope):
    assert value_and_slope(TABLE, u) == pytest.approx((np.interp(u, XS, YS), slope))


def test_a_table_is_solved_backwards_and_nests():
    assert lag("interp(u, [0, 50, 100], [0, 8, 30])").trim(x=19)["u"] == pytest.approx(75)
    nested = "interp(interp(u^2, [0, 4], [0, 2]), [0, 1], [1, 7])/interp(1, [0, 2], [1, 3])"
    assert value_and_slope(nested, 1) == pytest.approx((2, 3))


@pytest.mark.parametrize(
    ("sign", "taken"), [("<", "100"), ("<=", "110"), ("≤", "110"), (">", "001"), (">=", "011"), ("≥", "011")]
)
def test_each_comparison(sign, taken):
    side = f"if(u {sign} 2, 3u, -u^2)"
    for u, first in zip((1, 2, 3), taken, strict=True):
        assert value_and_slope(side, u) == pytest.approx((3 * u, 3) if first == "1" else (-u * u, -2 * u))
        assert value_and_slope(f"if({u} {sign} 2, 1, 0)", 1)[0] == int(first)


@pytest.mark.parametrize(
    ("side", "lines"),
    [
        ("u + if(u > 0, sqrt(u), 0)", ""),
        ("u + if(u <= 0, 0, sum(sqrt(u + 1e-12*(i - 1))/60 for i in 1..60))", ""),
        ("u + if(u <= 0, 0, root)", "root = sqrt(u)"),
        ("u + flow", "flow = if(u > 0, if(u > 9, 3, twice/2), 0)\ntwice = 2 root\nroot = exp(ln(u)/2)"),
        ("u + if(u\n >= 1e-9,\n sum(root[i] for i in 1..2), 0)", "root[i] = sqrt(u)/2 for i in 1..2"),
    ],
)
def test_the_branch_that_is_not_taken_needs_no_value(side, lines):
    for u, expected in ((4, (6, 1.25)), (0, (0, 1)), (-4, (-4, 1))):
        assert value_and_slope(side, u, lines) == pytest.approx(expected)


@pytest.mark.parametrize(
    "side",
    [
        "if(sqrt(u) > 1, 1, 2)",
        "interp(sqrt(u), [0, 1], [1, 2])",
        "1/if(u > 0, 1, 0)",
        "if(u < 0, sqrt(u), 0)",
    ],
)
def test_what_has_no_value_gets_none(side):
    with pytest.raises(plants.TrimError, match="no value"):
        value_and_slope(side, -1)


def test_a_run_through_a_table_and_over_a_weir():
    tank = plants.Plant(
        """
        over = (h - 2)^1.5
        dh/dt = interp(valve, [0, 50, 100], [0, 1, 4]) - interp(h, [0, 1, 1.5, 2.2], [0, 0.6, 1, 1.1])
                - if(h > 2, over, 0) + if(valve >= 100, 0.2, 0)
        """,
        inputs=["valve"],
        outputs=["h"],
    )
    run = design.simulate(
        tank, None, Scenario(10, 0.1, [Step(0, input="valve", by=95)]), start=tank.trim(valve=15)
    )

    def rate(_, h):
        return 4.2 - np.interp(h, [0, 1, 1.5, 2.2], [0, 0.6, 1, 1.1]) - np.maximum(h - 2, 0) ** 1.5

    exact = solve_ivp(rate, (0, 10), [0.5], "DOP853", run.time, rtol=1e-12, atol=1e-13).y[0]
    assert np.abs(run.outputs["h"] - exact).max() < 1e-6 * np.ptp(exact)


def test_a_linearizing_law_cancels_a_table_and_a_condition():
    plant = plants.Plant(
        "dx/dt = v - interp(x, [0, 1.3, 3], [0, 1, 5])\ndv/dt = u - if(x > 1.6, sqrt(x - 1.6), 0) - v",
        inputs=["u"],
        outputs=["x"],
    )
    point = plant.trim(x=1)
    law = design.Linearizing(plant, point, 1, outer="none")
    run = design.simulate(plant, law, Scenario(8, 0.001, [Step(0, setpoint="x", by=1)]), start=point)
    assert "if(x > 1.6, " in str(law.derivation)
    assert run.outputs["x"][-1] == pytest.approx(2, abs=0.01)
    before = run.outputs["x"] < 1.3
    assert run.outputs["x"][before] == pytest.approx(
        (2 - (1 + run.time) * np.exp(-run.time))[before], abs=1e-3
    )


@pytest.mark.parametrize(
    ("side", "lines", "words"),
    [
        ("flow", "flow = interp(opening, [0, 2, 3], [0, 2, 9])\nopening = 2u", "solved for u"),
        ("if(u > 5, 2u, u)", "", "solved for u"),
        ("v + u*if(x > 5, 1, 0)", "dv/dt = u - v", "no one linearizing law"),
    ],
)
def test_a_linearizing_law_that_would_hold_only_nearby_is_refused(side, lines, words):
    plant = lag(side, lines)
    with pytest.raises(mimo.MultiloopError, match=words):
        design.Linearizing(plant, plant.trim(u=0.5), 1)


@pytest.mark.parametrize(
    ("side", "words"),
    [
        ("interp(u, [0, 1, 1], [0, 1, 2])", "must rise"),
        ("interp(u, [2, 1], [0, 1])", "1 follows 2"),
        ("interp(u, [0, 1], [0, 1, 2])", "2 and 3 values"),
        ("interp(u, [0], [0])", "2 to 200"),
        (f"interp(u, {list(range(201))}, {list(range(201))})", "2 to 200"),
        ("interp(u, [0, 1], [0, x])", "numbers only"),
        ("interp(u, [0, 1e-300], [0, 1e300])", "finite"),
        ("interp(u, 0, 1)", r"as in interp\(x, \["),
        ("if(u, 1, 0)", "compares two values"),
        ("if(u == 1, 1, 0)", "compares two values"),
        ("if(0 < u < 1, 1, 0)", "one if inside another"),
        ("if(u > 1, 1)", "Expected ','"),
        ("u > 1", "belongs in an if"),
        ("if(1 > 0, u, typo)", "Unknown name 'typo'"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(side, words):
    with pytest.raises(mimo.ExpressionError, match=f"Line 1: .*{words}"):
        lag(side)


@pytest.mark.parametrize(
    "text", ["if(1 > 0, 1, 2)/(s + 1)", "interp(1, [0, 2], [0, 2])", "sum(s for i in 1..2)"]
)
def test_transfer_functions_have_none_of_this(text):
    with pytest.raises(mimo.MultiloopError, match="Unknown function"):
        mimo.tfm(text)
