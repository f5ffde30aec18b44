"""Sensors, actuators and limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mimo import MultiloopError
from mimo._base import FloatArray, Named, Problems, interval, number, positive, quoted, table, unknown


@dataclass(frozen=True)
class Instrument:
    """The dynamics of a sensor or an actuator, exp(−delay · s)/(lag · s + 1).

    Wherever one is asked for, a table such as ``{"delay": 0.1, "lag": 0.5}`` will do.
    """

    delay: float = 0.0
    lag: float = 0.0

    def __post_init__(self) -> None:
        problems = Problems()
        for key in ("delay", "lag"):
            with problems.collect():
                object.__setattr__(self, key, positive(f"The {key}", getattr(self, key), zero=True))
        problems.raise_if_any()


_IDEAL = Instrument()


def _instrument(_: str, value: object) -> Instrument:
    if isinstance(value, Instrument):
        return value
    if not isinstance(value, Mapping):
        raise MultiloopError(f"Expected a table with a delay, a lag or both, not {quoted(value)}.")
    keys = ("delay", "lag")
    problems = Problems(unknown("key", key, keys) for key in value if key not in keys)
    with problems.collect():
        instrument = Instrument(**{key: value[key] for key in keys if key in value})
    problems.raise_if_any()
    return instrument


_READERS: dict[str, Callable[[str, object], object]] = {
    "limits": interval,
    "bounds": interval,
    "sensors": _instrument,
    "actuators": _instrument,
    "parameters": number,
    "guess": number,
}


def read_tables(
    given: Mapping[str, object], valid: Mapping[str, tuple[str, Sequence[str]]]
) -> dict[str, Named[object]]:
    """Check each of a plant's tables against the kind and the names of the signals it is about."""
    problems, tables = Problems(), {}
    for key, (kind, names) in valid.items():
        entries = {}
        with problems.collect():
            for name, value in table(key, given.get(key)).items():
                if name not in names:
                    problems.append(f"{key}: {unknown(kind, name, names)}")
                with problems.collect(f"{key}.{name}"):
                    entries[name] = _READERS[key]("The entry", value)
        tables[key] = Named(entries)
    problems.raise_if_any()
    return tables


def delays_and_lags(
    instruments: Mapping[str, Instrument], names: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    chosen = [instruments.get(name, _IDEAL) for name in names]
    return np.array([each.delay for each in chosen]), np.array([each.lag for each in chosen])


def longest_delay(instruments: Mapping[str, Instrument]) -> float:
    return max((instrument.delay for instrument in instruments.values()), default=0.0)


def lows_and_highs(
    limits: Mapping[str, tuple[float, float]], names: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    pairs = np.array([limits.get(name, (-np.inf, np.inf)) for name in names], float).reshape(-1, 2)
    return pairs[:, 0].copy(), pairs[:, 1].copy()
