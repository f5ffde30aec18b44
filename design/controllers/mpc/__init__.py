"""Linear model predictive control."""

from design.controllers.mpc._mpc import MPC
from design.controllers.mpc._planner import PLANNER_FAULTS
from design.controllers.mpc._prediction import state_space

__all__ = ["MPC", "PLANNER_FAULTS", "state_space"]
