"""Tuning rules, from a linear model to a controller."""

from design.tuning.optimization import Optimum, TradeOff, is_integrity_note, optimal
from design.tuning.rules import Detuning, Task, Tuning, blt, detuning, simc, ziegler_nichols

__all__ = [
    "Detuning",
    "Optimum",
    "Task",
    "TradeOff",
    "Tuning",
    "blt",
    "detuning",
    "is_integrity_note",
    "optimal",
    "simc",
    "ziegler_nichols",
]
