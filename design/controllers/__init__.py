"""Controllers: each is an immutable description and one step function."""

from design.controllers._flat_out import FlatOut
from design.controllers._given import ControllerLike, as_controller
from design.controllers.base import (
    Controller,
    Designed,
    Differences,
    Law,
    ModelLike,
    PerLoop,
    PlantLike,
    Sample,
    Setup,
    as_plant,
    as_run,
    bare,
    difference_equations,
    linear_model,
    per_loop,
    sampling_is_known,
)
from design.controllers.fuzzy import Fuzzy
from design.controllers.linearizing import Derivation, Linearizing, gmc
from design.controllers.mpc import MPC, state_space
from design.controllers.pid import (
    DERIVATIVE_LAG,
    PID,
    Decoupler,
    Faceplate,
    LoopSettings,
    PIDLike,
    Scheduled,
    SettingsSheet,
    decoupler,
)

__all__ = [
    "DERIVATIVE_LAG",
    "MPC",
    "PID",
    "Controller",
    "ControllerLike",
    "Decoupler",
    "Derivation",
    "Designed",
    "Differences",
    "Faceplate",
    "FlatOut",
    "Fuzzy",
    "Law",
    "Linearizing",
    "LoopSettings",
    "ModelLike",
    "PIDLike",
    "PerLoop",
    "PlantLike",
    "Sample",
    "Scheduled",
    "SettingsSheet",
    "Setup",
    "as_controller",
    "as_plant",
    "as_run",
    "bare",
    "decoupler",
    "difference_equations",
    "gmc",
    "linear_model",
    "per_loop",
    "sampling_is_known",
    "state_space",
]
