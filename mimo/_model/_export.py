"""Models as python-control objects."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mimo._base import MultiloopWarning, whole
from mimo._dynamics import approximated, eigenvalues, not_decaying

if TYPE_CHECKING:
    from mimo._model._matrix import TransferMatrix


def control_names(names: Sequence[str]) -> list[str]:
    """python-control keeps the dot for system.signal."""
    found: list[str] = []
    for name in names:
        name = name.replace(".", "_")
        while name in found:
            name += "_"
        found.append(name)
    return found


def as_frd(model: TransferMatrix, omega: Any) -> Any:
    import control

    response = model.frequency_response(omega)
    names = {"inputs": control_names(model.inputs), "outputs": control_names(model.outputs)}
    return control.frd(np.moveaxis(response.values, 0, -1), np.array(response.omega), sysname="G", **names)


def as_state_space(model: TransferMatrix, order: int) -> Any:
    import control

    system = approximated(model._dynamics, whole("pade_order", order, 1, 20))
    if not_decaying(eigenvalues(system[0])).sum() > len(model._lasting_poles):
        warnings.warn(
            "Elements with different dead times share an unstable or integrating pole. The Padé model holds "
            "copies of it, which feedback cannot all move. Use to_frd, or test stability with mimo.nyquist.",
            MultiloopWarning,
            stacklevel=3,
        )
    return control.ss(*system, inputs=control_names(model.inputs), outputs=control_names(model.outputs))
