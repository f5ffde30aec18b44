import numpy as np
import pytest
from cases import CSTR_POINTS, TANK_SENSORS, cstr_rates

import mimo
import plants


@pytest.mark.parametrize(
    ("name", "gain", "rga"),
    [
        ("lower", [[0.87028, -0.50013], [-0.00188, 0.00153]], 3.4259),
        ("middle", [[0.54568, -0.09803], [-0.00226, 0.00135]], 1.4302),
        ("higher", [[0.47222, -0.05006], [-0.000147, 0.000650]], 1.0246),
    ],
)
def test_reactor_gains(name, gain, rga):
    model = plants.cstr().linearize(plants.cstr().trim(CSTR_POINTS[name]))
    assert model.gain == pytest.approx(np.array(gain), rel=4e-3)
    assert mimo.rga(model)[0, 0] == pytest.approx(rga, abs=1e-4)


@pytest.mark.parametrize(("ph", "row"), [(4, [-13.1711, 13.2592]), (7, [-6607.58, 6607.58])])
def test_tank_with_its_instruments(ph, row):
    tank, s = plants.level_ph(sensors=TANK_SENSORS, actuators={"base": {"delay": 1, "lag": 3}}), 0.02j
    level = 6.0858 * np.exp(-2 * s) / ((1162.4 * s + 1) * (5 * s + 1)) * np.ones(2)
    acidity = np.exp(-4 * s) / ((581.2 * s + 1) * (10 * s + 1)) * np.array(row)
    expected = np.array([level, acidity]) * [1, np.exp(-s) / (3 * s + 1)]
    assert tank.linearize(tank.trim(level=30, pH=ph))(s) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("minimum_phase", "volts", "rga"), [(True, 3, 1.4), (False, 3.15, -0.6357)])
def test_quadruple_tank(minimum_phase, volts, rga):
    tanks = plants.quadruple_tank(minimum_phase=minimum_phase)
    model = tanks.linearize(tanks.trim(v1=volts, v2=volts))
    assert mimo.rga(model)[0, 0] == pytest.approx(rga, abs=1e-4)
    assert mimo.recommend_pairing(model)["y1"] == ("v1" if minimum_phase else "v2")


def test_disturbance_gain_is_the_shift_of_the_steady_state():
    reactor = plants.cstr()
    point = reactor.trim(F=70, Fc=60)
    up, down = (plants.cstr(parameters={"Tin": 350 + d}).trim(F=70, Fc=60)["T"] for d in (0.01, -0.01))
    assert reactor.linearize(point, disturbances=["Tin"]).disturbance.gain[0, 0] == pytest.approx(
        (up - down) / 0.02
    )


def test_a_plant_in_python_gives_the_same_model():
    reactor = plants.cstr()
    twin = plants.Plant.from_functions(
        lambda x, u, p: cstr_rates(x, u),
        states=["CA", "T", "Tc"],
        inputs=["F", "Fc"],
        outputs=["T", "CA"],
        guess=reactor.guess,
    )
    expected = reactor.linearize(reactor.trim(F=70, Fc=60))(1j)
    assert twin.linearize(twin.trim(F=70, Fc=60))(1j) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("ph", "gain"), [(4, 13.2592), (7, 6607.58)])
def test_reaction_curves_recover_a_first_order_plant(ph, gain):
    tank = plants.level_ph(sensors={"pH": {"delay": 4}})
    curves = tank.reaction_curves(tank.trim(level=30, pH=ph))
    assert (curves.gains[1, 1], curves.lags[1, 1], curves.delays[1, 1]) == pytest.approx(
        (gain, 581.2, 4), rel=0.01
    )
    assert curves.delays[0, 0] == 0
    assert len(curves.plot().axes) == 4


def test_reaction_curves_of_a_matrix():
    curves = plants.LinearPlant([["2exp(-3s)/(5s+1)", "0"]]).reaction_curves()
    assert (curves.gains[0, 0], curves.lags[0, 0], curves.delays[0, 0]) == pytest.approx((2, 5, 3), rel=1e-4)


def test_an_unstable_point_has_no_reaction_curve():
    plant = plants.Plant("dx/dt = x + u", inputs=["u"], outputs=["x"])
    with pytest.raises(mimo.MultiloopError, match="unstable"):
        plant.reaction_curves(plant.trim(u=1))


def test_a_long_chain_of_lags_keeps_its_gain_and_phase():
    count = 300
    lines = [f"dx{k}/dt = {f'x{k - 1}' if k else 'u'} - x{k}" for k in range(count)]
    plant = plants.Plant("\n".join(lines), inputs=["u"], outputs=[f"x{count - 1}"])
    ultimate = mimo.ultimate_point(plant.linearize(plant.trim(u=1)))
    assert ultimate.gain == pytest.approx(np.cos(np.pi / count) ** -count, rel=1e-6)


@pytest.mark.parametrize(
    "balance", ["dx/dt = (F*(0.1 - x) + A*(0.9 - x))/M", "x = N/M\ndN/dt = 0.1*F + 0.9*A - B*x"]
)
@pytest.mark.parametrize("lag", [0, 0.7])
@pytest.mark.parametrize("x", [0.2, 0.3, 0.37, 0.53])
def test_the_outflow_of_a_blender_does_not_move_its_composition(balance, lag, x):
    equations, sensors = f"dM/dt = F + A - B\n{balance}", {"x": {"delay": 1, "lag": lag}}
    plant = plants.Plant(
        equations, inputs=["A", "B"], outputs=["x", "M"], parameters={"F": 1.3}, sensors=sensors
    )
    point = plant.trim(x=x, M=5.3)
    model = plant.linearize(point)
    assert model.gain[0] == pytest.approx([(0.9 - x) / point["B"], 0], rel=1e-9, abs=0)
    assert mimo.rga(model) == pytest.approx(np.eye(2), abs=1e-9)
