"""The names of units of time."""

from __future__ import annotations

from mimo._base._errors import MultiloopError, quoted

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sek sekunden secondes",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours",
    "d": "d day days",
}
_KNOWN = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def time_unit_of(text: object) -> str | None:
    return _KNOWN.get(str(text).strip().strip("()[].").casefold())


def seconds_in(unit: str, what: str) -> float:
    if (known := time_unit_of(unit)) is None:
        raise MultiloopError(
            f"{what} is {quoted(unit)}, so times cannot be converted. Make it one of {', '.join(SECONDS)}."
        )
    return SECONDS[known]
