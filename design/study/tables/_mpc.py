"""Model predictive control."""

from typing import Literal

from pydantic import Field

from design.controllers import MPC
from design.study.tables._controller import ControllerKeys, Paired
from design.study.tables._keys import Keys
from design.study.tables._site import Site
from design.study.tables._values import Model, Pairing, PerLoop, Values
from mimo._interaction import paired


class MpcSettings(Keys):
    """What MPC shares with MPC as an outer loop."""

    horizon: float | None = Field(None, description="How far it looks ahead, in time.")
    interval: float | None = Field(None, description="The time between moves, a whole number of samples.")
    moves: int | None = Field(None, description="How many moves it plans.")
    output_weights: PerLoop | None = Field(None, description="What each output's squared error costs.")
    move_weights: PerLoop | None = Field(None, description="What each input's squared move costs.")


class MpcKeys(MpcSettings, Paired, ControllerKeys):
    """Constrained, offset-free model predictive control on a linear model."""

    type: Literal["mpc"]
    pairing: Pairing | None = Field(None, description="Chooses the outputs and inputs; by default all.")
    model: Model = Field(
        "jacobian",
        description="What it predicts with: the Jacobian, the reaction curves, a library matrix, or rows of "
        "transfer functions.",
    )
    move_limits: Values | None = Field(None, description="The largest change of any input in one move.")
    disturbance: Literal["output", "input"] | None = Field(
        None,
        description="Whether it takes a prediction error for an offset at the output, or a load at the input.",
    )

    def make(self, site: Site) -> MPC:
        model = site.model(self.model)
        chosen = model if self.pairing is None else paired(model, self.pairing)
        return MPC(chosen, **self.arguments("model", "pairing"))
