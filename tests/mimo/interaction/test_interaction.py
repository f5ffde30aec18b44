import numpy as np
import pytest
from cases import scaled_wood_berry
from scipy.optimize import brentq

import mimo
import plants


@pytest.mark.parametrize("units", [{}, {"inputs": (1e6, 1e-6)}, {"outputs": (1e-6, 1e6), "time": 1e6}])
def test_wood_berry_in_any_units(units):
    column = scaled_wood_berry(**units)
    assert mimo.rga(column)[0] == pytest.approx([2.00939, -1.00939], abs=1e-5)
    assert mimo.niederlinski(column) == pytest.approx(0.49766, abs=1e-5)
    assert mimo.recommend_pairing(column) == {"y1": "u1", "y2": "u2"}


@pytest.mark.parametrize("seed", range(5))
def test_pairing_follows_a_permutation(seed):
    random = np.random.default_rng(seed)
    model = mimo.tfm(random.normal(size=(5, 5)))
    shuffled = model.select(random.permutation(5).tolist(), random.permutation(5).tolist())
    assert mimo.recommend_pairing(shuffled) == mimo.recommend_pairing(model)
    assert mimo.rga(model) == pytest.approx(model.gain * np.linalg.inv(model.gain).T)


def test_rga_of_an_integrating_plant_is_that_of_its_slopes():
    assert mimo.rga([["2/s", "1/s"], ["1/(s+1)", "3/(s+1)"]])[0, 0] == pytest.approx(6 / 5)


def test_singular_gain_has_no_rga():
    with pytest.raises(mimo.MultiloopError, match="singular"):
        mimo.rga([[1, 2], [2, 4]])


def test_ultimate_point_is_the_first_crossover():
    point = mimo.ultimate_point(plants.library("wood_berry")["xB", "steam"])
    omega = brentq(lambda w: 3 * w + np.arctan(14.4 * w) - np.pi, 0.1, 1)
    assert (point.gain, point.frequency) == pytest.approx((-np.hypot(1, 14.4 * omega) / 19.4, omega))
    assert point.gain == pytest.approx(-0.4221, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "gain", "period"),
    [
        ("1/(s+1)^3", 8, 2 * np.pi / 3**0.5),
        ("exp(-s)/s", np.pi / 2, 4),
        ("2exp(-3s)", 0.5, 6),
        ("(1-s)/(s+1)^2", 2, 2 * np.pi / 3**0.5),
    ],
)
def test_ultimate_point_in_closed_form(text, gain, period):
    point = mimo.ultimate_point(text)
    assert (point.gain, point.period) == pytest.approx((gain, period))


@pytest.mark.parametrize("text", ["1/(s+1)", "1/((s+1)(1e-3s+1))", "1/(s(s+1))", "1/s^2", "0"])
def test_no_ultimate_point_is_invented(text):
    with pytest.raises(mimo.MultiloopError, match="no ultimate gain"):
        mimo.ultimate_point(text)
