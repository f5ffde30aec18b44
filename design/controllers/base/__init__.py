"""What every controller is, and the pieces that step functions are built from."""

from design.controllers.base._as_run import Differences, UsersOwn, as_run, difference_equations
from design.controllers.base._controller import Controller, Law, Sample, Setup
from design.controllers.base._filter import pending, run_filter, sampled_filter
from design.controllers.base._loops import PerLoop, linear_model, per_loop, places
from design.controllers.base._packing import packed, piece
from design.controllers.base._pivot import pivot

__all__ = [
    "Controller",
    "Differences",
    "Law",
    "PerLoop",
    "Sample",
    "Setup",
    "UsersOwn",
    "as_run",
    "difference_equations",
    "linear_model",
    "packed",
    "pending",
    "per_loop",
    "piece",
    "pivot",
    "places",
    "run_filter",
    "sampled_filter",
]
