"""Turns the tables of a study file into a study, and finds all its mistakes in one pass."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from design.controllers import PID, Faceplate
from design.simulation import Scenario, Step, check_scenario, step_problem
from design.study._controllers import FACEPLATE, RECIPES
from design.study._plant import declared_names, read_plant, read_points
from design.study._schema import (
    NAME_OR_NAMES,
    NAMES,
    NUMBER,
    SWITCH,
    TABLE,
    TABLES,
    TEXT,
    WHOLE,
    Keys,
    Kind,
    read_keys,
    required,
)
from design.study._site import Site
from design.study._tune import read_tune
from design.verification import (
    NO_UNCERTAINTY,
    Plan,
    Requirement,
    Trial,
    Uncertainty,
    Variation,
    misnamed,
    only_point,
)
from mimo import MultiloopError
from mimo._base import Problems, choice, nearest, positions
from mimo._interaction import pair_positions

FORMAT = 1
_TOP = {
    "format": WHOLE,
    "title": TEXT,
    "description": TEXT,
    "plant": required(TABLE),
    "points": TABLE,
    "controllers": TABLE,
    "scenarios": TABLE,
    "uncertainty": TABLE,
    "faceplate": TABLE,
    "require": Kind(list[dict], "a list of tables, each headed [[require]] with double brackets"),
}
_SCENARIO = {"duration": required(NUMBER), "sample_time": required(NUMBER), "steps": TABLES, "start": TEXT}
_SCENARIO |= {"controllers": NAMES, "initial": TABLE, "noise": TABLE, "seed": WHOLE}
_SIGNAL_KEYS = ("setpoint", "input", "parameter", "disturbance", "manual")
_STEP = {"at": required(NUMBER), **dict.fromkeys(_SIGNAL_KEYS, TEXT), "by": NUMBER, "to": NUMBER}
_REQUIRE = dict.fromkeys(("controller", "scenario", "output", "input", "status"), TEXT)
_REQUIRE |= {
    "point": NAME_OR_NAMES,
    "max": TABLE,
    "min": TABLE,
    "stable": SWITCH,
    "integrity": SWITCH,
    "share": NUMBER,
}
_UNCERTAINTY = {
    "parameters": required(TABLE),
    "samples": WHOLE,
    "seed": WHOLE,
    "method": TEXT,
    "corners": SWITCH,
}
_FUZZY_SCALES = {"error_scale", "change_scale", "move_scale"}


class StudyReader:
    def __init__(self, data: dict[str, Any], folder: Path = Path(), scheduler: Any = None) -> None:
        self.folder, self.scheduler = folder, scheduler
        version = data.get("format", FORMAT)
        if type(version) is int and version != FORMAT:
            remedy = "Upgrade multiloop-design" if version > FORMAT else f"Write format = {FORMAT}"
            raise MultiloopError(
                f"The study has format {version}, and this version reads format {FORMAT}. {remedy}."
            )
        self.problems = problems = Problems()
        self.top = top = read_keys(data, _TOP, "", problems)
        # The names in a misspelt table are still known, so that each use of them is not a mistake too.
        for key, value in data.items():
            if (
                key not in _TOP
                and (meant := nearest(key, _TOP))
                and _TOP[meant].annotation is dict
                and isinstance(value, dict)
            ):
                top.setdefault(meant, value)
        self.plant, self.sound = read_plant(top["plant"], problems) if "plant" in top else (None, False)
        self.names: Any = self.plant or declared_names(top.get("plant", {}))
        self.points = read_points(top.get("points", {}), self.plant, self.sound, problems)
        self.faceplate = self._faceplate(top.get("faceplate", {}))
        self.controllers: dict[str, Any] = dict.fromkeys(top.get("controllers", {}))
        self.homes: dict[str, str] = {}
        self.types: dict[str, str] = {}
        self.postponed: dict[str, Callable[[], Any]] = {}
        self.trials: dict[str, Any] = {
            name: self._trial(f"scenarios.{name}", table) for name, table in top.get("scenarios", {}).items()
        }
        if self.trials and not self.controllers:
            problems.append(
                'controllers: The scenarios have nothing to run. Add [controllers.blt] with type = "blt".'
            )
        for name, table in top.get("controllers", {}).items():
            with problems.collect(f"controllers.{name}"):
                self._controller(name, table)
        self.uncertainty = self._uncertainty(top["uncertainty"]) if "uncertainty" in top else None
        self.requirements = [self._requirement(k, table) for k, table in enumerate(top.get("require", []))]
        problems.raise_if_any()
        # A schedule may draw on any other controller, so it comes last.
        for name, make in sorted(self.postponed.items(), key=lambda item: self.types[item[0]] == "scheduled"):
            with problems.collect(f"controllers.{name}"):
                self.controllers[name] = make()
        problems.raise_if_any()
        self._check_subjects()

    def _faceplate(self, table: dict[str, Any]) -> Faceplate:
        keys = read_keys(table, FACEPLATE, "faceplate", self.problems)
        with self.problems.collect("faceplate"):
            faceplate = Faceplate(**keys)
            if self.plant is not None:
                faceplate._time_factor(self.plant.time_unit)
                positions("signal", faceplate.spans, self.plant.outputs + self.plant.inputs)
            return faceplate
        return Faceplate()

    def _trial(self, where: str, table: Any) -> Trial | None:
        problems, before = self.problems, len(self.problems)
        keys = read_keys(table, _SCENARIO, where, problems)
        start, chosen = keys.pop("start", None), keys.pop("controllers", list(self.controllers))
        with problems.collect(where):
            start = only_point(start, self.points, "start") if keys.whole or start else None
        with problems.collect(where):
            positions("controller", chosen, list(self.controllers))
            if self.controllers and not chosen:
                raise MultiloopError("controllers is empty. Name one, or leave the key out to run them all.")
        steps = [self._step(f"{where}, step {k + 1}", step) for k, step in enumerate(keys.pop("steps", []))]
        scenario = None
        with problems.collect(where):
            if self.plant is not None:
                check_scenario(
                    self.plant, Scenario(1, 1, **{k: keys[k] for k in ("initial", "noise") if k in keys})
                )
        with problems.collect(where):
            if "duration" in keys and "sample_time" in keys:
                scenario = Scenario(steps=[step for step in steps if step], **keys)
        return Trial(scenario, start, chosen) if scenario and len(problems) == before else None

    def _step(self, where: str, table: dict[str, Any]) -> Step | None:
        keys = read_keys(table, _STEP, where, self.problems)
        for kind in _SIGNAL_KEYS:
            if (
                kind in keys
                and self.names is not None
                and (problem := step_problem(self.names, kind, keys[kind]))
            ):
                self.problems.append(f"{where}: {problem}")
        with self.problems.collect(where):
            return Step(**keys) if keys.whole else None
        return None

    def _controller(self, name: str, table: Any) -> None:
        problems, where = self.problems, f"controllers.{name}"
        kind = table.get("type") if isinstance(table, dict) else None
        if not isinstance(kind, str) or kind not in RECIPES:
            known = {key: Kind(Any, "") for recipe in RECIPES.values() for key in recipe.keys}
            listed = Kind(str, f"one of {', '.join(RECIPES)}", required=True)
            if "type" in read_keys(
                table, {"type": listed, "point": TEXT, "tune": TABLE, **known}, where, problems
            ):
                choice("type", kind, RECIPES)
            return
        recipe, self.types[name] = RECIPES[kind], kind
        keys = read_keys(table, {"type": TEXT, "point": TEXT, "tune": TABLE, **recipe.keys}, where, problems)
        del keys["type"]
        point = keys.pop("point", None)
        tune = read_tune(keys.pop("tune"), f"{where}.tune", self.trials, problems) if "tune" in keys else None
        # Settings that are given in full do not depend on a point.
        portable = recipe.portable and "decoupler" not in keys
        if point is None and (portable or "file" in keys or keys.keys() >= _FUZZY_SCALES):
            starts = (trial.start for trial in self.trials.values() if trial and name in trial.controllers)
            point = next(starts, next(iter(self.points)))
        with problems.collect(where):
            if "pairing" in keys and self.names is not None:
                whole, keys.whole = keys.whole, False
                pair_positions(keys["pairing"], self.names.outputs, self.names.inputs)
                keys.whole = whole
        if point is not None or keys.whole:
            self.homes[name] = only_point(point, self.points, "point")
        self._make(name, keys, tune)

    def _make(self, name: str, keys: Keys, tune: Callable[..., Any] | None) -> None:
        recipe, point = RECIPES[self.types[name]], self.points.get(self.homes.get(name, ""))
        if keys.whole and self.sound and self.plant is not None and point is not None:
            site = Site(
                self.plant,
                point,
                self.points,
                self.trials,
                self.controllers,
                self.homes,
                self.faceplate,
                self.folder,
                self.scheduler,
            )
            make = partial(recipe.make, site, **keys)
            # What takes long waits until the file is known to be sound.
            if tune is not None:
                self.postponed[name] = lambda: tune(site, make())
            elif recipe.slow or "train" in keys:
                self.postponed[name] = make
            else:
                self.controllers[name] = make()
        elif self.types[name] == "pid" and "pairing" in keys and "kc" in keys:
            PID(**keys)

    def _uncertainty(self, table: dict[str, Any]) -> Uncertainty | None:
        keys = read_keys(table, _UNCERTAINTY, "uncertainty", self.problems)
        if "parameters" not in keys:
            return None
        with self.problems.collect("uncertainty"):
            if self.plant is not None and self.sound:
                ranges = Uncertainty(keys["parameters"], corners=keys.get("corners", False))
                Variation(self.plant, ranges, {name: point for name, point in self.points.items() if point})
        with self.problems.collect("uncertainty"):
            return Uncertainty(**keys)
        return None

    def _requirement(self, index: int, table: dict[str, Any]) -> Any:
        where = f"require {index + 1}"
        keys = read_keys(table, _REQUIRE, where, self.problems)
        self.problems += [
            f"{where}: {p}" for p in misnamed(keys, self.names, self.controllers, self.trials, self.points)
        ]
        if "share" in keys and "uncertainty" not in self.top:
            self.problems.append(f"{where}: {NO_UNCERTAINTY}")
        with self.problems.collect(where):
            return Requirement(**keys) if keys.whole or keys.keys() & {"max", "min"} else None
        return None

    def _check_subjects(self) -> None:
        plan = Plan(self.plant, self.points, self.controllers, self.homes, self.trials, ())  # type: ignore[arg-type]
        for index, requirement in enumerate(self.requirements):
            with self.problems.collect(f"require {index + 1}"):
                plan.subjects_of(index, requirement)
        self.problems.raise_if_any()
