"""Controllers: each is an immutable description and one step function."""

from design.controllers._flat_out import FlatOut
from design.controllers._linear import LinearController
from design.controllers.base import (
    Controller,
    Differences,
    Law,
    PerLoop,
    Sample,
    Setup,
    UsersOwn,
    as_run,
    difference_equations,
    linear_model,
    per_loop,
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
    Scheduled,
    SettingsSheet,
    decoupler,
)

__all__ = [
    "DERIVATIVE_LAG",
    "MPC",
    "PID",
    "Controller",
    "Decoupler",
    "Derivation",
    "Differences",
    "Faceplate",
    "FlatOut",
    "Fuzzy",
    "Law",
    "LinearController",
    "Linearizing",
    "LoopSettings",
    "PerLoop",
    "Sample",
    "Scheduled",
    "SettingsSheet",
    "Setup",
    "UsersOwn",
    "as_run",
    "decoupler",
    "difference_equations",
    "gmc",
    "linear_model",
    "per_loop",
    "state_space",
]
