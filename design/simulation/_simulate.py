"""Runs a scenario."""

from __future__ import annotations

from collections.abc import Mapping

from design.controllers import ControllerLike, PlantLike, as_controller, as_plant
from design.simulation._run import Run
from design.simulation.cases import Case, Scenario, check_scenario
from design.simulation.records import recorded
from mimo import MultiloopError
from mimo._base import quoted, warn
from plants import LinearPlant, OperatingPoint, Plant

Start = OperatingPoint | Mapping[str, float] | None


def simulate(plant: PlantLike, controller: ControllerLike, scenario: Scenario, *, start: Start = None) -> Run:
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
        warn(message)
    return run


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


def new_case(plant: PlantLike, controller: ControllerLike, scenario: Scenario, start: Start) -> Case:
    if not isinstance(scenario, Scenario):
        raise MultiloopError(f"Expected a design.Scenario, not {quoted(scenario)}.")
    plant = as_plant(plant)
    check_scenario(plant, scenario)
    return Case(plant, as_controller(controller, plant), scenario, start_point(plant, start))


def run_case(case: Case) -> Run:
    return Run(recorded(case))
