"""Runs a scenario."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from design._runtime import kernel
from design.controllers import Controller, Law, LinearController, Sample, Setup
from design.simulation._run import Run
from design.simulation.cases import Case, Scenario, check_scenario
from design.simulation.records import execute, with_runaway
from mimo import Fit, MultiloopError, MultiloopWarning, TransferMatrix
from mimo._base import FloatArray, quoted
from plants import LinearPlant, OperatingPoint, Plant
from plants._description import is_nonlinear_system

Start = OperatingPoint | Mapping[str, float] | None
_MATRIX_FORMS = (TransferMatrix, str, list, tuple, np.ndarray, Real)


def simulate(plant: Any, controller: Any, scenario: Scenario, *, start: Start = None) -> Run:
    """Run a sampled controller around the continuous plant.

    Inputs are held between samples, and dead times are exact whether or not they are whole samples.
    A run that blows up or leaves the plant's bounds does not raise: its status is "diverged".

    Parameters
    ----------
    plant
        A `plants.Plant`, a `plants.LinearPlant`, a python-control `nlsys`, or anything that `mimo.tfm` takes.
    controller
        A `Controller`, or the result of a tuning rule. Anything that `mimo.tfm` takes acts on
        the errors, without anti-windup. None leaves all loops in manual.
    scenario
        What happens, and for how long.
    start
        The steady state at which a nonlinear plant starts, or the values to trim it by.
    """
    run = run_case(new_case(plant, controller, scenario, start))
    for message in run.warnings:
        warnings.warn(message, MultiloopWarning, stacklevel=2)
    return run


def as_plant(plant: Any) -> Plant | LinearPlant:
    plant = plant.model if isinstance(plant, Fit) else plant
    if is_nonlinear_system(plant):
        return Plant.from_control(plant)
    return plant if isinstance(plant, (Plant, LinearPlant)) else LinearPlant(plant)


def as_controller(controller: Any, plant: Plant | LinearPlant | None = None) -> Controller:
    if plant is not None and (isinstance(controller, _MATRIX_FORMS) or hasattr(controller, "ninputs")):
        return LinearController.on(plant, controller)
    found = (
        controller if isinstance(controller, Controller) else getattr(controller, "controller", controller)
    )
    if found is not None and not isinstance(found, Controller):
        raise MultiloopError(f"Expected a controller such as design.PID, not {quoted(controller)}.")
    return found or _Manual()


def start_point(plant: Plant | LinearPlant, start: Start) -> OperatingPoint:
    if isinstance(plant, LinearPlant):
        if start and (not isinstance(start, OperatingPoint) or start.states):
            raise MultiloopError("A matrix starts with all signals at zero. Leave `start` out.")
        return plant.trim()
    if start is None:
        raise MultiloopError(
            "A nonlinear plant needs a steady state to start from. Give start=plant.trim(...)."
        )
    return plant.trim(start) if isinstance(start, Mapping) else plant._own(start)


def new_case(plant: Any, controller: Any, scenario: Scenario, start: Start) -> Case:
    if not isinstance(scenario, Scenario):
        raise MultiloopError(f"Expected a design.Scenario, not {quoted(scenario)}.")
    plant = as_plant(plant)
    check_scenario(plant, scenario)
    return Case(plant, as_controller(controller, plant), scenario, start_point(plant, start))


def run_case(case: Case) -> Run:
    return Run(with_runaway(execute(case)))


class _Manual(Controller):
    def law(self, setup: Setup) -> Law:
        return Law(hold)

    def offset_free(self, output: str) -> bool:
        return False

    def _inputs_of(self, output: str) -> tuple[str, ...]:
        return ()

    def _drives(self, name: str) -> bool:
        return False

    def _describe(self) -> list[str]:
        return ["All loops in manual"]


@kernel
def hold(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    return 0
