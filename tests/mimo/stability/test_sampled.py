"""The loop at its sample time."""

import control
import numpy as np
import pytest
from exact_sampling import closed_loop_poles, sampled_matrix

import design
import mimo
import plants

LOOP = {"y1": "u1"}


def random_loop(random):
    size, h = int(random.integers(1, 3)), 10 ** random.uniform(-1, 0.4)

    def element(own):
        denominator = [random.uniform(0.3, 10), 1]
        kind = random.integers(0, 6) if own else random.integers(0, 2)
        extra = [[1], [random.uniform(0.1, 3), 1], [3, 0], [4, -1], [0.05, 0.01, 1], [1]][kind]
        delay = random.choice([0, h * random.integers(1, 4), random.uniform(0, 2)])
        return [1.0 if own else random.uniform(-0.7, 0.7)], np.convolve(denominator, extra), delay

    elements = [[element(i == j) for j in range(size)] for i in range(size)]
    kc = 10 ** random.uniform(-1, 0.8, size) * random.choice([1, -1], size, p=[0.9, 0.1])
    ti = np.where(random.random(size) < 0.7, random.uniform(2, 30, size), np.inf)
    return elements, (kc, ti, random.uniform(0, 1, size) * (random.random(size) < 0.4)), h


def as_model(elements):
    rows = [[control.tf(g[0], g[1]) for g in row] for row in elements]
    return mimo.tfm(rows, delays=[[g[2] for g in row] for row in elements])


@pytest.mark.parametrize("seed", range(6))
def test_pole_count_equals_the_eigenvalue_count(seed):
    random, counts = np.random.default_rng(seed), set()
    for _ in range(25):
        elements, settings, h = random_loop(random)
        model = as_model(elements)
        pid = design.PID(dict(zip(model.outputs, model.inputs, strict=True)), *settings)
        count = int((np.abs(closed_loop_poles(sampled_matrix(elements, h), *settings, h)) > 1).sum())
        found = mimo.nyquist(model, pid, sample_time=h)
        assert (found.unstable_poles, found.stable) == (count, not count)
        counts.add(count)
    assert len(counts) > 2


def test_a_stable_loop_that_sampling_upsets():
    # Its sampled poles have a radius of 1.028.
    assert mimo.nyquist("5/(s^2 + s)").stable
    assert mimo.nyquist("5/(s^2 + s)", sample_time=0.5).unstable_poles == 2


@pytest.mark.parametrize("h", [0.01, 0.3, 1.5])
def test_margins_match_python_controls(h):
    plant, omega = control.tf(1, [2, 3, 1]), np.geomspace(1e-3, np.pi / h, 40_000)
    loop = control.c2d(plant, h) * control.tf([1.5, 1.5 * (h / 4 - 1)], [1, -1], h)
    gain, phase, *_ = control.stability_margins(loop, method="frd" if h < 0.1 else "poly")
    pid = design.PID({"y[0]": "u[0]"}, 1.5, 4)
    found = mimo.loop_margins(plant, pid, sample_time=h)["y[0]"]
    assert (found.gain_margin, found.phase_margin) == pytest.approx((gain, phase), rel=2e-3)
    disk = 1 / np.abs(1 / (1 + loop(np.exp(1j * omega * h))) - 0.5).max()
    assert mimo.disk_margin(plant, pid, sample_time=h).margin == pytest.approx(disk, rel=1e-4)


def test_a_gain_margin_set_at_half_the_sampling_frequency():
    # The pole of k/s is at 1 − k·h.
    found = mimo.loop_margins("1/s", sample_time=0.5)["y1"]
    assert (found.gain_margin, found.phase_crossover) == pytest.approx((4, 2 * np.pi))


def test_a_dead_time_of_a_million_samples():
    column = plants.library("wood_berry")
    tuned = design.blt(column)
    assert mimo.disk_margin(column, tuned, sample_time=1e-6).margin == pytest.approx(0.626, abs=1e-3)


@pytest.mark.parametrize("form", ["decoupled", "matrix"])
def test_the_sampled_gain_margin_is_where_a_run_turns_unstable(form):
    column, step = (
        plants.library("wood_berry"),
        design.Scenario(3000, 1.3, [design.Step(0, setpoint="xD", by=1)]),
    )
    pid = design.blt(column, decoupler="dynamic").controller.replace(td=0.5 * (form == "decoupled"))

    def made(factor):
        scaled = pid.replace(kc=pid.kc * [factor, 1])
        return scaled if form == "decoupled" else scaled.transfer_matrix()

    margin = mimo.loop_margins(column, made(1), sample_time=1.3)["xD"].gain_margin
    below, above = (design.simulate(column, made(f * margin), step).outputs["xD"] - 1 for f in (0.99, 1.01))
    assert np.abs(below[-50:]).max() < np.abs(below[200:250]).max() / 2
    assert np.abs(above[-50:]).max() > np.abs(above[200:250]).max() * 2


def test_an_unstable_loop_says_how_far_its_gains_must_move():
    loop = control.tf(50, [5, 10.25, 6.25, 1])
    margins = mimo.loop_margins(loop)
    assert margins["y[0]"].gain_margin == 0
    assert margins.stabilizing_factor == pytest.approx(control.margin(loop)[0], rel=1e-4)
    assert "fall below 0.236" in str(margins)
    assert mimo.nyquist("0.25/(s - 1)").stabilizing_factor == pytest.approx(4, rel=1e-4)
    assert "signs" in str(mimo.nyquist("-1/s"))
    sampled = mimo.nyquist("exp(-0.2s)/(0.5s+1)", design.PID(LOOP, 1.5, 0.5), sample_time=1)
    assert sampled.stabilizing_factor == pytest.approx(0.645, abs=1e-3)
