"""What a controller in a study may draw on while it is designed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mimo
import plants
from design.controllers import Faceplate
from design.simulation import Scenario
from mimo import TransferMatrix
from mimo._base import choice
from mimo._model import aligned
from plants import LinearPlant, OperatingPoint, Plant
from plants._library import MATRICES


@dataclass(frozen=True)
class Site:
    """Where a controller is designed."""

    plant: Plant | LinearPlant
    point: OperatingPoint
    points: Mapping[str, Any]
    trials: Mapping[str, Any]
    controllers: Mapping[str, Any]
    homes: Mapping[str, str]
    faceplate: Faceplate
    folder: Path
    scheduler: Any

    def model(self, which: Any = "jacobian") -> TransferMatrix:
        if which == "jacobian":
            return self.plant.linearize(self.point)
        if which == "reaction-curve":
            return self.plant.reaction_curves(self.point).model
        if isinstance(which, str):
            named = mimo.tfm(
                plants.library(choice("model", which, ["jacobian", "reaction-curve", *MATRICES]))
            )
            which = named.select(
                aligned(named.outputs, self.plant.outputs), aligned(named.inputs, self.plant.inputs)
            )
        return mimo.tfm(
            which, inputs=self.plant.inputs, outputs=self.plant.outputs, time_unit=self.plant.time_unit
        )

    def pairing(self, given: Mapping[str, str] | None) -> Mapping[str, str]:
        return mimo.recommend_pairing(self.model()) if given is None else given

    def at(self, point: str) -> Site:
        return replace(self, point=self.points[choice("point", point, self.points)])

    def trial(self, name: str) -> tuple[Scenario, OperatingPoint]:
        trial = self.trials[choice("scenario", name, self.trials)]
        return trial.scenario, self.points[trial.start]
