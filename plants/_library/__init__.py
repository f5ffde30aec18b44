"""The plants that come with the package."""

from plants._library._catalogue import library, library_names
from plants._library._cstr import cstr
from plants._library._level_ph import level_ph
from plants._library._matrices import MATRICES, published_matrix
from plants._library._neutralizer import neutralizer
from plants._library._quadruple_tank import quadruple_tank

__all__ = [
    "MATRICES",
    "cstr",
    "level_ph",
    "library",
    "library_names",
    "neutralizer",
    "published_matrix",
    "quadruple_tank",
]
