"""One sample of PID control: plain, and with scheduled settings."""

from __future__ import annotations

import numpy as np

from design._runtime import inlined, kernel
from design.controllers.base import Sample, piece
from mimo._base import FloatArray

SETTINGS, MEMORY = 12, 3
# Entries of a loop's settings.
ROW, COLUMN, BIAS, ORIGIN, LOW, HIGH, KC, RESET, DECAY, RATE, WEIGHT, DERIVATIVE_WEIGHT = range(SETTINGS)
# What a schedule follows.
BY_READING, BY_SETPOINT, BY_PARAMETER = range(3)


@inlined
def pid_demand(sample: Sample, loop: FloatArray, memory: FloatArray) -> float:
    """One loop's output before its limits. The memory is the integral, the derivative and its last input."""
    row, _, bias, origin, _, _, kc, _, decay, rate, b, c = loop
    r, y = sample.setpoints[int(row)] - origin, sample.measured[int(row)] - origin
    memory[1] = decay * memory[1] + kc * rate * (c * r - y - memory[2])
    memory[2] = c * r - y
    return bias + kc * (b * r - y) + memory[0] + memory[1]


@inlined
def pid_integrate(sample: Sample, loop: FloatArray, memory: FloatArray, shortfall: float) -> None:
    """`shortfall` is what was applied less what was demanded."""
    row, kc, reset = int(loop[ROW]), loop[KC], loop[RESET]
    memory[0] += reset * kc * (sample.setpoints[row] - sample.measured[row]) + min(reset, 1.0) * shortfall


@inlined
def pid_step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    for k in range(len(settings) // SETTINGS):
        loop, kept = settings[SETTINGS * k : SETTINGS * (k + 1)], memory[MEMORY * k : MEMORY * (k + 1)]
        demand = pid_demand(sample, loop, kept)
        applied = min(max(demand, loop[LOW]), loop[HIGH])
        inputs[int(loop[COLUMN])] = applied
        pid_integrate(sample, loop, kept, applied - demand)
    return 0


@kernel
def scheduled_step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    """The settings are the signal, its values and the loops at each; the memory the loops', the blend and b·r − y."""
    signal, values, tables = piece(settings, 0), piece(settings, 1), piece(settings, 2)
    blend, errors = piece(memory, 1), piece(memory, 2)
    if signal[1] == BY_PARAMETER:
        value = sample.parameters[int(signal[0])]
    else:
        value = (
            sample.setpoints[int(signal[0])] if signal[1] == BY_SETPOINT else sample.measured[int(signal[0])]
        )
    below = 0
    while below < len(values) - 2 and value > values[below + 1]:
        below += 1
    share = min(max((value - values[below]) / (values[below + 1] - values[below]), 0.0), 1.0)
    for k in range(len(errors)):
        loop, before = blend[SETTINGS * k : SETTINGS * (k + 1)], blend[SETTINGS * k + KC]
        for entry in range(SETTINGS):
            first, second = (
                tables[len(blend) * below + SETTINGS * k + entry],
                tables[len(blend) * (below + 1) + SETTINGS * k + entry],
            )
            loop[entry] = blended(first, second, share)
        # The integral takes up the change of gain, so that the output does not jump.
        piece(memory, 0)[MEMORY * k] += (before - loop[KC]) * errors[k]
        row = int(loop[ROW])
        errors[k] = loop[WEIGHT] * (sample.setpoints[row] - loop[ORIGIN]) - (
            sample.measured[row] - loop[ORIGIN]
        )
    return pid_step(sample, blend, piece(memory, 0), inputs)


@kernel
def blended(first: float, second: float, share: float) -> float:
    """Geometric where it can be, since gains may differ by decades."""
    if first == second:
        return first
    return (
        first * np.exp(share * np.log(second / first))
        if first * second > 0
        else first + share * (second - first)
    )
