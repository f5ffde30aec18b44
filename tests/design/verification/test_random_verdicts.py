"""A thousand random designs, held against a run ten times as long and against the exactly sampled loop."""

from dataclasses import replace

import numpy as np
import pytest
from exact_sampling import closed_loop_poles, sampled_matrix

import design
import mimo
import plants
from design import PID, Requirement, Scenario, Step

# Each with its slope, which is 1 at zero. The third is steep around a, and the last has a slow hidden state.
CURVED = {
    "dx/dt = (k*u - x)/tau\ny1 = x + a*x^3": lambda x, a: 1 + 3 * a * x**2,
    "dx/dt = (k*u - x)/tau\ny1 = sinh(a*x)/a": lambda x, a: np.cosh(a * x),
    "dx/dt = (k*u - x)/tau\ny1 = x + 0.01*(tanh(300*(x - a)) + 1)": lambda x, a: (
        1 + 3 / np.cosh(300 * (x - a)) ** 2
    ),
    "dx/dt = (k*u - x)/tau\ndw/dt = a*(x - w)/(20*tau)\ny1 = x": lambda x, a: 1,
}


class Design:
    """A plant as the package takes it, and as rows of (numerator, denominator, delay) for the reference."""

    def __init__(self, random):
        self.random, self.curve = random, random.choice(list(CURVED)) if random.random() < 0.25 else None
        self.size = 1 if self.curve else int(random.integers(1, 3))
        self.elements = [[self.element(i == j) for j in range(self.size)] for i in range(self.size)]
        twins = self.size == 2 and random.random() < 0.15
        if twins:
            # Outputs that are nearly alike, so that the valves must move far apart to tell them apart.
            first = self.elements[0][0]
            self.elements = [
                [first, first],
                [first, ([first[0][0] * (1 + 10 ** random.uniform(-4, -1))], *first[1:])],
            ]
        own = [self.elements[i][i] for i in range(self.size)]
        gains, lags, delays = np.array(
            [(g[0][0], g[1][0] if len(g[1]) == 2 else g[1][1], g[2]) for g in own]
        ).T
        self.h = float(delays.min() * 10 ** random.uniform(-0.7, 0.6))
        self.kc = lags / (gains * (2 * delays + self.h)) * 10 ** random.uniform(-0.8, 0.6, self.size)
        self.kc *= random.choice([1, -1], self.size, p=[0.92, 0.08])
        self.ti = np.where(
            random.random(self.size) < 0.75, lags * 10 ** random.uniform(-0.4, 0.4, self.size), np.inf
        )
        self.td = delays * random.uniform(0, 0.5, self.size) * (random.random(self.size) < 0.3)
        self.pid = PID({f"y{k + 1}": f"u{k + 1}" for k in range(self.size)}, self.kc, self.ti, self.td)
        room = 10 ** random.uniform(-0.15, 0.8, self.size) / np.abs(gains)
        self.limits = {f"u{k + 1}": (-r, r) for k, r in enumerate(room) if random.random() < 0.5}
        self.a = random.uniform(0.2, 1)
        self.step = 1.0 if not self.curve or random.random() < 0.5 else self.a + 0.01
        steps = (
            [Step(0, setpoint="y1", by=self.step)]
            if random.random() < 0.85
            else [Step(0, input="u1", by=0.3)]
        )
        steps += [Step(0, setpoint="y2", by=1 + 10 ** random.uniform(-4, -1.5))] * twins
        self.noise = {"y1": 10 ** random.uniform(-3, -1.3)} if random.random() < 0.3 else {}
        duration = (lags + delays).max() * 10 ** random.uniform(0.7, 1.8) + 30 * self.h
        self.scenario = Scenario(duration, self.h, steps, noise=self.noise, seed=int(random.integers(100)))

    def element(self, own):
        random = self.random
        gain = (
            random.uniform(0.5, 2) * random.choice([-1, 1])
            if own
            else random.uniform(-1, 1) * random.integers(2)
        )
        second = [random.uniform(0.2, 2), 1] if random.random() < 0.4 and not self.curve else [1]
        return [gain or 1e-300], np.convolve([random.uniform(2, 10), 1], second), random.uniform(0.5, 2.5)

    def plant(self):
        if self.curve:
            (gain,), (lag, _), delay = self.elements[0][0]
            plant = plants.Plant(
                self.curve.replace("k*u", "k*u1"),
                inputs=["u1"],
                outputs=["y1"],
                parameters={"k": gain, "tau": lag, "a": self.a},
                sensors={"y1": {"delay": delay}},
                limits=self.limits,
            )
            return plant, plant.trim(
                {"u1": 0}, guess=plants.OperatingPoint(dict.fromkeys(plant.states, 0), {}, {}, {}, [])
            )

        def text(numerator, denominator, delay):
            below = " + ".join(f"{c} s^{k}" for k, c in enumerate(denominator[::-1]))
            return f"({numerator[0]}) exp(-{delay}*s)/({below})" if abs(numerator[0]) > 1e-200 else "0"

        return plants.LinearPlant(
            mimo.tfm([[text(*g) for g in row] for row in self.elements]), limits=self.limits
        ), None

    def radius(self, slope=1.0):
        poles = closed_loop_poles(
            sampled_matrix(self.elements, self.h), slope * self.kc, self.ti, self.td, self.h
        )
        return np.abs(poles).max()

    def is_sound(self, run):
        """Well damped at every slope it meets, given time, clear of its limits, and following its set point."""
        slopes = [CURVED[self.curve](x, self.a) for x in (0, 1.3, self.a)] if self.curve else [1]
        gain = (
            np.array([[g[0][0] for g in row] for row in self.elements])
            * self.kc
            * np.where(self.ti < np.inf, 1e9, 1)
        )
        return (
            max(map(self.radius, slopes)) ** (self.scenario.samples / 2) < 1e-4
            and self.radius(1.2 * max(slopes)) < 1
            and "dw" not in (self.curve or "")
            and not any(run.metrics[name].saturated for name in run.inputs)
            and np.diag(gain @ np.linalg.inv(np.eye(self.size) + gain)).min() > 0.05
        )


def faults_of(seed):
    made = Design(np.random.default_rng(seed))
    plant, start = made.plant()
    verdict = design.verify(plant, made.pid, made.scenario, Requirement(stable=True), start=start)
    run = verdict.runs["controller", "scenario"]
    sound, faults = made.is_sound(run), []
    if verdict.passed and made.radius() >= 1:
        faults.append("passes stable")
    if run.status == "settled":
        longer = design.simulate(
            plant, made.pid, replace(made.scenario, duration=10 * made.scenario.duration), start=start
        )
        faults += [f"later {longer.status}: {longer.reason}"] * (longer.status != "settled")
    continuous = verdict.assessments["controller"]["nominal"].log_modulus.stable
    if sound and (run.status != "settled" or verdict.passed != continuous):
        faults.append(f"sound, yet {run.status}: {run.reason}")
    return faults, run.status, sound


@pytest.mark.filterwarnings("ignore::mimo.MultiloopWarning")
@pytest.mark.parametrize("first", range(0, 1000, 125))
def test_no_verdict_is_overruled(first):
    faults, statuses, sound = zip(*map(faults_of, range(first, first + 125)), strict=True)
    assert {first + k: found for k, found in enumerate(faults) if found} == {}
    assert len(set(statuses)) == 4
    assert statuses.count("settled") >= sum(sound) > 10
