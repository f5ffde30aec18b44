"""Checks the keys of a table and the shapes of their values, and keeps whatever is sound."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from mimo._base import Problems, nearest, quoted, unknown


@dataclass(frozen=True)
class Kind:
    annotation: Any
    description: str
    required: bool = False


def required(kind: Kind) -> Kind:
    return replace(kind, required=True)


TEXT = Kind(str, "text in quotes")
NUMBER = Kind(float, "a number")
WHOLE = Kind(int, "a whole number")
SWITCH = Kind(bool, "true or false")
NAMES = Kind(list[str], 'a list of names, as in ["a", "b"]')
NAME_OR_NAMES = Kind(str | list[str], "a name or a list of names")
TABLE = Kind(dict, "a table, as in { name = value }")
TABLES = Kind(list[dict], "a list of tables, as in [{ ... }, { ... }]")
PAIRING = Kind(dict[str, str], 'a table of outputs and their inputs, as in { T = "F" }')
NUMBERS = Kind(list[float], "a list of numbers")
PER_LOOP = Kind(float | list[float] | dict[str, float], "a list with a number for each loop")
MATRIX = Kind(list[list[str | float]], 'rows of transfer functions, as in [["1/(s+1)", "0"], ["0", "2"]]')
_STANDARD_FORM = "The settings are in standard form: kc = kp, ti = kp/ki and td = kd/kp."


class Keys(dict[str, Any]):
    """The sound entries of a table. It is `whole` unless something that belongs in it was wrong or missing."""

    whole = True


@cache
def _adapter(annotation: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(annotation)


def read_keys(data: Any, kinds: Mapping[str, Kind], where: str, problems: Problems) -> Keys:
    from pydantic import ValidationError

    found, prefix = Keys(), f"{where}: " if where else ""
    if not isinstance(data, dict):
        problems.append(f"{where} must be a table of keys and values, not {quoted(data)}.")
        found.whole = False
        return found
    meant = set()
    for key, value in data.items():
        if key not in kinds:
            parallel = key.lower() in ("kp", "ki", "kd") and "kc" in kinds
            problems.append(
                prefix
                + (f"Unknown key {key!r}. {_STANDARD_FORM}" if parallel else unknown("key", key, kinds))
            )
            if (match := nearest(key, kinds)) and match not in data:
                meant.add(match)
                found.whole = False
            continue
        try:
            _adapter(kinds[key].annotation).validate_python(value, strict=True)
            found[key] = value
        except ValidationError:
            dotted = (
                isinstance(value, dict)
                and kinds[key] is PAIRING
                and any(isinstance(v, dict) for v in value.values())
            )
            hint = ' Put a name with a dot in quotes, as in "FC101.PV".' if dotted else ""
            problems.append(f"{prefix}{key} must be {kinds[key].description}, not {quoted(value)}.{hint}")
            found.whole = False
    for key, kind in kinds.items():
        if kind.required and key not in data and key not in meant:
            problems.append(f"{prefix}The key {key!r} is missing. Add it: {kind.description}.")
            found.whole = False
    return found
