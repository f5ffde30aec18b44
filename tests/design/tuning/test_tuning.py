import numpy as np
import pytest
from cases import (
    CSTR_POINTS,
    CSTR_SENSORS,
    TANK_PAIRING,
    TANK_SENSORS,
    closed_loop_poles,
    pade_matrix,
    pi_system,
    random_fopdt,
    scaled_cstr,
)
from reference import BLT

import design
import mimo
import plants


def assert_settings(tuned, factor, kc, ti):
    assert [tuned.factor, *tuned.controller.kc, *tuned.controller.ti] == pytest.approx(
        [factor, *kc, *ti], rel=5e-3
    )


@pytest.mark.parametrize("name", BLT)
def test_benchmark_plants(name):
    plant, expected = plants.library(name), BLT[name]
    tuned = design.blt(plant)
    assert_settings(tuned, expected["factor"], expected["kc"], expected["ti"])
    assert [point.gain for point in tuned.ultimate] == pytest.approx(expected["ku"], rel=5e-3)
    assert [point.period for point in tuned.ultimate] == pytest.approx(expected["pu"], rel=5e-3)
    assert tuned.disk_margin.margin == pytest.approx(expected["disk_margin"], rel=5e-3)
    assert 2 * len(plant.inputs) - 1e-4 < tuned.peak <= 2 * len(plant.inputs)
    for kind, names, key in (
        ("setpoint", plant.outputs, "iae_setpoint"),
        ("input", plant.inputs, "iae_load"),
    ):
        steps = [design.Step(0, **{kind: signal}, by=1) for signal in names]
        runs = [
            design.simulate(
                plant, tuned, design.Scenario(expected["horizon"], expected["horizon"] / 1e5, [s])
            )
            for s in steps
        ]
        assert sum(run.metrics[y].iae for run in runs for y in plant.outputs) == pytest.approx(
            expected[key], rel=5e-3
        )


@pytest.mark.parametrize(
    ("name", "factor", "kc", "ti"),
    [
        ("lower", 1.195, [2.4301, 1361.4], [0.3560, 0.8897]),
        ("middle", 1.275, [13.8963, 237.8381], [0.4116, 4.5860]),
        ("higher", 1.26, [11.1076, 2452.4], [0.4026, 3.2329]),
    ],
)
def test_table_iv_of_anbu(name, factor, kc, ti):
    assert_settings(design.blt(plants.library(f"anbu_{name}")), factor, kc, ti)


@pytest.mark.parametrize(
    ("name", "factor", "kc", "ti"),
    [
        ("lower", 1.0540, [1.6384, 1162.4], [0.46909, 1.2317]),
        ("middle", 1.0352, [11.893, 1722.7], [0.32151, 3.0248]),
        ("higher", 1.5380, [7.1972, 2754.6], [0.47127, 4.2883]),
    ],
)
def test_reactor_on_its_jacobian(name, factor, kc, ti):
    reactor = plants.cstr(sensors=CSTR_SENSORS)
    assert_settings(design.blt(reactor.linearize(reactor.trim(CSTR_POINTS[name]))), factor, kc, ti)


def test_tank_on_its_jacobian():
    tank = plants.level_ph(sensors=TANK_SENSORS)
    tuned = design.blt(tank.linearize(tank.trim(level=30, pH=4)))
    assert tuned.pairing == TANK_PAIRING
    assert_settings(tuned, 15.935, [2.9041, 0.33785], [280.52, 556.52])


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("unit", ["time", "flow", "temperature"])
def test_design_and_verdict_do_not_depend_on_units(unit, scale):
    def outcome(time=1.0, flow=1.0, temperature=1.0):
        reactor = scaled_cstr(time, flow, temperature)
        point = reactor.trim(F=70 * flow, Fc=60)
        tuned = design.blt(reactor.linearize(point))
        scenario = design.Scenario(
            30 * time, 0.01 * time, [design.Step(time, setpoint="T", by=2 * temperature)]
        )
        run = design.simulate(reactor, tuned, scenario, start=point)
        settings = [*tuned.controller.kc * [temperature / flow, 1], *tuned.controller.ti / time]
        errors = [run.metrics["T"].iae / temperature / time, run.metrics["CA"].settling_time / time]
        return run.status, [tuned.factor, tuned.disk_margin.margin, *settings, *errors]

    assert outcome(**{unit: scale}) == ("settled", pytest.approx(outcome()[1], rel=1e-5))


def test_design_does_not_depend_on_the_order_of_the_loops():
    plant = plants.library("ogunnaike_ray")
    tuned, shuffled = design.blt(plant), design.blt(plant.select([2, 0, 1], [1, 0, 2]))
    assert shuffled.pairing == tuned.pairing
    assert shuffled.controller.kc == pytest.approx(tuned.controller.kc[[2, 0, 1]])


@pytest.mark.parametrize("seed", range(6))
def test_blt_on_random_plants_is_the_smallest_stable_factor(seed):
    tables = random_fopdt(np.random.default_rng(seed), 2 + seed % 2)
    tuned, peer = design.blt(mimo.fopdt(*tables)), pade_matrix(*tables)
    s = 1j * np.geomspace(1e-3, 30, 6000)[:, None, None]
    response = tables[0] * np.exp(-tables[2] * s) / (tables[1] * s + 1)

    def acceptable(factor):
        kc, ti = tuned.base.kc / factor, tuned.base.ti * factor
        w = np.linalg.det(np.eye(len(kc)) + response * kc * (1 + 1 / (ti * s))) - 1
        low = 20 * np.log10(np.abs(w / (1 + w)).max()) <= 2 * len(kc)
        return low and closed_loop_poles(peer, pi_system(kc, ti)).real.max() < 0

    assert acceptable(tuned.factor * 1.0001)
    assert not any(acceptable(f) for f in np.arange(1, tuned.factor * 0.995, 0.03))


@pytest.mark.parametrize(
    ("terms", "expected"), [("p", [4, np.inf, 0]), ("pi", [8 / 2.2, 1 / 1.2, 0]), ("pid", [4.8, 0.5, 0.125])]
)
def test_ziegler_nichols_terms(terms, expected):
    pid, period = design.ziegler_nichols("1/(s+1)^3", terms=terms).controller, 2 * np.pi / 3**0.5
    assert [pid.kc[0], pid.ti[0] / period, pid.td[0] / period] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "terms", "expected"),
    [
        ("2exp(-s)/(20s+1)", "pi", [5, 8, 0]),
        ("0.5exp(-2s)/s", "pi", [0.5, 16, 0]),
        ("1/((s+1)(0.2s+1))", "pi", [5.5, 0.8, 0]),
        ("3/(10s+1)", "pi", [4 / 3, 10, 0]),
        ("exp(-s)/((4s+1)(2s+1))", "pid", [3, 6, 4 / 3]),
        ("(6s+1)exp(-s)/((12s+1)(3s+1))", "pi", [3, 3, 0]),
    ],
)
def test_simc_by_hand(text, terms, expected):
    pid = design.simc(text, terms=terms).controller
    assert [pid.kc[0], pid.ti[0], pid.td[0]] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["exp(-s)/(4s^2+0.8s+1)", "exp(-s)", "1/(s(s^2+s+1))", "1/(s+1) - 2exp(-3s)/(4s+1)"]
)
def test_simc_keeps_a_margin_on_awkward_elements(text):
    tuned, s = design.simc(text), 1j * np.geomspace(1e-4, 100, 20_000)
    assert tuned.stable
    assert np.abs(1 + mimo.tfm(text)(s) * tuned.transfer_matrix()(s)).min() > 0.49


def without_ultimate_points():
    yield from map(plants.library, ["lv_column", "shell_fractionator"])
    for plant, fixed in [
        (plants.level_ph(), {"level": 30, "pH": 4}),
        (plants.cstr(), CSTR_POINTS["middle"]),
        (plants.quadruple_tank(), {"v1": 3, "v2": 3}),
    ]:
        yield plant.linearize(plant.trim(fixed))


def test_simc_is_the_way_forward_without_an_ultimate_point():
    for model in without_ultimate_points():
        with pytest.raises(mimo.MultiloopError, match=r"no ultimate gain.*simc"):
            design.blt(model)
        assert design.blt(model, base="simc").peak <= 2 * len(model.inputs)


@pytest.mark.filterwarnings("ignore::mimo.MultiloopWarning")
def test_a_hopeless_pairing_is_explained():
    with pytest.raises(mimo.MultiloopError, match="relative gain of xD <- steam is negative"):
        design.blt(plants.library("wood_berry"), {"xD": "steam", "xB": "reflux"})


def test_result_shows_its_evidence():
    tuned = design.blt(plants.library("wood_berry"))
    assert all(text in str(tuned) for text in ("2.0994", "0.95428", "2.5446", "4.000 dB"))
    assert len(tuned.plot().axes) == 2


def test_simc_tunes_a_lag_beside_an_integrating_level():
    plant = plants.Plant(
        "dL/dt = (1 - draw)/5\ndT/dt = (2*heat - T)/10",
        inputs=["draw", "heat"],
        outputs=["L", "T"],
        sensors={"L": {"delay": 1}, "T": {"delay": 1}},
    )
    tuned = design.simc(plant.linearize(plant.trim(L=1, T=2)))
    assert [*tuned.controller.kc, *tuned.controller.ti] == pytest.approx([-2.5, 2.5, 8, 8])
    assert tuned.stable
