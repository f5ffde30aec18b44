"""Array aliases and the read-only containers that results are made of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimo._base._errors import unknown

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.inexact[Any]]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

# mypy takes [[1, 2], [0.5, 3]] for a list of objects, so a list's entries are checked only when they are read.
MatrixLike: TypeAlias = ArrayLike | Sequence[object]
# [low, high]; None leaves that side open.
IntervalLike = Sequence[float | None] | FloatArray | IntArray

V = TypeVar("V")
Scalar = TypeVar("Scalar", bound=np.generic)
# Real or complex, for a result of the same kind as the argument.
Inexact = TypeVar("Inexact", bound=np.inexact[Any])


@overload
def frozen(values: NDArray[Scalar]) -> NDArray[Scalar]: ...
@overload
def frozen(values: Sequence[bool]) -> BoolArray: ...
@overload
def frozen(values: Sequence[float]) -> FloatArray: ...
@overload
def frozen(values: ArrayLike) -> NDArray[np.generic]: ...
def frozen(values: ArrayLike) -> NDArray[np.generic]:
    """A read-only view of the values."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


class Named(dict[str, V]):
    """A read-only dictionary that answers a wrong name with the nearest right one."""

    def __missing__(self, key: str) -> NoReturn:
        raise KeyError(unknown("name", key, self))

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("This table is read-only. Make a copy with dict(...) to change it.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return Named, (dict(self),)
