"""Linear model predictive control."""

from design.controllers.mpc._mpc import MPC
from design.controllers.mpc._planner import PLANNER_FAULTS, planner_of
from design.controllers.mpc._prediction import state_space

__all__ = ["MPC", "PLANNER_FAULTS", "planner_of", "state_space"]
