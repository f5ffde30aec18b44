"""A verdict holds at the sample time and the throughput that the loop is run at."""

import json
import sys
import threading
from dataclasses import dataclass

import control
import numpy as np
import pytest

import design
import mimo
import plants
from design import PID, Requirement, Scenario, Step, Trial, Uncertainty, verify

LOOP, LOOPS = {"y1": "u1"}, {"y1": "u1", "y2": "u2"}
STEP = Scenario(200, 0.05, [Step(0, setpoint="y1", by=1)])
STABLE = Requirement(stable=True)
# Its gain is 1/F², and its lag 1/F.
MIXER = plants.Plant(
    "dc/dt = u - F*c\ny = c/F",
    inputs=["u"],
    outputs=["y"],
    parameters={"F": 1},
    sensors={"y": {"delay": 0.5}},
)
COARSE = """
[plant]
matrix = [["2 exp(-5s)/(60s+1)", "0.5 exp(-3s)/(40s+1)"], ["0", "exp(-0.2s)/(0.5s+1)"]]
[controllers.installed]
type = "pid"
pairing = { y1 = "u1", y2 = "u2" }
kc = [2, 1.5]
ti = [40, 0.5]
[scenarios.step]
duration = 600
sample_time = %s
steps = [{ at = 0, setpoint = "y1", by = 1 }]
[[require]]
stable = true
integrity = true
min = { gain_margin = 2 }
"""
TURNDOWN = """
[plant]
equations = "dc/dt = u - F*c\\ny = c/F"
inputs = ["u"]
outputs = ["y"]
parameters = { F = 1 }
sensors = { y = { delay = 0.5 } }
[points]
full = { y = 1 }
low = { y = 1, F = 0.2 }
[controllers.fixed]
type = "blt"
point = "full"
[controllers.scheduled]
type = "scheduled"
on = "F"
[scenarios.low]
start = "low"
duration = 100
sample_time = 0.02
steps = [{ at = 0, setpoint = "y", by = 0.1 }]
[[require]]
stable = true
point = "low"
"""


def test_a_loop_that_is_unstable_at_its_sample_time_fails(command):
    code, output, _ = command("run", "study.toml", "--json", text=COARSE % 1)
    results = json.loads(output)
    found = results["controllers"]["installed"]
    assert (code, [check["passed"] for check in results["requirements"]]) == (1, [False] * 3)
    assert (found["stable"], found["margins"]["y2"]["gain_margin"]) == (
        False,
        pytest.approx(np.pi / 1.2, rel=1e-3),
    )
    assert found["sampled"][0]["stabilizing_factor"] == pytest.approx(0.645, abs=1e-3)
    assert "Sampled every 1" in results["warnings"][0]


@pytest.mark.parametrize(("h", "warned"), [(0.2, True), (0.01, False)])
def test_sampling_that_takes_a_tenth_of_the_disk_margin_is_warned_of(command, h, warned):
    code, output, _ = command("run", "study.toml", "--json", text=COARSE % h)
    results = json.loads(output)
    found = results["controllers"]["installed"]
    assert code == 0
    assert (found["sampled"][0]["disk_margin"] < 0.9 * found["disk_margin"]) == warned
    assert ["Sampling takes" in warning for warning in results["warnings"]] == [True] * warned


def test_each_sample_time_that_a_controller_is_run_at_counts():
    pids = {"both": PID(LOOP, 5), "fine": PID(LOOP, 5)}
    trials = {"fine": Scenario(30, 0.01), "coarse": Trial(Scenario(30, 0.5), controllers=["both"])}
    verdict = verify(
        "1/(s^2 + s)", pids, trials, STABLE, uncertainty=Uncertainty({"gain": 0.01}, 4), workers=1
    )
    assert {(check.controller, check.passed) for check in verdict.checks} == {("both", False), ("fine", True)}


@pytest.mark.parametrize(("h", "stable"), [(1.9, True), (2.1, False)])
def test_a_users_own_controller_is_judged_as_it_steps(h, stable):
    # Around a pure gain its pole is at 1 − h. With its errors held, it would be unstable from h = 1 on.
    @dataclass(frozen=True)
    class Integral(design.Controller):
        def law(self, setup):
            def step(sample, settings, memory, inputs):
                inputs[0] += setup.sample_time * (sample.setpoints[0] - sample.measured[0])

            return design.Law(step)

        def transfer_matrix(self):
            return mimo.tfm("1/s", inputs=["y1"], outputs=["u1"])

    assert verify("1/(0.001s + 1)", Integral(), Scenario(100, h), STABLE).passed == stable


@pytest.mark.filterwarnings("error")
def test_a_point_carries_its_parameters():
    low = MIXER.trim(y=1, F=0.2)
    assert (low["F"], low["u"], MIXER.linearize(low).gain.item()) == pytest.approx((0.2, 0.04, 25))
    assert MIXER.reaction_curves(low).lags.item() == pytest.approx(5, rel=1e-3)
    assert design.Linearizing(MIXER, low, 2).model.parameters["F"] == 0.2
    run = design.simulate(
        MIXER, None, Scenario(200, 1, [Step(100, parameter="F", by=0.2)]), start={"y": 1, "F": 0.2}
    )
    assert run.outputs["y"][[99, -1]] == pytest.approx([1, 0.04 / 0.4**2])


def test_a_point_of_a_changed_plant_is_judged_with_that_change():
    pid, low = design.blt(MIXER.linearize(MIXER.trim(y=1))), MIXER.replace(parameters={"F": 0.2}).trim(y=1)
    with pytest.warns(mimo.MultiloopWarning, match="0.2 is used"):
        verdict = verify(MIXER, pid, {}, STABLE, points={"low": low})
    assert not verdict


@pytest.mark.filterwarnings("error")
def test_a_changed_plant_or_model_keeps_its_own_parameters():
    changed = MIXER.replace(parameters={"F": 0.5})
    assert changed.linearize(MIXER.trim(y=1)).gain.item() == pytest.approx(4)
    assert design.Linearizing(MIXER, changed.trim(y=1), 2).model.parameters["F"] == 1


def test_a_study_at_turndown(command):
    code, output, _ = command("run", "study.toml", "--json", text=TURNDOWN)
    results = json.loads(output)
    assert (code, results["points"]["low"]["parameters"]) == (1, {"F": 0.2})
    assert {c["controller"]: c["passed"] for c in results["requirements"]} == {
        "fixed": False,
        "scheduled": True,
    }
    assert [run["status"] for run in results["runs"]] == ["diverged", "settled"]


def test_a_sweep_varies_a_parameter_around_each_points_value():
    points = {"full": MIXER.trim(y=1), "low": MIXER.trim(y=1, F=0.2)}
    trials = {name: Trial(Scenario(10, 0.1), name) for name in points}
    verdict = verify(MIXER, None, trials, points=points, uncertainty=Uncertainty({"F": 0.1}, 8), workers=1)
    for name, point in points.items():
        sweep = verdict.sweeps["controller", name]
        assert sweep.parameters["F"] == pytest.approx([point["F"]] * 8, rel=0.1)
        assert sweep.replay(3).inputs["u"][0] == pytest.approx(sweep.case(3)["F"] ** 2)
    with pytest.raises(mimo.MultiloopError, match="'low' sets it to 0.2"):
        verify(MIXER, None, trials, points=points, uncertainty=Uncertainty({"F": [0.9, 1.1]}))


def swept(plant, pid, uncertainty):
    need = Requirement(stable=True, status="settled")
    return verify(plant, pid, STEP, need, uncertainty=uncertainty, workers=1).sweeps["controller", "scenario"]


def test_a_sweep_keeps_hidden_modes():
    hidden = mimo.state_space([[-1, 0], [1, 0.05]], [[1], [0]], [[1, 0]], delays=0.2)
    assert swept(hidden, PID(LOOP, 1, 1), Uncertainty({"gain": 0.05}, 6)).share == 0


@pytest.mark.parametrize("kind", ["gain", "lag", "delay"])
@pytest.mark.parametrize("pole", [0.1, 0])
def test_a_sweep_does_not_part_a_shared_pole(pole, kind):
    system = control.ss([[pole, 0], [0, -1]], [[1, 0.5], [0.2, 1]], [[1, 0.1], [0.4, 1]], 0)
    for form in (system, control.tf(system)):
        plant = mimo.tfm(form, delays=0.1, inputs=["u1", "u2"], outputs=["y1", "y2"])
        sweep = swept(plant, PID(LOOPS, 1, [5, 2]), Uncertainty({kind: 0.1}, 6))
        assert sweep.share == 1
        assert np.ptp([sweep.replay(k).metrics["y1"].iae for k in range(3)]) > 1e-4


def test_a_sweep_is_the_same_for_text_and_state_space():
    text = mimo.tfm("(3s + 1)/((s + 1)(5s + 1))", delays=0.5)
    arrays = mimo.state_space(np.diag([-1, -0.2]), [[1], [1]], [[0.5, 0.1]], delays=0.5)
    sweeps = [swept(g, PID(LOOP, 1, 3), Uncertainty({"lag": 0.3, "gain": 0.2}, 4)) for g in (text, arrays)]
    assert sweeps[0].replay(2).outputs["y1"] == pytest.approx(sweeps[1].replay(2).outputs["y1"], abs=1e-9)


def test_a_python_control_plant_gives_the_same_results_on_threads():
    rates, reading = lambda t, x, u, p: (p["k"] * u - x) / 5, lambda t, x, u, p: p["c"] * x
    tank = control.nlsys(rates, reading, states=1, inputs="u1", outputs="y1", params={"k": 2.0, "c": 1.0})
    plant, step, envelopes = plants.Plant.from_control(tank), Scenario(60, 1, STEP.steps), []

    def sweep():
        for workers in (1, 4):
            options = {"uncertainty": Uncertainty({"k": 0.2, "c": 0.2}, 8), "workers": workers}
            found = verify(plant, PID(LOOP, 0.6, 5), step, start={"y1": 1}, **options)
            envelopes.append(np.array(found.sweeps["controller", "scenario"].envelope["y1"]))

    interval, thread = sys.getswitchinterval(), threading.Thread(target=sweep)
    sys.setswitchinterval(1e-5)
    try:
        thread.start()
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert np.array_equal(*envelopes)


def test_a_dead_band_hides_the_gain_from_the_probe_and_is_warned_of():
    class Gap(design.Controller):
        def law(self, setup):
            def step(sample, settings, memory, inputs):
                error = sample.setpoints[0] - sample.measured[0]
                inputs[0] += 0.05 * setup.sample_time * (error - np.clip(error, -0.005, 0.005))

            return design.Law(step)

        def transfer_matrix(self):
            return mimo.tfm("0.05/s", inputs=["y1"], outputs=["u1"])

    verdict = verify("exp(-s)/(2s+1)", Gap(), Scenario(200, 0.2, STEP.steps), STABLE)
    assert (verdict.passed, "dead band" in verdict.flags[0]) == (True, True)


def test_a_named_scenario_asks_for_stability_at_its_start():
    points = {"full": MIXER.trim(y=1), "low": MIXER.trim(y=1, F=0.2)}
    pid, trial = design.blt(MIXER.linearize(points["full"])), {"turndown": Trial(Scenario(5, 0.02), "low")}
    need = Requirement(scenario="turndown", stable=True)
    verdict = verify(MIXER, pid, trial, need, points=points, designed_at={"controller": "full"})
    assert {check.point: check.passed for check in verdict.checks} == {"full": True, "low": False}
