import math

import control
import numba
import numpy as np
import pytest
from cases import (
    CSTR_PAIRING,
    CSTR_SENSORS,
    TANK_PAIRING,
    cstr_rates,
)
from scipy.integrate import solve_ivp

import design
import mimo
import plants
from design import PID, Scenario, Step, simulate

ANBU = PID(CSTR_PAIRING, kc=[2.4301, 1361.4], ti=[0.356, 0.8897])
LOOP = {"y1": "u1"}


def scipy_loop(rates, read, x, u0, pid, setpoints, sample_time, count, **options):
    outputs, integral = [], np.zeros(len(u0))
    for _ in range(count):
        outputs.append(read(x))
        error = setpoints - outputs[-1]
        u = u0 + pid.kc * error + integral
        integral = integral + pid.kc * sample_time / pid.ti * error
        x = solve_ivp(lambda t, x, u=u: rates(x, u), (0, sample_time), x, rtol=1e-12, **options).y[:, -1]
    return np.transpose(outputs)


@pytest.mark.parametrize(("step", "sample_time"), [(2, 0.01), (2, 0.1), (1e-3, 0.1)])
def test_reactor_agrees_with_scipy(step, sample_time):
    reactor = plants.cstr()
    point = reactor.trim(F=70, Fc=60)
    run = simulate(
        reactor, ANBU, Scenario(100 * sample_time, sample_time, [Step(0, setpoint="T", by=step)]), start=point
    )
    x, setpoints = np.array(list(point.states.values())), np.array([point["T"] + step, point["CA"]])
    expected = scipy_loop(
        cstr_rates,
        lambda x: x[[1, 0]],
        x,
        np.array([70, 60]),
        ANBU,
        setpoints,
        sample_time,
        101,
        method="DOP853",
        atol=1e-14,
    )
    assert run.outputs["T"] == pytest.approx(expected[0], abs=1e-6 * step, rel=0)
    assert run.outputs["CA"] == pytest.approx(expected[1], abs=1e-8 * step, rel=0)


def test_tank_agrees_with_scipy_through_neutrality():
    def rates(x, u):
        return [
            (u.sum() - 1.8 * x[0] ** 0.5) / 191,
            ((0.03 - x[1]) * u[0] - (0.03 + x[1]) * u[1]) / (191 * x[0]),
        ]

    def read(x):
        return np.array([x[0], 7 - np.arcsinh(x[1] / 2e-7) / np.log(10)])

    tank, pid = plants.level_ph(), PID(TANK_PAIRING, [2, 0.02], [300, 200])
    point = tank.trim(level=30, pH=5)
    run = simulate(tank, pid, Scenario(400, 2, [Step(0, setpoint="pH", to=8)]), start=point)
    x, u = (np.array(list(values.values())) for values in (point.states, point.inputs))
    expected = scipy_loop(rates, read, x, u, pid, np.array([30, 8]), 2, 201, method="DOP853", atol=1e-19)
    assert run.outputs["pH"] == pytest.approx(expected[1], abs=3e-6, rel=0)


@pytest.mark.parametrize("rate", [1e4, 1e10])
@pytest.mark.parametrize("lag", [0, 0.3])
def test_stiff_plant_matches_its_exact_sampled_form(rate, lag):
    fittings = {"sensors": {"x": {"lag": lag}}, "actuators": {"u": {"lag": lag}}}
    plant = plants.Plant(
        "dx/dt = z - x\ndz/dt = a*(u - z)", inputs=["u"], outputs=["x"], parameters={"a": rate}, **fittings
    )
    matrix = plants.LinearPlant(
        mimo.tfm(f"1/((s+1)({1 / rate}s+1))", inputs=["u"], outputs=["x"]), **fittings
    )
    pid, scenario = PID({"x": "u"}, 1, 1), Scenario(10, 0.1, [Step(0, setpoint="x", by=1)])
    expected = simulate(matrix, pid, scenario).outputs["x"]
    assert simulate(plant, pid, scenario, start={"u": 0}).outputs["x"] == pytest.approx(expected, abs=1e-6)


def first_order_pair(**fittings):
    """One plant twice: as equations, and as a matrix."""
    equations = plants.Plant(
        "dy1/dt = (3*u1 + d - y1)/2", inputs=["u1"], outputs=["y1"], parameters={"d": 0}, **fittings
    )
    matrix = plants.LinearPlant(mimo.tfm("3/(2s+1)", disturbance="1/(2s+1)", disturbances=["d"]), **fittings)
    return [(equations, equations.trim(u1=0)), (matrix, None)]


@pytest.mark.parametrize("delay", [1.0, 1.037, 0.02])
def test_delays_and_steps_between_samples_are_exact(delay):
    scenario = Scenario(8, 0.1, [Step(0.333, input="u1", by=1), Step(4.05, disturbance="d", to=2)])

    def exact(time):
        return -3 * np.expm1(-np.maximum(time - 0.333 - delay, 0) / 2) - 2 * np.expm1(
            -np.maximum(time - 4.05, 0) / 2
        )

    for plant, start in first_order_pair(actuators={"u1": {"delay": delay}}, sensors={"y1": {"delay": 0.25}}):
        run = simulate(plant, None, scenario, start=start)
        assert run.outputs["y1"] == pytest.approx(exact(run.time), abs=1e-8)
        assert run.measured["y1"] == pytest.approx(exact(run.time - 0.25), abs=1e-8)
        assert not run.outputs["y1"][run.time < 0.333 + delay].any()


def test_delayed_loop_follows_its_difference_equation():
    a, late, y, u = np.exp(-0.1 / 2), np.exp(-0.07 / 2), np.zeros(201), np.zeros(207)
    for k in range(200):
        u[k] = 0.8 * (1 - y[k])
        y[k + 1] = a * y[k] + 3 * (1 - late) * u[k - 5] + 3 * (late - a) * u[k - 6]
    for plant, start in first_order_pair(actuators={"u1": {"delay": 0.53}}):
        run = simulate(plant, PID(LOOP, 0.8), Scenario(20, 0.1, [Step(0, setpoint="y1", by=1)]), start=start)
        assert run.outputs["y1"] == pytest.approx(y, abs=1e-8)
        assert (run.status, run.metrics["y1"].final) == ("settled", pytest.approx(2.4 / 3.4))


def test_delayed_integrator_converges_on_the_continuous_closed_form():
    def error(sample_time):
        run = simulate("exp(-s)/s", PID(LOOP, 0.5), Scenario(8, sample_time, [Step(0, setpoint="y1", by=1)]))
        exact = sum(-((-0.5 * np.maximum(run.time - n, 0)) ** n) / math.factorial(n) for n in range(1, 9))
        return np.abs(run.outputs["y1"] - exact).max()

    assert error(1e-5) < 2e-6
    assert error(1e-2) / error(1e-3) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("width", [0.1, 0.001])
def test_a_short_pulse_is_never_stepped_over(width):
    scenario = Scenario(100, 0.1, [Step(50, input="u1", by=1), Step(50 + width, input="u1", by=-1)])
    for plant, start in first_order_pair():
        peak = simulate(plant, None, scenario, start=start).outputs["y1"].max()
        assert peak == pytest.approx(-3 * np.expm1(-width / 2) * np.exp((width - 0.1) / 2), rel=1e-7)


def test_an_unstable_pole_shared_by_elements_is_simulated_once():
    plant = mimo.tfm([["exp(-0.1s)/(s-1)", "exp(-0.2s)/(s-1)"], ["0.1/(s+1)", "1/(s+1)"]])
    pid = PID({"y1": "u1", "y2": "u2"}, [3, 0.5], [3, 2])
    run = simulate(plant, pid, Scenario(300, 0.01, [Step(0, setpoint="y2", by=1)]))
    assert mimo.nyquist(plant, pid).stable
    assert (run.status, run.outputs["y2"][-1]) == ("settled", pytest.approx(1))


def test_small_steps_follow_the_linear_prediction():
    reactor = plants.cstr(
        sensors={"T": {"delay": 0.105, "lag": 0.02}}, actuators={"Fc": {"delay": 0.033, "lag": 0.05}}
    )

    def gap(size):
        steps = [
            Step(0, setpoint="T", by=size),
            Step(3.005, parameter="Tin", by=size),
            Step(6, input="Fc", by=size),
        ]
        run = simulate(reactor, ANBU.detuned(2), Scenario(10, 0.01, steps), start={"F": 70, "Fc": 60})
        return np.abs(run.outputs["T"] - run.linear_prediction().outputs["T"]).max()

    assert gap(0.1) / gap(0.01) == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(("b", "c"), [(1, 0), (0.4, 0), (1, 1)])
def test_pid_matches_the_continuous_loop_in_python_control(b, c):
    s = control.tf("s")
    plant, integral, derivative = 1 / (s + 1) ** 3, 1 / (2.5 * s), 0.6 * s / (0.06 * s + 1)
    loop = control.feedback(plant, 2 * (1 + integral + derivative)) * 2 * (b + integral + c * derivative)
    pid = PID(LOOP, 2, 2.5, 0.6, setpoint_weight=b, derivative_weight=c)
    run = simulate("1/(s+1)^3", pid, Scenario(15, 1e-4, [Step(0, setpoint="y1", by=1)]))
    expected = control.step_response(loop, run.time[::500]).outputs
    assert run.outputs["y1"][::500] == pytest.approx(expected, abs=2e-4)
    assert pid.transfer_matrix()(2j).item() == pytest.approx((2 * (1 + integral + derivative))(2j))


def test_start_is_bumpless():
    pid = ANBU.replace(td=0.05, setpoint_weight=0.3, derivative_weight=1)
    run = simulate(plants.cstr(sensors=CSTR_SENSORS), pid, Scenario(2, 0.01), start={"F": 70, "Fc": 60})
    assert run.inputs["F"] == pytest.approx(70, abs=1e-8)
    assert run.status == "settled"


@pytest.mark.parametrize("ti", [None, 1])
def test_nothing_winds_up_in_saturation(ti):
    plant = plants.LinearPlant("1/(s+1)", limits={"u1": (-1, 1)})

    def recovery(held):
        steps = [Step(0, setpoint="y1", to=5), Step(held, setpoint="y1", to=0.5)]
        run = simulate(plant, PID(LOOP, 2, ti), Scenario(held + 10, 0.01, steps))
        assert run.steps[0].metrics["u1"].saturated == 1
        return run.inputs["u1"][-1001:]

    assert recovery(500) == pytest.approx(recovery(30), abs=1e-9)
    assert recovery(500)[0] < 0.01


def test_a_load_acts_after_the_limits():
    plant = plants.LinearPlant("1/(s+1)", limits={"u1": (-1, 1)})
    with pytest.warns(mimo.MultiloopWarning, match="past its limit"):
        run = simulate(plant, PID(LOOP, 2, 1), Scenario(30, 0.01, [Step(0, input="u1", by=3)]))
    assert (run.outputs["y1"][-1], run.inputs["u1"][-1], run.status) == (pytest.approx(2), -1, "unsettled")


def test_noise_is_seeded_and_only_on_the_sensor():
    def run(seed, pid=None):
        return simulate(
            "1/(s+1)", pid, Scenario(200, 0.01, [Step(1, setpoint="y1", by=1)], noise={"y1": 0.1}, seed=seed)
        )

    assert not run(1).outputs["y1"].any()
    assert run(1).measured["y1"].std() == pytest.approx(0.1, rel=0.02)
    assert (run(1).measured["y1"] == run(1).measured["y1"]).all()
    assert (run(1).measured["y1"] != run(2).measured["y1"]).all()
    assert run(1, PID(LOOP, 5, 1)).status == "settled"


def test_initial_outputs_start_the_plant_away_from_rest():
    run = simulate(
        plants.level_ph(), None, Scenario(10, 1, initial={"level": 1, "pH": 1}), start={"level": 30, "pH": 4}
    )
    assert [run.outputs["level"][0], run.outputs["pH"][0], run.setpoints["pH"][0]] == pytest.approx([1, 1, 4])


def proportional(sample, settings, memory, inputs):
    inputs[0] = settings[0] * (sample.setpoints[0] - sample.measured[0])
    return 1 if sample.time > settings[1] else 0


class Own(design.Controller):
    def __init__(self, step, until=np.inf):
        self.step, self.until = step, until

    def law(self, setup):
        return design.Law(self.step, [0.8, self.until], faults=["its time is up"])


@pytest.mark.parametrize("wrap", [lambda step: step, numba.njit], ids=["python", "compiled"])
def test_a_controller_of_ones_own(wrap):
    scenario, step = Scenario(5, 0.1, [Step(0, setpoint="y1", by=1)]), wrap(proportional)
    for plant, start in first_order_pair():
        expected = simulate(plant, PID(LOOP, 0.8), scenario, start=start).outputs["y1"]
        assert simulate(plant, Own(step), scenario, start=start).outputs["y1"] == pytest.approx(expected)
        assert simulate(plant, Own(step, 1.05), scenario, start=start).divergence.reason == "its time is up"


def test_a_plant_in_python_and_its_exceptions():
    def make(rates):
        return plants.Plant.from_functions(
            rates, states=["CA", "T", "Tc"], inputs=["F", "Fc"], outputs=["T", "CA"]
        )

    point, scenario = plants.cstr().trim(F=70, Fc=60), Scenario(1, 0.01, [Step(0, setpoint="T", by=2)])
    expected = simulate(plants.cstr(), ANBU, scenario, start=point).outputs["T"]
    run = simulate(make(lambda x, u, p: cstr_rates(x, u)), ANBU, scenario, start=point)
    assert run.outputs["T"] == pytest.approx(expected, abs=1e-8)
    with pytest.raises(KeyError, match="missing"):
        simulate(
            make(lambda x, u, p: p["missing"] if u[0] > 71 else cstr_rates(x, u)), ANBU, scenario, start=point
        )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Step(1, setpoint="y1"), "either `by`"),
        (lambda: Scenario(10, 0.1, [Step(11, setpoint="y1", by=1)]), "end of the run"),
        (lambda: Scenario(1e9, 1), "20 million"),
        (lambda: Scenario(1, 0), "above zero"),
        (lambda: PID(CSTR_PAIRING, kc=[1]), "1 value for 2 loops"),
        (lambda: PID(CSTR_PAIRING, kc=1, ti=0), "no integral action"),
        (lambda: simulate(plants.cstr(), ANBU, Scenario(1, 0.1)), "start="),
        (lambda: simulate("1/s", ANBU, Scenario(1, 0.1)), "Unknown output 'T'"),
        (
            lambda: simulate("1/s", None, Scenario(1, 0.1, [Step(0, setpoint="u1", by=1)])),
            'write input = "u1"',
        ),
    ],
)
def test_refusals(make, words):
    with pytest.raises(mimo.MultiloopError, match=words):
        make()
