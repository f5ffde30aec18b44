"""Reads a python-control nonlinear system."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

from mimo import MultiloopError
from mimo._base import FloatArray, positions, quoted, table
from plants._description._forms import FunctionArguments, SystemOptions

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_Method = Callable[[float, FloatArray, FloatArray, dict[str, float]], FloatArray]

# python-control stores each call's parameters on the system, and on subsystems that other systems may share.
_lock = threading.RLock()


def _call(method: _Method, x: FloatArray, u: FloatArray, parameters: dict[str, float]) -> FloatArray:
    with _lock:
        return method(0.0, x, u, parameters)


def is_nonlinear_system(candidate: object) -> bool:
    control = sys.modules.get("control")
    return bool(
        control
        and isinstance(candidate, control.NonlinearIOSystem)
        and not isinstance(candidate, control.LTI)
    )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def control_arguments(system: NonlinearIOSystem, options: SystemOptions) -> FunctionArguments:
    control = sys.modules.get("control")
    if control is None or not isinstance(system, control.NonlinearIOSystem):
        raise MultiloopError(f"Expected a python-control nlsys, not {quoted(system)}.")
    if system.isdtime(strict=True):
        raise MultiloopError("The system is in discrete time. Give the continuous-time model of the plant.")
    if not (system.nstates and system.ninputs and system.noutputs):
        raise MultiloopError(
            "The system does not say how many signals it has. Give nlsys its states, inputs and outputs."
        )
    numeric: dict[str, float] = {name: value for name, value in system.params.items() if _is_number(value)}
    changed = table("parameters", options.get("parameters"))
    positions("parameter", changed, list(numeric))
    return {
        "rates": partial(_call, system.dynamics),
        "readings": partial(_call, system.output),
        "states": system.state_labels,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
        **options,
        "parameters": numeric | changed,
    }
