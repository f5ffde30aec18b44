"""The bound for a start-up."""

from typing import Literal

from pydantic import Field

from design.controllers import FlatOut
from design.study.tables._controller import ControllerKeys
from design.study.tables._site import Site
from design.study.tables._values import Values


class FlatOutKeys(ControllerKeys):
    """Holds inputs at fixed values until an output arrives: the bound for a start-up. It does not regulate."""

    type: Literal["flat-out"]
    inputs: Values = Field(description="The value at which each input is held.")
    until: str = Field(description="The output that must reach its set point.")

    @property
    def needs_point(self) -> bool:
        return False

    def make(self, site: Site) -> FlatOut:
        return FlatOut(**self.arguments())
