"""The 6,000-sample reactor loop, against python-control and CasADi."""

from typing import Any

import casadi
import control
import numpy as np
from timing import peak_memory, show, time_ratio

import design
import plants

KC, TI = np.array([2.4301, 1361.4]), np.array([0.356, 0.8897])
REACTOR = plants.cstr()
POINT = REACTOR.trim(F=70, Fc=60)
PI = design.PID({"T": "F", "CA": "Fc"}, KC, TI)
WARMER = design.Scenario(60, 0.01, [design.Step(0, setpoint="T", by=2)])
START, FLOWS = np.array(list(POINT.states.values())), np.array([70.0, 60.0])
SETPOINTS = np.array([POINT["T"] + 2, POINT["CA"]])


def rates(x: Any, u: Any, exp: Any = np.exp) -> list[Any]:
    reaction, cooling = 7.8e10 * exp(-8567 / x[1]) * x[0], 1000 * (x[1] - x[2])
    return [
        u[0] / 50 * (1 - x[0]) - reaction,
        u[0] / 50 * (350 - x[1]) + (5e4 * reaction - cooling) / (900 * 0.329),
        u[1] / 50 * (300 - x[2]) + cooling / 1000,
    ]


def ours() -> Any:
    """Like the peers, it gives the traces; the metrics are computed when asked for."""
    return design.simulate(REACTOR, PI, WARMER, start=POINT).outputs["T"]


def python_control_loop() -> Any:
    """It cannot join a sampled controller to a continuous plant, so its PI is continuous, which is less work."""
    plant = control.nlsys(
        lambda t, x, u, p: rates(x, u),
        lambda t, x, u, p: x[[1, 0]],
        states=3,
        inputs=["F", "Fc"],
        outputs=["T", "CA"],
    )
    pi = control.nlsys(
        lambda t, x, u, p: u[:2] - u[2:],
        lambda t, x, u, p: FLOWS + KC * (u[:2] - u[2:] + x / TI),
        states=2,
        inputs=["rT", "rCA", "T", "CA"],
        outputs=["F", "Fc"],
    )
    loop = control.interconnect([plant, pi], inplist=["rT", "rCA"], outlist=["T", "CA"])
    time = np.linspace(0, 60, 6001)
    setpoints, options = np.outer(SETPOINTS, np.ones(len(time))), {"rtol": 1e-8, "atol": 1e-10}
    return lambda: control.input_output_response(
        loop, time, setpoints, [*START, 0, 0], solve_ivp_kwargs=options
    ).outputs[0]


def casadi_loop(rates: Any = rates, start: Any = START, ours: Any = ours) -> Any:
    """The same sampled PI in Python, around CVODES. Its tolerance is the loosest that is right to 1e-6 of the step."""
    x, u = casadi.SX.sym("x", len(start)), casadi.SX.sym("u", 2)
    problem = {"x": x, "p": u, "ode": casadi.vertcat(*rates(x, u, casadi.exp))}

    def loop(tolerance: float) -> Any:
        advance = casadi.integrator(
            "advance", "cvodes", problem, 0, 0.01, {"reltol": tolerance, "abstol": tolerance / 100}
        )

        def run() -> Any:
            state, integral, temperatures = start, np.zeros(2), []
            for _ in range(6001):
                temperatures.append(state[1])
                error = SETPOINTS - state[[1, 0]]
                state = advance(x0=state, p=FLOWS + KC * error + integral)["xf"].full().ravel()
                integral = integral + KC * 0.01 / TI * error
            return np.array(temperatures)

        return run

    return next(run for run in map(loop, np.logspace(-8, -13, 6)) if np.abs(run() - ours()).max() < 2e-6)


def longer(factor: int) -> Any:
    scenario = design.Scenario(600 * factor, 0.01, WARMER.steps)
    return lambda: design.simulate(REACTOR, PI, scenario, start=POINT).metrics


def main() -> None:
    peer = python_control_loop()
    assert np.abs(peer() - ours()).max() < 0.05
    show("Reactor loop: times faster than python-control", time_ratio(peer, ours, 20), at_least=250)
    show(
        "Reactor loop: times faster than CasADi with CVODES",
        time_ratio(casadi_loop(), ours),
        at_least=100,
    )
    show("A run of ten times the samples: time", time_ratio(longer(10), longer(1)), at_most=11)
    show(
        "A run of ten times the samples: memory", peak_memory(longer(10)) / peak_memory(longer(1)), at_most=11
    )


if __name__ == "__main__":
    main()
