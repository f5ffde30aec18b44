"""The plants that come with the package."""

from plants._library._catalogue import library, library_names
from plants._library._matrices import MATRICES
from plants._library._processes import cstr, level_ph, neutralizer, quadruple_tank

__all__ = ["MATRICES", "cstr", "level_ph", "library", "library_names", "neutralizer", "quadruple_tank"]
