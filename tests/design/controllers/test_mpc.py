import numpy as np
import pytest
from cases import (
    CSTR_SENSORS,
    WOOD_BERRY,
    random_fopdt,
    scaled_wood_berry,
)
from scipy.optimize import lsq_linear

import mimo
import plants
from design import MPC, Scenario, Step, simulate

OPTIONS = {"horizon": 40, "interval": 0.8, "moves": 4, "output_weights": [1, 3], "move_weights": [20, 50]}
TOP = [Step(0, setpoint="y1", by=1)]


def least_squares_problem():
    """Dynamic matrix control from closed-form step responses."""
    gains, lags, delays = map(np.array, WOOD_BERRY)
    steps = -gains * np.expm1(-np.maximum(0.8 * np.arange(200)[:, None, None] - delays, 0) / lags)
    dynamic = np.block([[steps[max(k - j, 0)] for j in range(4)] for k in range(1, 51)])
    weights = np.sqrt(np.tile([1, 3], 50))
    return steps, weights, np.vstack([weights[:, None] * dynamic, np.diag(np.sqrt(np.tile([20, 50], 4)))])


@pytest.mark.parametrize("disturbance", ["output", "input"])
@pytest.mark.parametrize("largest", [np.inf, 0.02])
def test_moves_equal_the_least_squares_solution(largest, disturbance):
    steps, weights, matrix = least_squares_problem()
    moves = []
    for now in range(30):
        free = sum(
            (steps[now + 1 - k : now + 51 - k] @ move for k, move in enumerate(moves)), np.zeros((50, 2))
        )
        wanted = np.append(weights * ([1, 0] - free).ravel(), np.zeros(8))
        moves.append(lsq_linear(matrix, wanted, (-largest, largest), method="bvls", tol=1e-14).x[:2])
    limits = {"u1": largest, "u2": largest} if largest < np.inf else None
    controller = MPC(scaled_wood_berry(), **OPTIONS, move_limits=limits, disturbance=disturbance)
    run = simulate(scaled_wood_berry(), controller, Scenario(23.2, 0.4, TOP))
    assert np.transpose(list(run.inputs.values()))[::2] == pytest.approx(np.cumsum(moves, axis=0), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_limits_are_never_broken(seed):
    random = np.random.default_rng(seed)
    model = mimo.fopdt(*random_fopdt(random, 3))
    plant = plants.LinearPlant(model, limits=dict.fromkeys(model.inputs, (-0.3, 0.4)))
    steps = [Step(20 * k, setpoint=f"y{k % 3 + 1}", to=random.normal(0, 2)) for k in range(6)]
    controller = MPC(model, move_limits=dict.fromkeys(model.inputs, 0.05))
    run = simulate(plant, controller, Scenario(150, 0.2, steps, noise={"y1": 0.1}))
    inputs = np.array(list(run.inputs.values()))
    assert -0.3 <= inputs.min() < inputs.max() <= 0.4
    assert np.abs(np.diff(inputs)).max() == pytest.approx(0.05, abs=1e-15)
    assert any(run.metrics[name].saturated for name in model.inputs)


@pytest.mark.parametrize(
    "elements",
    [
        "exp(-s)/(4s+1)",
        "exp(-s)/s",
        "exp(-0.2s)/(s-1)",
        "(1-2s)/(s+1)^3",
        "(1-10s)/(s+1)^2",
        "exp(-s)",
        [["exp(-s)/s", "0.5exp(-2s)/s"], ["1/(3s+1)", "2/(s+1)"]],
    ],
)
def test_no_offset_with_a_load_and_a_wrong_gain(elements):
    model = mimo.tfm(elements)
    run = simulate(1.1 * model, MPC(model), Scenario(300, 0.02, [*TOP, Step(60, input="u1", by=0.2)]))
    assert (run.status, run.outputs["y1"][-1]) == ("settled", pytest.approx(1, abs=1e-6))


@pytest.mark.parametrize("units", [{"time": 1e6}, {"inputs": (1e6, 1e-6)}, {"outputs": (1, 1e-6)}])
def test_defaults_do_not_depend_on_units(units):
    def response(time=1.0, **others):
        plant = scaled_wood_berry(time, **others)
        return simulate(plant, MPC(plant), Scenario(100 * time, 0.25 * time, TOP)).outputs["y1"]

    assert response(**units) == pytest.approx(response(), abs=1e-7)


def test_on_the_nonlinear_reactor():
    reactor = plants.cstr(sensors=CSTR_SENSORS)
    point = reactor.trim(F=70, Fc=60)
    run = simulate(
        reactor, MPC(reactor.linearize(point)), Scenario(40, 0.01, [Step(0, setpoint="T", by=2)]), start=point
    )
    assert run.status == "settled"


def test_a_design_that_is_unstable_on_its_own_model_is_refused():
    controller = MPC("(1-2s)/(s+1)^2", horizon=0.5, move_weights=1e-6)
    with pytest.raises(mimo.MultiloopError, match="unstable"):
        simulate(controller.model, controller, Scenario(10, 0.05, TOP))


def test_time_scales_too_far_apart_are_warned_about():
    with pytest.warns(mimo.MultiloopWarning, match="moves only every"):
        MPC([["2/(0.5s+1)", "0"], ["0.8/(300s+1)", "1.5exp(-30s)/(400s+1)"]])
