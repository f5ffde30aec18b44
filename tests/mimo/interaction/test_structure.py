"""Pairing with dynamics, conditioning, poles and zeros."""

import control
import numpy as np
import pytest
from cases import (
    closed_loop_poles,
    pi_system,
)

import design
import mimo
import plants


def test_wood_berry():
    column, s = plants.library("wood_berry"), 0.2j
    assert mimo.rnga(column)[0, 0] == pytest.approx(1.56280, abs=1e-5)
    assert mimo.rga_number(column) == pytest.approx(4 * 1.00939, abs=1e-4)
    (a, b), (c, d) = column(s)
    relative = 1 / (1 - b * c / (a * d))
    assert mimo.dynamic_rga(column, [0.2]).values[0, 0, 0] == pytest.approx(relative)
    assert mimo.dynamic_rga(column, [0.2]).number({"xD": "steam", "xB": "reflux"}) == pytest.approx(
        4 * abs(relative)
    )
    first, second = column.disturbance(s)[:, 0]
    assert mimo.disturbance_gain(column, omega=0.2).values[0, 0, 0] == pytest.approx(
        relative * (first - b * second / d)
    )
    assert mimo.singular_values(column, 0.2).values[0] == pytest.approx(np.linalg.svd(column(s))[1])


@pytest.mark.parametrize("name", ["wood_berry", "lv_column", "isp_reactor"])
def test_minimized_condition_number_of_two_loops_in_closed_form(name):
    gain = plants.library(name).gain
    norm = np.abs(mimo.rga(gain)).sum(axis=0).max()
    assert mimo.condition_number(gain * [1e6, 1]) == pytest.approx(
        norm + np.sqrt(max(norm**2 - 1, 0)), rel=1e-4
    )
    assert mimo.condition_number(gain, minimized=False) == pytest.approx(np.linalg.cond(gain))


def test_dynamics_overrule_the_steady_state_rga():
    plant = mimo.fopdt([[5, 1], [-5, 5]], [[100, 10], [10, 100]], [[40, 4], [4, 40]])
    best, other = mimo.pairings(plant)
    assert (best.pairing, best.relative_gains[0]) == ({"y1": "u2", "y2": "u1"}, pytest.approx(1 / 6))
    assert "would pick another" in best.reason
    assert "further from 1" in other.reason
    assert mimo.pairings(plants.library("wood_berry"))[1].reason.startswith("Rejected")


@pytest.mark.parametrize("element", ["{k}exp(-{d}s)/({t}s+1)", "{k}exp(-{d}s)/s"])
def test_thirty_loops(element):
    random = np.random.default_rng(0)
    order = random.permutation(30)
    gains = 0.05 * random.uniform(0.1, 1, (30, 30)) + np.eye(30)[order]
    plant = mimo.tfm(
        [[element.format(k=k, d=random.uniform(1, 2), t=random.uniform(5, 9)) for k in row] for row in gains]
    )
    assert mimo.recommend_pairing(plant) == {f"y{i + 1}": f"u{j + 1}" for i, j in enumerate(order)}


@pytest.mark.parametrize("tall", [False, True])
def test_plants_that_are_not_square(tall):
    gain = np.array([[0.1, 0.2, 5], [4, 0.3, 0.5]])
    gain = gain.T if tall else gain
    assert mimo.rga(gain) == pytest.approx(gain * np.linalg.pinv(gain).T)
    with pytest.warns(mimo.MultiloopWarning, match="not square"):
        assert mimo.recommend_pairing(gain) == (
            {"y1": "u2", "y3": "u1"} if tall else {"y1": "u3", "y2": "u1"}
        )


def test_a_negative_relative_gain_is_warned_about_and_not_refused():
    with pytest.warns(mimo.MultiloopWarning, match="negative"):
        assert not design.ziegler_nichols(
            plants.library("wood_berry"), {"xD": "steam", "xB": "reflux"}
        ).stable


@pytest.mark.parametrize(
    ("minimum_phase", "volts", "zeros"), [(True, 3, [-0.05970, -0.01747]), (False, 3.15, [-0.05625, 0.01276])]
)
def test_zeros_of_the_quadruple_tank(minimum_phase, volts, zeros):
    tanks = plants.quadruple_tank(minimum_phase=minimum_phase, sensors={"y1": {"delay": 2}})
    model = tanks.linearize(tanks.trim(v1=volts, v2=volts))
    found = mimo.poles_and_zeros(model)
    assert (found.zeros, len(found.poles)) == (pytest.approx(zeros, abs=1e-5), 4)
    assert bool(found.warnings) is not minimum_phase


@pytest.mark.parametrize("t", [1, 1e-6, 1e6])
def test_shared_poles_count_once_on_any_time_scale(t):
    found = mimo.poles_and_zeros([[f"1e6/({t}s+1)", f"2e6/({t}s+3)"], [f"1/({t}s+1)", f"1/({t}s+1)"]])
    assert (found.poles * t, found.zeros * t) == (pytest.approx([-3, -1, -1]), pytest.approx([1]))


def test_endless_zeros_are_refused():
    with pytest.raises(mimo.MultiloopError, match="Padé"):
        mimo.poles_and_zeros(plants.library("wood_berry"))


def test_a_hundred_states_match_direct_evaluation():
    rates = np.linspace(20, 60, 100)
    lines = [
        f"dx{i}/dt = {rates[i]}*({f'x{i - 1}' if i else 'u1'} - x{i}) - 0.01*x{i}^2"
        + (" + 30*u2" if i == 60 else "")
        for i in range(100)
    ]
    plant = plants.Plant("\n".join(lines), inputs=["u1", "u2"], outputs=["x50", "x99"])
    point = plant.trim(u1=1, u2=0.5)
    a = np.diag(-rates - 0.02 * np.array(list(point.states.values()))) + np.diag(rates[1:], -1)
    b, c = np.eye(100)[:, [0, 60]] * [20, 30], np.eye(100)[[50, 99]]
    model, direct = plant.linearize(point), control.ss(a, b, c, 0)

    def response(omega):
        return c @ np.linalg.solve(1j * omega * np.eye(100) - a, b)

    for omega in (0.01, 1, 30):
        assert model(1j * omega) == pytest.approx(np.tril(response(omega)), rel=1e-8, abs=0)
    tuned = design.blt(model)
    kc, ti, omega = tuned.controller.kc, tuned.controller.ti, tuned.log_modulus.frequency
    w = np.linalg.det(np.eye(2) + response(omega) * kc * (1 + 1 / (1j * omega * ti))) - 1
    assert tuned.peak == pytest.approx(20 * np.log10(abs(w / (1 + w))), rel=1e-8)
    hot = tuned.controller.replace(kc=6 * kc)
    assert (
        mimo.nyquist(model, hot).unstable_poles
        == (closed_loop_poles(direct, pi_system(hot.kc, ti)).real > 0).sum()
        > 0
    )


@pytest.mark.parametrize(
    "analysis", [mimo.dynamic_rga, mimo.singular_values, mimo.disturbance_gain, mimo.poles_and_zeros]
)
def test_each_result_prints_and_plots(analysis):
    reactor = plants.cstr()
    found = analysis(reactor.linearize(reactor.trim(F=70, Fc=60), disturbances=["Tin"]))
    figure = found.plot()
    figure.canvas.draw()
    assert figure.axes[0].lines
    assert str(found)
