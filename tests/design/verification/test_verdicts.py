"""The metrics and the status of runs, and requirements on them."""

import numpy as np
import pytest
from cases import (
    CSTR_PAIRING,
    CSTR_POINTS,
    TANK_SENSORS,
)

import design
import mimo
import plants
from design import PID, Requirement, Scenario, Step, simulate

LOOP = {"y1": "u1"}


def unit_step(duration, sample_time=0.01):
    return Scenario(duration, sample_time, [Step(0, setpoint="y1", by=1)])


def test_metrics_of_a_first_order_loop_for_the_run_and_each_step():
    steps = [Step(2, setpoint="y1", by=1), Step(22, setpoint="y1", by=-3)]
    run = simulate("1/s", PID(LOOP, 1), Scenario(42, 1e-4, steps))
    second, whole = run.steps[1].metrics["y1"], run.metrics["y1"]
    assert [second.ise, second.iae, second.itae, second.settling_time] == pytest.approx(
        [4.5, 3, 3, np.log(50)], rel=1e-3
    )
    assert [whole.ise, whole.iae, whole.itae, whole.max_error, whole.final] == pytest.approx(
        [5, 4, 72, 3, -2], rel=1e-3
    )
    assert (whole.overshoot, run.metrics["u1"].travel) == pytest.approx((0, 8), abs=1e-3)


def test_overshoot_of_a_second_order_loop():
    run = simulate("1/(s(s+1))", PID(LOOP, 1), Scenario(30, 1e-4, [Step(0, setpoint="y1", by=-2)]))
    assert run.metrics["y1"].overshoot == pytest.approx(100 * np.exp(-np.pi / 3**0.5), rel=1e-3)


@pytest.mark.parametrize("scale", [1, 1e-6, 1e6])
@pytest.mark.parametrize(
    ("gain", "duration", "status"),
    [
        (0.5, 40, "settled"),
        (0.02, 40, "unsettled"),
        (1.45, 40, "unsettled"),
        (1.5708, 100, "oscillating"),
        (2.5, 100, "diverged"),
        (-1, 5000, "diverged"),
        (0.5, 0.5, "unsettled"),
    ],
)
def test_status(gain, duration, status, scale):
    run = simulate(f"{scale}exp(-s)/s", PID(LOOP, gain / scale, 1e9), unit_step(duration))
    assert run.status == status
    assert np.isfinite(run.outputs["y1"]).all()


def test_tank_settles_at_low_ph_and_cycles_at_neutrality():
    tank = plants.level_ph(sensors=TANK_SENSORS)
    point = tank.trim(level=30, pH=4)
    tuned = design.blt(tank.linearize(point))
    runs = [
        simulate(tank, tuned, Scenario(4000, 0.5, [Step(0, setpoint="pH", to=ph)]), start=point)
        for ph in (4.3, 5, 7)
    ]
    assert [run.status for run in runs] == ["settled", "settled", "oscillating"]
    assert runs[1].outputs["pH"].max() == pytest.approx(8.7, abs=0.1)
    assert np.ptp(runs[2].outputs["pH"][4000:]) == pytest.approx(4.6, abs=0.1)


@pytest.mark.parametrize(
    ("equation", "load", "bounds", "time"),
    [
        ("u - sqrt(h)", -1, {}, 3),
        ("u - sqrt(h)", -2, {}, 3 - 2 * np.log(2)),
        ("u - 1", -1, {"h": (0, 9)}, 2),
        ("(u - 1)*h^2", 1, {}, 2),
    ],
)
def test_emptying_or_blowing_up_ends_the_run_and_keeps_its_trace(equation, load, bounds, time):
    plant = plants.Plant(f"dz/dt = h - z\ndh/dt = {equation}", inputs=["u"], outputs=["z"], bounds=bounds)
    run = simulate(plant, None, Scenario(10, 0.07, [Step(1, input="u", by=load)]), start={"h": 1})
    assert (run.status, run.divergence.signal, run.metrics["z"].iae) == ("diverged", "h", np.inf)
    assert run.divergence.time == pytest.approx(time, abs=1e-3)
    assert time - 0.07 < run.time[-1] <= time
    assert run.plot().axes[0].lines


# Anbu 2016, Tables V to VII: ISE of T and CA, then IAE of T and CA.
CONCENTRATION = {
    "lower": [
        [7.505704, 0.000653, 19.00229, 0.186877],
        [5.423591, 0.001085, 19.57204, 0.311703],
        [3.313426, 0.002213, 19.68752, 0.608792],
        [2.555689, 0.002897, 19.62726, 0.607472],
    ],
    "higher": [
        [0.055098, 0.000999, 0.967585, 0.249992],
        [0.040015, 0.001351, 0.858379, 0.348968],
        [0.027117, 0.00202, 0.830327, 0.526707],
        [0.02229, 0.002282, 0.817335, 0.527004],
    ],
}
# ISE and IAE of T.
TEMPERATURE = {
    "lower": [[7.7361, 12.5954], [31.5338, 29.5930], [31.8930, 35.2952]],
    "middle": [[4.8708, 4.8123], [20.1709, 11.1747], [21.5725, 13.5650]],
    "higher": [[5.1981, 5.3692], [21.6771, 11.8295], [22.6651, 12.9852]],
}
SETTINGS = {
    "lower": ([2.4301, 1361.4], [0.356, 0.8897]),
    "middle": ([13.8963, 237.8381], [0.4116, 4.586]),
    "higher": ([11.1076, 2452.4], [0.4026, 3.2329]),
}


# The temperature table steps from round values, not from the steady states of its flows.
TEMPERATURE_STARTS = {
    "lower": {"T": 390, "CA": 0.05725},
    "middle": {"T": 318.3, "CA": 0.7963},
    "higher": {"T": 314.1, "CA": 0.8178},
}


def papers_sums(point, output, sizes, outputs):
    start = (TEMPERATURE_STARTS if output == "T" else CSTR_POINTS)[point]
    steps = [Step(200 * k, setpoint=output, by=size) for k, size in enumerate(sizes)]
    run = simulate(
        plants.cstr(),
        PID(CSTR_PAIRING, *SETTINGS[point]),
        Scenario(200 * len(sizes), 0.001, steps),
        start=start,
    )
    errors = [(run.setpoints[name] - run.outputs[name])[:-1:100].reshape(len(sizes), -1) for name in outputs]
    return np.transpose([(np.abs(error) ** power).sum(axis=1) for power in (2, 1) for error in errors])


@pytest.mark.parametrize("point", CONCENTRATION)
def test_concentration_steps_of_anbu(point):
    found = papers_sums(point, "CA", [0.01, 0.01, 0.01, -0.01], ["T", "CA"])
    assert found == pytest.approx(np.array(CONCENTRATION[point]), rel=0.025)


@pytest.mark.parametrize("point", TEMPERATURE)
def test_temperature_steps_of_anbu(point):
    assert papers_sums(point, "T", [2, 4, 4], ["T"]) == pytest.approx(np.array(TEMPERATURE[point]), rel=0.04)


@pytest.mark.parametrize(
    ("gain", "requirement", "passed"),
    [
        (0.25, Requirement(max={"iae": 4.1}), True),
        (0.25, Requirement(max={"iae": 3.9}), False),
        (0.25, Requirement(input="u1", max={"max": 0.3}, min={"min": -0.1}), True),
        (0.25, Requirement(status="settled", stable=True, min={"disk_margin": 1}), True),
        (3, Requirement(min={"iae": 0}), False),
        (3, Requirement(max={"travel": 1e300}), False),
        (3, Requirement(min={"log_modulus": 0}), False),
        (0.01, Requirement(max={"settling_time": 1e9}), False),
    ],
)
def test_requirements(gain, requirement, passed):
    verification = design.verify("exp(-s)/s", PID(LOOP, gain, 1e9), unit_step(100), requirement)
    assert bool(verification) is passed
    assert ("FAILS" in repr(verification)) is not passed


def test_trouble_is_flagged_without_any_requirement():
    verification = design.verify("exp(-s)/s", {"hot": PID(LOOP, 3)}, {"step": unit_step(100)})
    assert verification.passed
    assert "unstable" in verification.flags[0]
    assert "diverged" in verification.flags[1]


def test_a_requirement_that_meets_no_figure_is_refused():
    with pytest.raises(mimo.MultiloopError, match="nothing to check"):
        design.verify("1/s", PID(LOOP, 1), {}, Requirement(max={"iae": 1}))


def test_a_later_step_does_not_hide_an_overshoot():
    element, pid = "exp(-s)/(5s+1)", PID({"y1": "u1", "y2": "u2"}, 4, 3)
    steps = [Step(0, setpoint="y1", by=1), Step(1, setpoint="y2", by=1)]
    run = simulate([[element, "0"], ["0", element]], pid, Scenario(100, 0.05, steps))
    expected = 100 * (run.outputs["y2"].max() - 1)
    assert [run.metrics[name].overshoot for name in ("y1", "y2")] == pytest.approx([expected] * 2)
    assert run.metrics["y1"].settling_time == pytest.approx(run.metrics["y2"].settling_time)


@pytest.mark.parametrize(
    ("plant", "gain"), [("0.0001/s", 1), ("0.0001/s", -1), ("1/(1000s+1)", 1), ("exp(-200s)/(s+1)", 0.5)]
)
def test_a_proportional_loop_that_has_barely_begun_is_not_settled(plant, gain):
    run = simulate(plant, PID(LOOP, gain), unit_step(100))
    assert (run.status, run.metrics["y1"].settling_time) == ("unsettled", np.inf)
    assert np.isnan(run.metrics["y1"].overshoot)


@pytest.mark.parametrize(
    ("rate", "status"), [("x + u", "diverged"), ("u", "unsettled"), ("u - 0.1*x", "settled")]
)
def test_a_state_that_no_output_shows_still_counts(rate, status):
    plant = plants.Plant(f"dx/dt = {rate}\ndy1/dt = u - y1", inputs=["u"], outputs=["y1"])
    run = simulate(plant, PID({"y1": "u"}, 1, 1), unit_step(30), start={"x": 0})
    assert run.status == status
    assert status == "settled" or " x " in str(run).partition("\n")[0]


def test_noise_does_not_change_the_settling_time():
    noisy = Scenario(100, 0.05, [Step(0, input="u1", by=1)], noise={"y1": 0.05})
    times = [
        simulate("exp(-s)/(5s+1)", PID(LOOP, 2, 5), s).metrics["y1"].settling_time
        for s in (noisy, Scenario(100, 0.05, noisy.steps))
    ]
    assert times[0] == times[1] < 50


def test_feedthrough_that_sampling_would_upset_is_flagged():
    assert "at once" in design.verify("(2s+1)/(s+1)", PID(LOOP, 1, 2), {}).flags[0]
