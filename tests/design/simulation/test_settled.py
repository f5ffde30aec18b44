"""`settled` means that it would stay so in a run ten times as long, and a run that is not says why."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import design
import mimo
import plants
from design import PID, Requirement, Scenario, Step, simulate

LOOP, LOOPS = {"y1": "u1"}, {"y1": "u1", "y2": "u2"}
LAG = "exp(-s)/(10s+1)"
UP, LOAD = Step(0, setpoint="y1", by=1), Step(0, input="u1", by=1)
pytestmark = pytest.mark.filterwarnings("ignore:With kc = 0")


def limited(matrix, **limits):
    return plants.LinearPlant(matrix, limits=limits)


@pytest.mark.parametrize(("high", "status"), [(1.3, "unsettled"), (50, "settled")])
def test_noise_against_a_limit_holds_the_output_off(high, status):
    plant = limited("exp(-2s)/((20s+1)(5s+1))", u1=(-50, high))
    noisy = Scenario(600, 0.1, [Step(10, setpoint="y1", by=1)], noise={"y1": 0.02})
    run = simulate(plant, design.ziegler_nichols(plant, terms="pid"), noisy)
    assert (run.status, np.isfinite(run.metrics["y1"].settling_time)) == (status, status == "settled")
    assert (run.outputs["y1"][3000:].mean() < 0.92) == ("noise holds y1" in run.reason) == (high == 1.3)
    assert ("u1 at its upper limit of 1.3" in run.reason) == (high == 1.3)


@pytest.mark.parametrize(
    "steps", [[UP], [LOAD], [UP, Step(150, input="u1", by=0.2)], [UP, Step(0, input="u1", by=3)]]
)
@pytest.mark.parametrize(
    ("pid", "words"),
    [
        (PID(LOOP, -0.5), "wrong way"),
        (PID(LOOP, 1e-3), "nothing"),
        (PID(LOOP, 0, 5), "nothing"),
        (PID(LOOP, 2), ""),
    ],
    ids=["wrong", "weak", "dead", "sound"],
)
def test_a_proportional_loop_must_do_its_job(pid, words, steps):
    run = simulate(LAG, pid, Scenario(400, 0.1, steps))
    assert run.status == ("unsettled" if words else "settled")
    assert words in run.reason
    assert np.isinf(run.metrics["y1"].settling_time) == bool(words)


@pytest.mark.parametrize(
    ("pid", "words"), [(PID(LOOP, 3), "y1 stays 0.7 off"), (PID(LOOP, 3, 10), "y1 ends 0.7 below")]
)
def test_a_loop_on_its_limit_names_the_signal_and_the_valve(pid, words):
    verdict = design.verify(
        limited(LAG, u1=(0, 0.3)), pid, Scenario(300, 0.1, [UP]), Requirement(status="settled")
    )
    assert not verdict
    for text in (verdict.checks[0].note, verdict.flags[0]):
        assert words in text
        assert "u1 at its upper limit of 0.3" in text


def test_an_output_without_a_loop_is_watched_unless_its_set_point_moves():
    plant, pid = [[LAG, "0"], [LAG, LAG]], PID(LOOP, 3, 10)
    assert simulate(plant, pid, Scenario(300, 0.1, [UP])).status == "settled"
    assert (
        "no loop acts on y2"
        in simulate(plant, pid, Scenario(300, 0.1, [Step(0, setpoint="y2", by=1)])).reason
    )


def test_the_inner_output_of_a_cascade_may_rest_off_its_set_point():
    plant = [["exp(-s)/((10s+1)(s+1))"], ["1/(s+1)"]]
    for cascade in ([["6 + 0.6/s", "2"]], [["3 (1 + 0.1/s)(1 + 1/s)", "2 (1 + 1/s)"]]):
        assert simulate(plant, cascade, Scenario(300, 0.05, [UP])).status == "settled"


@pytest.mark.parametrize("start", [-20, -50, -5000])
def test_a_limit_cycle_counts_however_large_the_step(start):
    plant = plants.Plant(
        "dx/dt = (u - x)/10\ny = x + tanh((x - 50)/0.2)",
        inputs=["u"],
        outputs=["y"],
        sensors={"y": {"delay": 1}},
    )
    step = Scenario(600, 0.05, [Step(0, setpoint="y", to=50)])
    verdict = design.verify(
        plant, PID({"y": "u"}, 3.5, 10), step, Requirement(max={"settling_time": 500}), start={"x": start}
    )
    run = verdict.runs["controller", "scenario"]
    assert np.ptp(run.outputs["y"][-2000:]) == pytest.approx(2.42, abs=0.01)
    assert (run.status, verdict.passed) == ("oscillating", False)
    assert "2.42" in run.reason


@pytest.mark.parametrize(
    ("corner", "limits"), [(1, {}), (1.0005, {}), (1.0005, {"u1": (-1.5, 1.5)}), (0.9995, {})]
)
def test_valves_that_ramp_apart(corner, limits):
    plant = limited(mimo.fopdt([[1, 1], [1, corner]], 5, 0.5), **limits)
    steps = [UP, Step(0, setpoint="y2", by=1.01)]
    run = simulate(plant, PID(LOOPS, 1, 5), Scenario(150, 0.1, steps))
    assert max(abs(run.setpoints[name] - run.outputs[name])[750:].max() for name in LOOPS) < 0.01
    assert run.status == "unsettled"
    assert "if the run went on" in run.reason


def test_an_instability_that_no_step_has_excited():
    plant = [["2 exp(-5s)/(60s+1)", "0.5 exp(-3s)/(40s+1)"], ["0", "exp(-0.2s)/(0.5s+1)"]]
    coarse, fine = (
        simulate(plant, PID(LOOPS, [2, 1.5], [40, 0.5]), Scenario(600, h, [UP])) for h in (1, 0.1)
    )
    assert (coarse.status, fine.status) == ("unsettled", "settled")
    assert coarse.reason.startswith("y2 would not survive")


def test_a_rest_on_an_unstable_steady_state():
    plant = plants.Plant("dx/dt = x - u", inputs=["u"], outputs=["x"])
    statuses = [
        simulate(plant, c, Scenario(9, 0.1), start={"x": 1}).status for c in (None, PID({"x": "u"}, -3, 2))
    ]
    assert statuses == ["unsettled", "settled"]


def test_a_slow_state_that_will_reach_its_bound():
    def status(rim):
        text = "dx/dt = u - x\ndh/dt = (x - h)/60"
        plant = plants.Plant(text, inputs=["u"], outputs=["x"], bounds={"h": (-1, rim)})
        return simulate(
            plant, PID({"x": "u"}, 1, 1), Scenario(30, 0.1, [Step(0, setpoint="x", to=1)]), start={"x": 0}
        )

    assert (status(2).status, status(0.9).status) == ("settled", "unsettled")
    assert "h reaches its upper bound" in status(0.9).reason


def test_a_law_written_for_its_own_run_is_still_judged():
    @dataclass(frozen=True)
    class Recipe(design.Controller):
        def law(self, setup):
            def step(sample, settings, memory, inputs):
                inputs[0] = settings[round(sample.time)]

            return design.Law(step, np.ones(61))

    assert simulate("1/(10s+1)", Recipe(), Scenario(60, 1, [UP])).status == "settled"


FED_BATCH = "g = 0.2*S/(1 + S)*X\ndV/dt = F\ndX/dt = g - F*X/V\ndS/dt = -2*g + F*(10 - S)/V"


def test_a_bounded_fed_batch_has_not_diverged():
    def rates(_, x):
        (volume, cells, sugar), growth = x, 0.2 * x[2] / (1 + x[2]) * x[1]
        return [0.05, growth - 0.05 * cells / volume, -2 * growth + 0.05 * (10 - sugar) / volume]

    plant, seed = (
        plants.Plant(FED_BATCH, inputs=["F"], outputs=["S"], limits={"F": [0, 1]}),
        {"V": 1, "X": 0.05},
    )
    fed = simulate(
        plant, None, Scenario(30, 0.05, [Step(0, input="F", by=0.05)], initial=seed), start={"S": 10}
    )
    expected = solve_ivp(rates, [0, 30], [1, 0.05, 10], rtol=1e-9).y[:, -1]
    assert [values[-1] for values in fed.states.values()] == pytest.approx(expected, rel=1e-5)
    held = simulate(plant, PID({"S": "F"}, 0.2, 1), Scenario(30, 0.01, initial=seed), start={"S": 2})
    assert held.outputs["S"].min() == pytest.approx(1.9496, abs=1e-3)
    assert (fed.status, held.status) == ("unsettled", "unsettled")


@pytest.mark.parametrize(("rate", "status"), [("x*(1 - x)", "unsettled"), ("x", "diverged")])
def test_growth_from_a_seed_diverges_only_if_it_never_levels_off(rate, status):
    plant = plants.Plant(f"dx/dt = {rate} - u*x\ndz/dt = u - z", inputs=["u"], outputs=["x"], guess={"x": 0})
    start = plant.trim(u=0, guess={"x": 0})
    assert simulate(plant, None, Scenario(12, 0.05, initial={"x": 1e-7}), start=start).status == status


@pytest.mark.parametrize("h", [1, 2, 5])
def test_rounding_at_a_limit_is_no_oscillation(h):
    model = mimo.fopdt([[0.56, 0.07], [0.09, 0.42]], [[114, 178], [178, 114]], [[0, 50], [50, 0]])
    step = Scenario(3000, h, [Step(0, setpoint="y1", to=20)])
    run = simulate(limited(model, u1=(0, 100), u2=(0, 100)), design.MPC(model), step)
    assert run.status == "unsettled"
    assert "u2 at its lower limit of 0" in run.reason


HEATER = plants.Plant("dT/dt = (23 + 0.6*Q - T)/120", inputs=["Q"], outputs=["T"], limits={"Q": [0, 100]})


def test_a_load_past_the_limit_is_warned_of():
    load = Scenario(2000, 1, [Step(5, input="Q", to=80)])
    with pytest.warns(mimo.MultiloopWarning, match='Q to 130, past its limit of 100.*manual = "Q"'):
        simulate(HEATER, None, load, start={"Q": 50})
    assert "Q to 130" in design.verify(HEATER, None, load, start={"Q": 50}).flags[0]


@pytest.mark.parametrize("controller", [None, PID({"T": "Q"}, 2, 120)], ids=["manual", "pid"])
@pytest.mark.parametrize(("size", "position"), [({"to": 80}, 80), ({"by": -20}, 30), ({"by": 80}, 100)])
def test_a_valve_set_in_manual(controller, size, position):
    run = simulate(HEATER, controller, Scenario(2000, 1, [Step(5, manual="Q", **size)]), start={"Q": 50})
    assert run.inputs["Q"][[4, 5, -1]].tolist() == [50, position, position]
    assert (run.status, run.outputs["T"][-1]) == ("settled", pytest.approx(23 + 0.6 * position))


def test_the_other_loops_work_on_beside_one_in_manual():
    plant = mimo.fopdt([[1, 0.5], [0.4, 1]], 10, 1)
    run = simulate(plant, PID(LOOPS, 2, 10), Scenario(300, 0.1, [Step(5, manual="u2", to=1)]))
    assert (run.status, run.inputs["u1"][-1], run.outputs["y2"][-1]) == (
        "settled",
        pytest.approx(-0.5),
        pytest.approx(0.8),
    )


def test_a_manual_position_outside_the_limits_is_refused():
    with pytest.raises(mimo.MultiloopError, match="outside its limits"):
        simulate(HEATER, None, Scenario(9, 1, [Step(5, manual="Q", to=130)]), start={"Q": 50})


@pytest.mark.parametrize("decoupler", ["static", "dynamic"])
def test_a_loop_in_manual_does_not_drive_the_others_through_a_decoupler(decoupler):
    column = plants.library("wood_berry")
    tuned, bump = (
        design.blt(column, decoupler=decoupler),
        Scenario(1000, 0.2, [Step(10, manual="reflux", by=0.05)]),
    )
    for controller in (tuned, tuned.transfer_matrix()):
        run = simulate(column, controller, bump)
        assert (run.status, run.inputs["steam"][-1]) == ("settled", pytest.approx(0.05 * 6.6 / 19.4))


COUPLED = mimo.fopdt([[2, 0.5], [0.4, 1.5]], [[10, 8], [9, 6]], [[1, 2], [2, 1]])


@pytest.mark.parametrize(
    "controller",
    [design.MPC(COUPLED), [["0.02/s", "-0.005/s"], ["-0.005/s", "0.02/s"]]],
    ids=["mpc", "matrix"],
)
def test_one_valve_in_manual_does_not_excuse_the_other_outputs(controller):
    steps = [Step(0, manual="u1", to=0), Step(0, setpoint="y2", by=1)]
    assert (
        "y2 ends 0.7 below"
        in simulate(limited(COUPLED, u2=(-0.2, 0.2)), controller, Scenario(600, 0.5, steps)).reason
    )


@pytest.mark.parametrize(("gain", "words"), [(-0.3, "wrong way"), (1e-4, "nothing")])
def test_a_useless_full_matrix_under_a_load(gain, words):
    assert (
        words
        in simulate(COUPLED, gain * np.array([[1, 0.01], [0.01, 1]]), Scenario(600, 0.25, [LOAD])).reason
    )


def test_a_step_up_and_back_hides_no_useless_loop():
    trip = Scenario(600, 0.25, [UP, Step(200, setpoint="y1", by=-1)])
    assert "wrong way" in simulate(LAG, PID(LOOP, -0.3), trip).reason
    assert "least upset" in simulate(limited(LAG, u1=(0, 1)), PID(LOOP, -2, 10), trip).reason
    assert "does next to nothing" in design.verify(LAG, PID(LOOP, 1e-3), trip).flags[0]


def test_noise_that_will_tip_a_reactor_over_its_peak():
    reactor = plants.Plant(
        "dCa/dt = F*(10 - Ca) - 5/6*Ca - Ca^2/6\ndCb/dt = -F*Cb + 5/6*Ca - 5/3*Cb",
        inputs=["F"],
        outputs=["Cb"],
        limits={"F": [0, 6]},
        guess={"Ca": 3, "Cb": 1.1},
        sensors={"Cb": {"delay": 0.05}},
    )
    point, pid, lost = reactor.trim(F=0.9), PID({"Cb": "F"}, 3.5, 0.6), 0
    for seed in range(10):
        short, long = (
            simulate(
                reactor,
                pid,
                Scenario(end, 0.05, [Step(0, setpoint="Cb", to=1.264)], noise={"Cb": 0.012}, seed=seed),
                start=point,
            )
            for end in (60, 600)
        )
        lost += long.outputs["Cb"][-1] < 1
        assert long.outputs["Cb"][-1] > 1 or short.status == "unsettled"
    assert lost


def test_a_swing_that_has_died_away_is_no_cycle():
    from design.simulation.judging._status import lasting_swing

    time = np.linspace(0, 1, 600)
    dying = np.cos(40 * time) * np.exp(-(((time - 0.62) * 12) ** 2))
    assert (lasting_swing(dying, 9, 0), lasting_swing(np.cos(40 * time), 0, 0)) == (
        0,
        pytest.approx(2, rel=0.01),
    )
