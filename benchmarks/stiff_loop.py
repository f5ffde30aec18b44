"""The reactor loop with a reversible step B ⇌ C at 10⁷/min, against the plain one and against CasADi."""

from typing import Any

import numpy as np
from cstr_loop import PI, REACTOR, WARMER, casadi_loop, ours, rates
from timing import show, time_ratio

import design
import plants

FAST = 1e7
STIFF = plants.Plant(
    REACTOR.equations
    + """
    r = fast*(CB - CC/2)
    dCB/dt = k*CA - F/V*CB - r
    dCC/dt = r - F/V*CC
    """,
    inputs=REACTOR.inputs,
    outputs=REACTOR.outputs,
    parameters={**REACTOR.parameters, "fast": FAST},
    guess={**REACTOR.guess, "CB": 0.2, "CC": 0.4},
    limits=REACTOR.limits,
)
POINT = STIFF.trim(F=70, Fc=60)


def stiff_rates(x: Any, u: Any, exp: Any) -> list[Any]:
    made, turned = 7.8e10 * exp(-8567 / x[1]) * x[0], FAST * (x[3] - x[4] / 2)
    return [*rates(x, u, exp), made - u[0] / 50 * x[3] - turned, turned - u[0] / 50 * x[4]]


def stiff() -> Any:
    return design.simulate(STIFF, PI, WARMER, start=POINT).outputs["T"]


def main() -> None:
    show("Stiff reactor loop: time over the plain one", time_ratio(stiff, ours), at_most=4)
    peer = casadi_loop(stiff_rates, np.array(list(POINT.states.values())), stiff)
    show("Stiff reactor loop: times faster than CasADi with CVODES", time_ratio(peer, stiff, 4), at_least=100)


if __name__ == "__main__":
    main()
