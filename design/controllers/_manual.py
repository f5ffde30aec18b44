"""No control at all."""

from __future__ import annotations

from design._runtime import kernel
from design.controllers.base import Controller, Law, Sample, Setup
from mimo._base import FloatArray


class Manual(Controller):
    def law(self, setup: Setup) -> Law:
        return Law(hold)

    def offset_free(self, output: str) -> bool:
        return False

    def _inputs_of(self, output: str) -> tuple[str, ...]:
        return ()

    def _drives(self, name: str) -> bool:
        return False

    def _describe(self) -> list[str]:
        return ["All loops in manual"]


@kernel
def hold(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    return 0
