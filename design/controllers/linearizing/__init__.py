"""Input–output linearization, derived from the equations of a plant."""

from design.controllers.linearizing._derivation import Derivation
from design.controllers.linearizing._gmc import gmc
from design.controllers.linearizing._linearizing import Linearizing

__all__ = ["Derivation", "Linearizing", "gmc"]
