"""SciPy's implicit solvers, for the stretches on which the compiled solvers stall."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable

import numpy as np

from design._native import Function
from design.simulation.engines._exchange import FINISHED, STALLED
from design.simulation.engines._runge_kutta import LEFT, OUTPUTS, RATES, TOLERANCE, Process
from mimo._base import FloatArray
from plants._description import Instrumented

# Neither odeint nor the warning filters are safe to share between threads.
_lock = threading.RLock()


def advance_implicitly(process: Process, system: Instrumented) -> int:
    """Cover what is left of the stretch, and leave the new state in `trial`."""
    from scipy.integrate import odeint, solve_ivp

    start, span, size = process.x.copy(), process.clock[LEFT], len(process.x)
    rates, calls = _rates(process), iter(range(50_000))
    allowed = 0.1 * TOLERANCE * np.minimum(np.abs(start), process.moved) + process.floor

    def moving(_: float, change: FloatArray) -> FloatArray:
        return rates(start + change)

    def guarded(time: float, change: FloatArray) -> FloatArray:
        found = moving(time, change)
        if next(calls, None) is None or not np.isfinite(found).all():
            raise FloatingPointError
        return found

    def slopes(_: float, change: FloatArray) -> FloatArray:
        return system.jacobian(start + change, process.drive)[:size, :size]

    with _lock, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        options = {"rtol": 0.1 * TOLERANCE, "atol": allowed}
        path, report = odeint(
            moving,
            np.zeros(size),
            [0, span],
            Dfun=slopes,
            tfirst=True,
            mxstep=5000,
            full_output=True,
            **options,
        )
        change = path[-1]
        if report["message"] != "Integration successful." or not np.isfinite(moving(span, change)).all():
            try:
                solved = solve_ivp(guarded, (0, span), np.zeros(size), "Radau", jac=slopes, **options)
            except (FloatingPointError, ValueError):
                return STALLED
            if not solved.success:
                return STALLED
            change = solved.y[:, -1]
    process.trial[:] = start + change
    return FINISHED


def _rates(process: Process) -> Callable[[FloatArray], FloatArray]:
    model, own, trial, out = Function(process.model), process.own, process.trial, process.out
    data = [array.ctypes.data for array in (trial, process.felt, out)]
    commands, actuators = process.drive[process.slow_inputs], slice(own, own + len(process.slow_inputs))

    def bare(state: FloatArray) -> FloatArray:
        trial[:] = state
        model(*data, RATES)
        return out[:own].copy()

    def instrumented(state: FloatArray) -> FloatArray:
        trial[:], process.felt[process.slow_inputs] = state, state[actuators]
        model(*data, RATES | OUTPUTS)
        targets = np.concatenate([commands, out[own:][process.slow_outputs]])
        return np.concatenate([out[:own], (targets - state[own:]) / process.lags])

    return instrumented if len(process.lags) else bare
