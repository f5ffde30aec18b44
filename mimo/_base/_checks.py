"""Checks on the names and numbers that users pass in, and the size limits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeVar, overload

import numpy as np

from mimo._base._errors import MultiloopError, Problems, quoted, unknown
from mimo._base._types import FloatArray

MAX_LOOPS = 30
MAX_STATES = 500
MAX_CHARACTERS = 20_000
MAX_NESTING = 100
MAX_POWER = 50

K = TypeVar("K")
V = TypeVar("V")


def signal_names(kind: str, names: Iterable[str] | str) -> tuple[str, ...]:
    """The names as a tuple, if they are text and all different."""
    if not isinstance(names, Iterable):
        raise MultiloopError(f"The {kind} names must be a list of text, not {quoted(names)}.")
    listed = (names,) if isinstance(names, str) else tuple(names)
    for name in listed:
        if not isinstance(name, str) or not name.strip():
            raise MultiloopError(f"Each {kind} name must be text that is not empty; got {quoted(name)}.")
    repeated = [name for name, count in Counter(listed).items() if count > 1]
    if repeated:
        raise MultiloopError(*(f"The {kind} name {name!r} is repeated. Rename one." for name in repeated))
    return listed


def check_size(outputs: int, inputs: int) -> None:
    if max(outputs, inputs) > MAX_LOOPS:
        raise MultiloopError(
            f"The plant has {outputs} outputs and {inputs} inputs; the limit is {MAX_LOOPS} loops. "
            "Split it into groups of loops that interact."
        )


def check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise MultiloopError(f"The model has {count} states; the limit is {MAX_STATES} states. Reduce it.")


def positions(kind: str, wanted: Iterable[str], names: Sequence[str]) -> list[int]:
    """Where each wanted name stands among `names`."""
    listed = list(wanted)
    Problems(unknown(kind, name, names) for name in listed if name not in names).raise_if_any()
    return [names.index(name) for name in listed]


def choice(what: str, value: object, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise MultiloopError(unknown(what, value, valid))
    return value


@overload
def table(what: str, value: Mapping[K, V] | None) -> dict[K, V]: ...  # type: ignore[overload-overlap]
@overload
def table(what: str, value: object) -> dict[str, object]: ...
def table(what: str, value: object) -> object:
    """A copy of a mapping argument; None counts as empty."""
    if value is not None and not isinstance(value, Mapping):
        raise MultiloopError(f"{what} must be a table of names and values, not {quoted(value)}.")
    return dict(value or {})


def number(what: str, value: object, *, infinite: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise MultiloopError(f"{what} must be a number, not {quoted(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise MultiloopError(f"{what} must be a finite number, not {result}.")
    return result


def positive(what: str, value: object, *, zero: bool = False, infinite: bool = False) -> float:
    result = number(what, value, infinite=infinite)
    if result < 0 or (result == 0 and not zero):
        raise MultiloopError(f"{what} must be {'zero or more' if zero else 'above zero'}, not {result:g}.")
    return result


def whole(what: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        reach = f"{low} or more" if high == math.inf else f"from {low} to {high:,}"
        raise MultiloopError(f"{what} must be a whole number, {reach}, not {quoted(value)}.")
    return int(value)


def interval(what: str, value: object) -> tuple[float, float]:
    """A [low, high] pair; None or an infinity leaves that side open."""
    if not isinstance(value, (list, tuple, np.ndarray)) or len(value) != 2:
        raise MultiloopError(f"{what} must be two numbers, [low, high], not {quoted(value)}.")
    low = -math.inf if value[0] is None else number(what, value[0], infinite=True)
    high = math.inf if value[1] is None else number(what, value[1], infinite=True)
    if low >= high:
        raise MultiloopError(f"{what} must run from low to high, not from {low:g} to {high:g}.")
    return low, high


def real_array(what: str, values: object) -> FloatArray:
    """A copy of the values as finite floats."""
    try:
        array = np.array(values)
        if np.iscomplexobj(array):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise MultiloopError(f"{what} must hold real numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise MultiloopError(f"{what} must hold finite numbers only.")
    return array
