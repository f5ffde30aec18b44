"""The forms in which a linear model may be given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from mimo._base import FloatArray, IntArray
from mimo._model._matrix import TransferMatrix


class ControlSystem(Protocol):
    """A python-control system. That package is slow to import, so its classes are not named."""

    @property
    def ninputs(self) -> int | None: ...

    @property
    def noutputs(self) -> int | None: ...


ElementLike: TypeAlias = str | float | TransferMatrix | ControlSystem
ModelLike: TypeAlias = ElementLike | Sequence[Sequence[ElementLike]] | FloatArray | IntArray
