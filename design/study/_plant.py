"""Builds a study's plant and trims its points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from design.study.tables import PLANT_FORMS, Keys, NonlinearKeys, PlantKeys, PointKeys, SignalKeys
from mimo import MultiloopError
from mimo._base import Problems, quoted
from plants import LinearPlant, OperatingPoint, Plant
from plants._steady import named_values


@dataclass(frozen=True)
class DeclaredNames:
    """The signals of a plant that could not be built, so that their uses can still be checked."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: tuple[str, ...]


def read_plant(data: Mapping[str, object], problems: Problems) -> tuple[Plant | LinearPlant | None, bool]:
    """The plant, at least for its names, and whether it is all that the file says."""
    forms = [form for mark, form in PLANT_FORMS.items() if mark in data]
    if len(forms) != 1:
        of_any_form = [key for form in PLANT_FORMS.values() for key in form.model_fields]
        Keys.read(data, "plant", problems, unchecked=of_any_form)
        problems.append("plant: Give exactly one of library, matrix or equations.")
        return None, False
    before, plant = len(problems), None
    keys = forms[0].read(data, "plant", problems)
    with problems.collect(f"plant.{keys.marked_by}"):
        plant = keys.bare()
    tables = keys.given(*NonlinearKeys.model_fields)
    if isinstance(plant, LinearPlant):
        for key in [key for key in tables if key not in PlantKeys.model_fields]:
            problems.append(f"plant: {data['library']} is a matrix, which has no {key}. Drop that key.")
            del tables[key]
    if plant is not None:
        with problems.collect("plant"):
            plant = plant.replace(**tables)
    return plant, len(problems) == before


def declared_names(data: Mapping[str, object]) -> DeclaredNames | None:
    keys = SignalKeys.read(data, "", Problems())
    if not keys.has("inputs", "outputs"):
        return None
    parameters = keys.names_in("parameters") or keys.disturbances
    return DeclaredNames(tuple(keys.inputs), tuple(keys.outputs), tuple(parameters))


def read_points(
    data: Mapping[str, object], plant: Plant | LinearPlant | None, sound: bool, problems: Problems
) -> tuple[list[str], dict[str, OperatingPoint]]:
    """The names of all points, and those that could be trimmed."""
    if isinstance(plant, LinearPlant):
        if any(data.values()) or list(data) not in ([], ["nominal"]):
            problems.append(
                'points: A matrix has one point, "nominal", with all signals at zero. Drop [points].'
            )
        return ["nominal"], {"nominal": plant.trim()}
    if plant is None:
        return list(data or ["nominal"]), {}
    if not data:
        example = ", ".join(f"{name} = …" for name in plant.inputs)
        problems.append(
            f"points: A nonlinear plant needs a steady state. Add [points] with nominal = {{ {example} }}."
        )
        return ["nominal"], {}
    points = {}
    for name, table in data.items():
        with problems.collect(f"points.{name}"):
            if not isinstance(table, dict):
                raise MultiloopError(
                    f"Expected a table of fixed values, as in {{ {plant.inputs[0]} = 1 }}, not {quoted(table)}."
                )
            keys = PointKeys.read(table, f"points.{name}", problems)
            fixed, guess = keys.fixed_and_guess()
            named_values(plant, fixed, "The point", parameters=True)
            if sound and keys.whole:
                points[name] = plant.trim(fixed, guess=guess)
    return list(data), points
