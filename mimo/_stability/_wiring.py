"""Connects a linear controller to a plant."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mimo._base import MultiloopError, Problems, unknown, warn
from mimo._dynamics import constant
from mimo._model import TransferMatrix, misspelling_of, unnamed
from mimo._stability._feedback import Feedback

# Names such as e, e1 or err[0] say "the error" and no more.
_PLAIN_ERROR = re.compile(r"(e|err|error)_?(\d*|\[\d+\])", re.IGNORECASE)


def connected(
    plant: TransferMatrix, controller: Feedback | None, disturbances: Sequence[str] = ()
) -> tuple[TransferMatrix, TransferMatrix]:
    """The part of the plant that the controller acts on, and the controller as a model."""
    if controller is None:
        if plant.shape[0] != plant.shape[1]:
            raise MultiloopError("Unit feedback needs as many inputs as outputs. Give a controller.")
        return plant, TransferMatrix(constant(np.eye(plant.shape[0])), plant.outputs, plant.inputs)
    model = controller.matrix
    if controller.by_name or (
        set(model.inputs) <= set(plant.outputs) and set(model.outputs) <= set(plant.inputs)
    ):
        return plant.select(model.inputs, model.outputs), model
    _check_names(plant, model, [*disturbances, *(plant.disturbance.inputs if plant.disturbance else ())])
    if model.shape != plant.shape[::-1]:
        raise MultiloopError(
            f"A plant of shape {plant.shape} needs a controller of shape {plant.shape[::-1]}, not "
            f"{model.shape}. Or name the controller's inputs and outputs after the plant's signals."
        )
    return plant, model


def _check_names(plant: TransferMatrix, model: TransferMatrix, disturbances: Sequence[str]) -> None:
    """Wiring by position is refused wherever the controller's names say something else."""
    if (model.inputs, model.outputs) == (plant.inputs, plant.outputs):
        return
    sides = {"output": (model.inputs, plant.outputs), "input": (model.outputs, plant.inputs)}
    signals, problems = [*plant.outputs, *plant.inputs], Problems()
    for kind, (own, wanted) in sides.items():
        if own == wanted or (unnamed(own) and not set(own) <= set(wanted)):
            continue
        strangers = [name for name in own if name not in wanted]
        if not strangers and len(own) == len(wanted):
            problems.append(
                f"The controller lists the plant's {kind}s in another order, and its other side does not match the "
                "plant. Name its inputs after the plant's outputs, and its outputs after the plant's inputs."
            )
        for name in strangers:
            if name in disturbances:
                problems.append(
                    f"The controller's signal {name!r} is a disturbance. A matrix acts on the errors of outputs, "
                    f"so name its inputs after those: {', '.join(plant.outputs)}."
                )
            elif len(strangers) < len(own) or misspelling_of(name, signals):
                problems.append(
                    f"The controller's names match the plant's only in part. {unknown(kind, name, wanted)}"
                )
    problems.raise_if_any()
    foreign = [
        own
        for own, wanted in sides.values()
        if own != wanted and not unnamed(own) and not all(map(_PLAIN_ERROR.fullmatch, own))
    ]
    if foreign and model.shape == plant.shape[::-1]:
        message = (
            f"The plant has no signals called {', '.join(name for own in foreign for name in own)}, so the controller "
            f"is wired by position: from {', '.join(plant.outputs)} to {', '.join(plant.inputs)}. Name them alike."
        )
        warn(message)


def strongest_pairs(controller: TransferMatrix) -> tuple[list[int], list[int]]:
    """The errors and their inputs whose gains have the largest product, which no change of units alters."""
    from scipy.optimize import linear_sum_assignment

    rates = controller._dynamics.rates
    sizes = np.abs(controller((0.3 + 1j) * 1e-3 * (rates.min() if len(rates) else 1.0))).T
    # Of equal products, the diagonal's is taken.
    weights = np.log(np.maximum(sizes, 1e-300)) + 1e-9 * np.eye(*sizes.shape)
    rows, columns = linear_sum_assignment(weights, maximize=True)
    acting = sizes[rows, columns] > 0
    return rows[acting].tolist(), columns[acting].tolist()
