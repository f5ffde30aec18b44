"""The exact linear model of a plant at a steady state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimo import MultiloopError, TransferMatrix
from mimo._base import FloatArray, positions, signal_names
from mimo._dynamics import Block, Dynamics
from plants._description import Description, Instrumented


def linear_model(plant: Description, z: FloatArray, disturbances: Sequence[str]) -> TransferMatrix:
    """From the actuators' commands, and the named parameters, to the sensors' readings."""
    inputs, outputs = len(plant.inputs), len(plant.outputs)
    upsets = signal_names("disturbance", disturbances)
    whole = observed_block(plant, z, positions("parameter", upsets, list(plant.parameters)))

    def model(columns: slice, names: tuple[str, ...]) -> TransferMatrix:
        grid = (slice(-outputs, None), columns)
        block = Block(whole.a, whole.b[:, columns], whole.c[-outputs:], whole.d[grid], whole.delay[grid])
        dynamics = Dynamics((outputs, len(names)), (block.without_noise(),))
        return TransferMatrix(dynamics, names, plant.outputs, plant.time_unit, None, block.poles)

    result = model(slice(inputs), plant.inputs)
    return replace(result, disturbance=model(slice(inputs, None), upsets)) if upsets else result


def readings_block(plant: Description, z: FloatArray) -> Block:
    """From the commands to the readings, quickly: entries that are only rounding stay in."""
    whole, outputs = observed_block(plant, z, (), cleaned=False), len(plant.outputs)
    return Block(whole.a, whole.b, whole.c[-outputs:], whole.d[-outputs:], whole.delay[-outputs:])


def observed_block(
    plant: Description, z: FloatArray, parameters: Sequence[int], cleaned: bool = True
) -> Block:
    """From the commands and the chosen parameters to the true outputs, followed by the readings."""
    system, inputs = Instrumented(plant), len(plant.inputs)
    size, point = system.size, (system.settled(z), z[system.own :])
    used = np.append(np.arange(size + inputs), size + inputs + np.array(parameters, int))
    with np.errstate(all="ignore"):
        jacobian = (_without_rounding(system, *point) if cleaned else system.jacobian(*point))[:, used]
    for row, column in np.argwhere(~np.isfinite(jacobian))[:1]:
        result = [*(f"d{name}/dt" for name in system.names), *plant.outputs * 2][row]
        variable = [*system.names, *plant.inputs, *plant.parameters][used[column]]
        raise MultiloopError(
            f"The plant has no linear model at this point: the slope of {result} with {variable} is not "
            "finite, as that of a square root is at zero. Choose a point away from that edge."
        )
    after = np.append(np.zeros(len(plant.outputs)), system.sensor_delays)
    delay = np.add.outer(after, np.append(system.actuator_delays, np.zeros(len(parameters))))
    rates, results = jacobian[:size], jacobian[size:]
    return Block(rates[:, :size], rates[:, size:], results[:, :size], results[:, size:], delay)


@np.errstate(all="ignore")
def _without_rounding(system: Instrumented, states: FloatArray, drive: FloatArray) -> FloatArray:
    """The Jacobian, with zeros where an entry is lost in the rounding of the steady state.

    In dx/dt = balance/holdup the slope with the holdup is what rounding leaves of the balance. From a holdup
    that integrates, even that would make an infinite gain.
    """
    jacobian, point = system.jacobian(states, drive), np.append(states, drive)
    lost = np.zeros(jacobian.shape, bool)
    for nudge in 1e-9 * np.random.default_rng(0).uniform(-1, 1, (2, len(point))):
        sides = (system.jacobian(*np.split(point * (1 + side), [len(states)])) for side in (nudge, -nudge))
        lost |= 100 * np.abs(jacobian) < np.minimum(*(np.abs(side - jacobian) for side in sides))
    return np.where(lost, 0.0, jacobian)
