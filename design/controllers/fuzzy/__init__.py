"""Sugeno fuzzy control, fixed or self-organizing."""

from design.controllers.fuzzy._fuzzy import Fuzzy
from design.controllers.fuzzy._rules import fuzzy_step

__all__ = ["Fuzzy", "fuzzy_step"]
