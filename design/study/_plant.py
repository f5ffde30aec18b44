"""The [plant] and [points] tables."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import mimo
import plants
from design.study._schema import MATRIX, NAMES, TABLE, TEXT, Kind, read_keys, required
from mimo import MultiloopError
from mimo._base import Problems, quoted
from plants import LinearPlant, OperatingPoint, Plant
from plants._steady import named_values

_FITTINGS = dict.fromkeys(("limits", "sensors", "actuators"), TABLE)
_NONLINEAR = dict.fromkeys(("parameters", "guess", "bounds"), TABLE)
_SIGNALS = {"inputs": NAMES, "outputs": NAMES, "time_unit": TEXT}
_FORMS: dict[str, dict[str, Kind]] = {
    "library": {"library": TEXT, **_NONLINEAR},
    "matrix": {"matrix": MATRIX, **_SIGNALS, "disturbance_matrix": MATRIX, "disturbances": NAMES},
    "equations": {
        "equations": TEXT,
        **_SIGNALS,
        "inputs": required(NAMES),
        "outputs": required(NAMES),
        **_NONLINEAR,
    },
}


def read_plant(data: dict[str, Any], problems: Problems) -> tuple[Plant | LinearPlant | None, bool]:
    """The plant, at least for its names, and whether it is all that the file says."""
    forms = [form for form in _FORMS if form in data]
    if len(forms) != 1:
        read_keys(
            data,
            {key: Kind(Any, "") for form in (*_FORMS.values(), _FITTINGS) for key in form},
            "plant",
            problems,
        )
        problems.append("plant: Give exactly one of library, matrix or equations.")
        return None, False
    before, plant = len(problems), None
    keys = read_keys(data, _FORMS[forms[0]] | _FITTINGS, "plant", problems)
    tables = {key: keys.pop(key) for key in (*_FITTINGS, *_NONLINEAR) if key in keys}
    needed = (
        ("equations", "inputs", "outputs")
        if forms == ["equations"]
        else [key for key in data if key in ("inputs", "outputs", *forms)]
    )
    if all(key in keys for key in needed):
        with problems.collect(f"plant.{forms[0]}"):
            plant = _bare_plant(keys, tables.get("parameters", {}))
    if isinstance(plant, LinearPlant):
        for key in _NONLINEAR.keys() & tables.keys():
            problems.append(f"plant: {keys['library']} is a matrix, which has no {key}. Drop that key.")
            del tables[key]
    if plant is not None:
        with problems.collect("plant"):
            plant = plant.replace(**tables)
    return plant, len(problems) == before


def declared_names(data: dict[str, Any]) -> Any:
    """The signals of a plant that could not be built, so that their uses can still be checked."""
    keys = read_keys(
        data, {"inputs": NAMES, "outputs": NAMES, "parameters": TABLE, "disturbances": NAMES}, "", Problems()
    )
    if "inputs" not in keys or "outputs" not in keys:
        return None
    parameters = keys.get("parameters") or keys.get("disturbances", ())
    return SimpleNamespace(
        inputs=tuple(keys["inputs"]), outputs=tuple(keys["outputs"]), parameters=parameters
    )


def _bare_plant(keys: dict[str, Any], parameters: dict[str, Any]) -> Plant | LinearPlant:
    if "equations" in keys:
        return Plant(**keys, parameters=dict.fromkeys(parameters, 1.0))
    if "library" in keys:
        found = plants.library(keys["library"])
        return found if isinstance(found, Plant) else LinearPlant(found)
    options = {key: value for key, value in keys.items() if "matrix" not in key}
    return LinearPlant(mimo.tfm(keys["matrix"], disturbance=keys.get("disturbance_matrix"), **options))


def read_points(
    data: dict[str, Any], plant: Plant | LinearPlant | None, sound: bool, problems: Problems
) -> dict[str, OperatingPoint | None]:
    """Every point by name; None for one that could not be trimmed."""
    if isinstance(plant, LinearPlant):
        if any(data.values()) or list(data) not in ([], ["nominal"]):
            problems.append(
                'points: A matrix has one point, "nominal", with all signals at zero. Drop [points].'
            )
        return {"nominal": plant.trim()}
    if plant is None:
        return dict.fromkeys(data or ["nominal"])
    if not data:
        example = ", ".join(f"{name} = …" for name in plant.inputs)
        problems.append(
            f"points: A nonlinear plant needs a steady state. Add [points] with nominal = {{ {example} }}."
        )
        return {"nominal": None}
    points: dict[str, OperatingPoint | None] = dict.fromkeys(data)
    for name, values in data.items():
        with problems.collect(f"points.{name}"):
            if not isinstance(values, dict):
                raise MultiloopError(
                    f"Expected a table of fixed values, as in {{ {plant.inputs[0]} = 1 }}, not {quoted(values)}."
                )
            fixed = dict(values)
            guess = fixed.pop("guess") if isinstance(fixed.get("guess"), dict) else None
            named_values(plant, fixed, "The point", parameters=True)
            points[name] = plant.trim(fixed, guess=guess) if sound else None
    return points
