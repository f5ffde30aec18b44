"""The forms in which a plant or its linear model may be given, and the forms that the rest uses."""

from __future__ import annotations

from typing import TypeAlias

import mimo
from mimo import Fit, MultiloopError, TransferMatrix
from mimo._model import as_model
from plants import LinearPlant, Plant, ReactionCurves
from plants._description import is_nonlinear_system

ModelLike: TypeAlias = mimo.ModelLike | LinearPlant | Fit | ReactionCurves
PlantLike: TypeAlias = Plant | LinearPlant | Fit | mimo.ModelLike


def linear_model(model: ModelLike) -> TransferMatrix:
    if isinstance(model, Plant):
        raise MultiloopError("This needs a linear model. Pass plant.linearize(plant.trim(...)).")
    if isinstance(model, LinearPlant):
        return model.linearize()
    return model.model if isinstance(model, (ReactionCurves, Fit)) else as_model(model)


def as_plant(plant: PlantLike) -> Plant | LinearPlant:
    plant = plant.model if isinstance(plant, Fit) else plant
    if is_nonlinear_system(plant):
        return Plant.from_control(plant)
    return plant if isinstance(plant, (Plant, LinearPlant)) else LinearPlant(plant)
