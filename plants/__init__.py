"""Nonlinear processes: equations, steady states, linearization, instruments, and a library of plants."""

from plants._description._instruments import Instrument
from plants._description._point import OperatingPoint
from plants._library import library, library_names
from plants._library._processes import cstr, level_ph, neutralizer, quadruple_tank
from plants._plant._linear import LinearPlant
from plants._plant._nonlinear import Plant
from plants._steady._reaction_curve import ReactionCurves
from plants._steady._trim import TrimError

__all__ = [
    "Instrument",
    "LinearPlant",
    "OperatingPoint",
    "Plant",
    "ReactionCurves",
    "TrimError",
    "cstr",
    "level_ph",
    "library",
    "library_names",
    "neutralizer",
    "quadruple_tank",
]
