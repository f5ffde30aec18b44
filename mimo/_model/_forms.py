"""The forms in which a linear model may be given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from mimo._base import FloatArray, MatrixLike
from mimo._model._matrix import TransferMatrix


class ControlSystem(Protocol):
    """A python-control system. That package is slow to import, so its classes are not named."""

    @property
    def ninputs(self) -> int | None: ...

    @property
    def noutputs(self) -> int | None: ...


ElementLike: TypeAlias = str | float | TransferMatrix | ControlSystem
# Rows of `ElementLike`. mypy takes rows that mix text and numbers for objects, so they are checked when read.
ElementRows: TypeAlias = Sequence[object] | FloatArray | NDArray[np.integer | np.str_ | np.object_]
ModelLike: TypeAlias = ElementLike | ElementRows
Names: TypeAlias = Sequence[str] | None


class SignalOptions(TypedDict, total=False):
    """The options of `tfm` that leave the elements as they are."""

    inputs: Names
    outputs: Names
    time_unit: str
    disturbance: ModelLike | None
    disturbances: Names


class ModelOptions(SignalOptions, total=False):
    """All options of `tfm`."""

    delays: MatrixLike | None
