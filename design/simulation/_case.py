"""All that a run depends on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from design.controllers._base import Controller
from design.simulation._scenario import Scenario
from plants import LinearPlant, OperatingPoint, Plant


@dataclass(frozen=True, eq=False)
class Case:
    """`noisy`, if not zero, is the sample at which the noise stops. The plant gets the start's parameters."""

    plant: Plant | LinearPlant
    controller: Controller
    scenario: Scenario
    start: OperatingPoint
    linearized: bool = False
    noisy: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.plant, Plant):
            self.__dict__["plant"] = self.plant._with(self.start.parameters)

    def limits(self, name: str) -> tuple[float, float]:
        owners = (self.controller,) if self.linearized else (self.controller, self.plant)
        pairs = [getattr(owner, "limits", {}).get(name, (-np.inf, np.inf)) for owner in owners]
        return max(low for low, _ in pairs), min(high for _, high in pairs)
