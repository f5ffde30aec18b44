"""Several arrays in one, since a step function has one for its settings and one for its memory."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from design._runtime import kernel
from mimo._base import FloatArray


def packed(pieces: Mapping[int, ArrayLike]) -> FloatArray:
    """The pieces end to end, after a list of where each begins. `piece` finds one again by the same name."""
    arrays = [np.ravel(np.asarray(pieces[index], float)) for index in range(len(pieces))]
    return np.concatenate([np.cumsum([len(arrays) + 1, *map(len, arrays)]), *arrays])


def records(entries: Mapping[int, ArrayLike]) -> FloatArray:
    """A row for each loop, or other item, with each entry at the named offset where the step function reads it."""
    return np.column_stack([entries[offset] for offset in range(len(entries))])


@kernel
def piece(data: FloatArray, index: int) -> FloatArray:
    return data[int(data[index]) : int(data[index + 1])]
