"""Models as python-control objects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mimo._base import ComplexArray, warn, whole
from mimo._dynamics import Dynamics, approximated, eigenvalues, not_decaying
from mimo._model._responses import FrequencyResponse

if TYPE_CHECKING:
    from control import FrequencyResponseData, StateSpace


def control_names(names: Sequence[str]) -> list[str]:
    """python-control keeps the dot for system.signal."""
    found: list[str] = []
    for name in names:
        name = name.replace(".", "_")
        while name in found:
            name += "_"
        found.append(name)
    return found


def as_frd(response: FrequencyResponse) -> FrequencyResponseData:
    import control

    names = {"inputs": control_names(response.inputs), "outputs": control_names(response.outputs)}
    return control.frd(np.moveaxis(response.values, 0, -1), np.array(response.omega), sysname="G", **names)


def as_state_space(
    dynamics: Dynamics, lasting_poles: ComplexArray, inputs: Sequence[str], outputs: Sequence[str], order: int
) -> StateSpace:
    import control

    system = approximated(dynamics, whole("pade_order", order, 1, 20))
    if not_decaying(eigenvalues(system[0])).sum() > len(lasting_poles):
        warn(
            "Elements with different dead times share an unstable or integrating pole. The Padé model holds "
            "copies of it, which feedback cannot all move. Use to_frd, or test stability with mimo.nyquist."
        )
    return control.ss(*system, inputs=control_names(inputs), outputs=control_names(outputs))
