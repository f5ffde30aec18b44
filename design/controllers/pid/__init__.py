"""PID control: plain, decoupled and scheduled, and its settings on a faceplate."""

from design.controllers.pid._decoupler import Decoupler, decoupler
from design.controllers.pid._faceplate import Faceplate, LoopSettings, SettingsSheet
from design.controllers.pid._pid import DERIVATIVE_LAG, PID, PIDLike
from design.controllers.pid._scheduled import Scheduled
from design.controllers.pid._steps import INTEGRAL, MEMORY, SETTINGS, pid_demand, pid_integrate

__all__ = [
    "DERIVATIVE_LAG",
    "INTEGRAL",
    "MEMORY",
    "PID",
    "SETTINGS",
    "Decoupler",
    "Faceplate",
    "LoopSettings",
    "PIDLike",
    "Scheduled",
    "SettingsSheet",
    "decoupler",
    "pid_demand",
    "pid_integrate",
]
