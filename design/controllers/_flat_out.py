"""The fastest that the valves allow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from design._runtime import kernel
from design.controllers.base import Controller, Law, Sample, Setup
from mimo._base import FloatArray, Named, Printable, number, positions, table
from plants._steady import listed

# The settings: the output's position, and from DRIVEN on all inputs as they are driven, then all at rest.
ROW, DRIVEN = range(2)
# The memory.
FIRST_ERROR, REACHED = range(2)
# An error of this share of the set point is rounding, and starts no approach.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class FlatOut(Controller, Printable):
    """Holds `inputs` at fixed values until the output `until` reaches its set point, then leaves them at rest.

    With the valves at their limits it is a yardstick for a start-up: the approach that no controller
    can better on a plant where more input always means a faster rise. It does not regulate.
    """

    inputs: Mapping[str, float]
    until: str

    def __post_init__(self) -> None:
        self.__dict__["inputs"] = Named((k, number(k, v)) for k, v in table("inputs", self.inputs).items())

    def law(self, setup: Setup) -> Law:
        """One switch, at the first sample on or past the set point."""
        driven = setup.inputs.copy()
        driven[positions("input", self.inputs, setup.plant.inputs)] = list(self.inputs.values())
        (row,) = positions("output", [self.until], setup.plant.outputs)
        return Law(flat_out_step, np.concatenate([[row], driven, setup.inputs]), [0, 0])

    def offset_free(self, output: str) -> bool:
        """Only for the output that it drives."""
        return output == self.until

    def _describe(self) -> list[str]:
        return [
            f"Holds {listed(self.inputs)} until {self.until} reaches its set point. It does not regulate."
        ]


@kernel
def flat_out_step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    row = int(settings[ROW])
    error = sample.setpoints[row] - sample.measured[row]
    if memory[FIRST_ERROR] == 0 and abs(error) > _ROUNDING * abs(sample.setpoints[row]):
        memory[FIRST_ERROR] = error
    if memory[FIRST_ERROR] != 0 and error * memory[FIRST_ERROR] <= 0:
        memory[REACHED] = 1
    first = DRIVEN if memory[FIRST_ERROR] != 0 and memory[REACHED] == 0 else DRIVEN + len(inputs)
    for j in range(len(inputs)):
        inputs[j] = settings[first + j]
    return 0
