"""Decentralized PI and PID settings of least error within limits on robustness."""

from design.tuning.optimization._optimal import optimal
from design.tuning.optimization._optimum import Optimum, TradeOff, is_integrity_note

__all__ = ["Optimum", "TradeOff", "is_integrity_note", "optimal"]
