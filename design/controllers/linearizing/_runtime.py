"""Makes a linearizing controller ready for one run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from design._native import SIGNATURE
from design._runtime import compiled
from design.controllers.base import Law, Sample, Setup, packed, piece
from design.controllers.linearizing import _layout as at
from design.controllers.linearizing._step import FAULTS, control, linearizing_step, read_plant
from design.controllers.mpc import PLANNER_FAULTS
from design.controllers.pid import MEMORY
from mimo import MultiloopError
from mimo._base import FloatArray, equilibrate, held_input, positions
from plants._description import delays_and_lags

if TYPE_CHECKING:
    from design.controllers.linearizing._linearizing import Linearizing

_KINDS = {
    "none": at.NO_OUTER,
    "pi": at.FOLLOWING_PI,
    "weighted-pi": at.WEIGHTED_PI,
    "fuzzy": at.FUZZY,
    "mpc": at.EXTERNAL,
}


def linearizing_law(controller: Linearizing, setup: Setup) -> Law:
    derivation, target, plant, period = (
        controller.derivation,
        controller._target,
        setup.plant,
        setup.sample_time,
    )
    structure, size, count = derivation._structure, len(target.firsts), len(target.a)
    outputs, kind = list(derivation.relative_degrees), _KINDS[controller.outer["type"]]
    rows = positions("output", outputs, plant.outputs)
    columns = positions("input", derivation.integrators, plant.inputs)
    z, sources = _variables(controller, setup)
    corrects = kind == at.FOLLOWING_PI or (kind == at.NO_OUTER and controller.damping is not None)
    first = len(z) - len(structure.calculus.mismatches)
    observed = np.array([(state, first + state) for state in structure.calculus.state_rates])
    if controller._observer_lag < np.inf:
        # The plant starts at rest, so any rate that the model sees there is mismatch, and must not bump it.
        z[observed[:, 1]] = -np.nan_to_num(derivation._function(z)[-len(observed) :])
    gain = min(-np.expm1(-period / controller._observer_lag), 0.5)
    outer, kept = _outer_numbers(controller, setup, rows)
    sensors, queue = _sensors(controller, outputs, period)
    towers = [(tower[0], tower[-1], len(tower) - 1) for tower in structure.calculus.towers]
    sign = np.linalg.slogdet(derivation.characteristic_matrix).sign
    # An input that enters nonlinearly may have no slope, or an endless one, exactly at its limit.
    low, high = setup.low[columns], setup.high[columns]
    inset = (
        0.0
        if structure.affine
        else 1e-9 * np.where(np.isfinite(high - low), high - low, np.abs(setup.inputs[columns]))
    )
    transition, drive = held_input(target.a, target.b, period)
    settings = {
        at.FLAGS: [
            compiled(derivation._source, SIGNATURE).address,
            period,
            structure.affine,
            sign,
            kind,
            corrects,
            count,
            gain,
        ],
        at.SOURCES: sources,
        at.ROWS: rows,
        at.COLUMNS: columns,
        at.TOWERS: towers,
        at.LOW: low + inset,
        at.HIGH: high - inset,
        at.PRIORITY: positions("output", controller._priority, outputs),
        at.UNITS: equilibrate(derivation.characteristic_matrix)[1],
        at.FIRSTS: target.firsts,
        at.FEEDBACK: target.feedback,
        at.FORWARD: target.forward,
        at.BACKWARD: np.linalg.inv(target.forward),
        at.RESET: target.reset * period,
        at.TRANSITION: transition,
        at.DRIVE: drive,
        at.OBSERVED: observed,
        at.SENSORS: sensors,
        at.OUTER: outer,
    }
    lengths = dict.fromkeys(
        (at.INTEGRAL, at.DEMAND, at.MISS, at.U, at.LAST, at.BELOW, at.ABOVE, at.ASKED), size
    )
    lengths |= {
        at.OUT: len(structure.results),
        at.EARLIER: observed.size,
        at.INVERSE: size**2,
        at.WORK: size * (size + 2),
    }
    lengths |= {at.REFERENCE: 2 * count, at.SENSED: 3 * size, at.QUEUE: queue}
    memory: dict[int, Any] = {index: np.zeros(length) for index, length in lengths.items()}
    memory |= {at.Z: z, at.V: setup.measured[rows], at.KEPT: kept}
    step = _under_mpc(controller, setup, rows) if kind == at.EXTERNAL else linearizing_step
    return Law(step, packed(settings), packed(memory), FAULTS + PLANNER_FAULTS)


def _variables(controller: Linearizing, setup: Setup) -> tuple[FloatArray, list[tuple[int, int]]]:
    """The model's variables at the start, and where those that are measured come from."""
    model, plant, start = controller.model, setup.plant, setup.point
    needed = controller.derivation.measured_states
    if missing := [name for name in needed if name not in start.states]:
        raise MultiloopError(
            f"The law needs the state {missing[0]}, which the plant lacks. Name their states alike."
        )
    known = {**controller.point.states, **controller.point.inputs, **start.states, **start.inputs}
    parameters = {**model.parameters, **{name: plant.parameters.get(name) for name in controller.measured}}
    sources = [(model.states.index(name), list(start.states).index(name)) for name in needed]
    first = len(model.states) + len(model.inputs)
    for name, index in zip(
        controller.measured, positions("parameter", controller.measured, list(plant.parameters)), strict=True
    ):
        sources.append((first + list(parameters).index(name), -1 - index))
    values = [*(known[name] for name in model.states + model.inputs), *parameters.values()]
    return controller.derivation._structure.calculus.padded(np.array(values)), sources


def _sensors(controller: Linearizing, outputs: list[str], period: float) -> tuple[FloatArray, int]:
    """The model's sensors in sampled form, and the length of their queues together."""
    delays, lags = delays_and_lags(controller.model.sensors, outputs)
    whole, fraction = np.divmod(np.minimum(delays / period, 2e7), 1)
    decay = np.exp(-period / np.maximum(lags, 1e-3 * period))
    smoothing = -np.expm1(-period / (controller.time_constants + delays + lags))
    lengths = whole + 2
    numbers = [np.cumsum(lengths) - lengths, lengths, fraction, decay, lags / period * (1 - decay), smoothing]
    return np.column_stack(numbers), int(lengths.sum())


def _outer_numbers(controller: Linearizing, setup: Setup, rows: list[int]) -> tuple[Any, Any]:
    outer: Any = controller.outer_controller
    kind, period, loops = controller.outer["type"], setup.sample_time, list(range(len(rows)))
    free, start = np.full(len(rows), np.inf), setup.measured[rows]
    if kind == "pi":
        return np.column_stack([outer.kc, period / outer.ti]), np.zeros(len(rows))
    if kind == "weighted-pi":
        return outer._sampled(
            period, rows=rows, columns=loops, bias=start, origin=start, low=-free, high=free
        ), np.zeros(MEMORY * len(rows))
    if kind == "fuzzy":
        law = outer._law(period, rows, loops, free)
        return law.settings, law.memory
    return [], []


def _under_mpc(controller: Linearizing, setup: Setup, rows: list[int]) -> Any:
    planner = controller.outer_controller._planner(setup.sample_time)  # type: ignore[union-attr]
    target, origin, size = controller._target, setup.measured[rows], len(rows)
    handles = [tower[-1] for tower in controller.derivation._structure.calculus.towers]
    state: FloatArray = np.zeros(len(planner.predictor.a))
    given: list[FloatArray] = []
    plan: FloatArray = origin

    def step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
        nonlocal state, plan
        v, out = piece(memory, at.V), piece(memory, at.OUT)
        if status := _native(read_plant, sample, settings, memory):
            return status
        if len(given) in (0, planner.every):
            last = np.mean(given, axis=0) if given else origin
            state = planner.corrected(planner.advanced(state, last - origin), sample.measured[rows] - origin)
            # The inputs are affine in v, so their limits are linear constraints on the move.
            inverse, count = piece(memory, at.INVERSE).reshape(size, size), len(target.a)
            demand = target.feedback @ out[:count] + target.forward @ (last + piece(memory, at.INTEGRAL))
            held = piece(memory, at.Z)[handles] + inverse @ (demand - out[count : count + size])
            room = (piece(memory, at.BELOW) - held, piece(memory, at.ABOVE) - held)
            move = planner.move(
                state, last - origin, sample.setpoints[rows] - origin, room, through=inverse @ target.forward
            )
            if move is None:
                return len(FAULTS) + 1
            plan = last + move
            given.clear()
        v[:] = plan
        status = _native(control, sample, settings, memory, inputs)
        given.append(v.copy())
        return status

    return step


def _native(function: Any, *arguments: Any) -> int:
    return compiled(
        "def entry(*arguments):\n    return function(*arguments)\n", counted=True, function=function
    )(*arguments)
