"""Several arrays in one, since a step function has one for its settings and one for its memory."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from design._runtime import kernel
from mimo._base import FloatArray


def packed(pieces: Mapping[int, Any]) -> FloatArray:
    arrays = [np.ravel(np.asarray(pieces[index], float)) for index in range(len(pieces))]
    return np.concatenate([np.cumsum([len(arrays) + 1, *map(len, arrays)]), *arrays])


@kernel
def piece(data: FloatArray, index: int) -> FloatArray:
    return data[int(data[index]) : int(data[index + 1])]
