"""Runs a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from design._compile import kernel
from design.controllers._base import Controller, Law, Sample, Setup
from design.controllers._linear import LinearController
from design.simulation._case import Case
from design.simulation._reach import runaway, runaway_state
from design.simulation._run import Divergence, Run
from design.simulation._scenario import Scenario
from design.simulation._timeline import Traces, check_scenario, new_traces
from mimo import Fit, TransferMatrix
from mimo._errors import MultiloopError, quoted
from mimo._types import FloatArray
from plants import LinearPlant, OperatingPoint, Plant
from plants._control import is_nonlinear_system
from plants._instruments import lows_and_highs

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
    return run_case(new_case(plant, controller, scenario, start))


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
    from design._native import Callbacks
    from design.simulation._exchange import BAD_INPUT, BAD_OUTPUT, new_exchange
    from design.simulation._linear import LinearSimulation
    from design.simulation._nonlinear import NonlinearSimulation

    plant, scenario, callbacks = case.plant, case.scenario, Callbacks()
    simulation: Any
    if isinstance(plant, Plant) and not case.linearized:
        simulation = NonlinearSimulation(plant, case.start, scenario, callbacks)
    else:
        simulation = LinearSimulation(plant, case.start, scenario)
    low, high = lows_and_highs({} if case.linearized else plant.limits, plant.inputs)
    inputs = np.array([case.start.inputs[name] for name in plant.inputs])
    setup = Setup(plant, case.start, scenario.sample_time, inputs, simulation.measured, low, high)
    law = case.controller.law(setup)
    if not isinstance(law, Law):
        raise MultiloopError(f"A controller's law must return a design.Law, not {quoted(law)}.")
    exchange = new_exchange(law, setup, simulation.states, callbacks)
    try:
        traces = new_traces(plant, case.start, scenario, simulation.states, case.noisy or scenario.samples)
    except MemoryError:
        raise MultiloopError(
            "The traces of this run do not fit in memory. Lengthen the sample time."
        ) from None
    status, count, time = simulation.run(exchange, traces)
    callbacks.finish()
    divergence = None
    if status == BAD_OUTPUT:
        last = np.maximum(np.abs(traces.outputs[:, count]), np.abs(traces.measured[:, count]))
        name = plant.outputs[int(np.argmin(last < 1e150))]
        divergence = Divergence(time, name, f"{name} has no finite value")
    elif status == BAD_INPUT:
        name = plant.inputs[int(np.argmin(np.isfinite(exchange.inputs)))]
        divergence = Divergence(time, name, f"the controller gives no finite value for {name}")
    elif status > 0:
        divergence = Divergence(
            time, "controller", law.faults[status - 1] if law.faults else "the controller gave up"
        )
    elif status:
        divergence = Divergence(time, *simulation.failure(status))
    if not count:
        traces.inputs[:, 0] = inputs
    traces = _first(traces, max(count, 1))
    if (found := runaway(case, traces)) is not None and (
        status in (0, BAD_INPUT, BAD_OUTPUT) or not simulation.states
    ):
        name, traces = plant.outputs[found[0]], _first(traces, found[1] + 1)
        divergence = Divergence(found[1] * scenario.sample_time, name, f"{name} grows without bound")
    elif divergence is None and (state := runaway_state(traces)) is not None:
        name = list(case.start.states)[state]
        divergence = Divergence(time, name, f"{name} grows without bound")
    return Run(case, traces, divergence, exchange.memory.copy())


def _first(traces: Traces, count: int) -> Traces:
    return Traces(*(signals[:, :count] for signals in traces))


class _Manual(Controller):
    def law(self, setup: Setup) -> Law:
        return Law(hold)

    def offset_free(self, output: str) -> bool:
        return False


@kernel
def hold(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    return 0
