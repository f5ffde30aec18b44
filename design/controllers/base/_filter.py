"""A transfer matrix inside a controller: its exact sampled form, and the step that runs it."""

from __future__ import annotations

import numpy as np

from design._runtime import kernel
from design.controllers.base._packing import packed, piece
from mimo import MultiloopError
from mimo._base import FloatArray
from mimo._dynamics import Dynamics, Feed, constant, sample

INSTANT, UPDATE, READOUT = range(3)
Z, FOLLOWING, QUEUE, CLOCK = range(4)


def sampled_filter(dynamics: Dynamics, sample_time: float) -> tuple[FloatArray, FloatArray]:
    """The settings and the memory of `run_filter`."""
    outputs, inputs = dynamics.shape
    length = int(min(dynamics.longest_delay / sample_time, 1e9)) + 3
    if length * outputs > 5e7:
        raise MultiloopError("The controller's dead time spans too many samples. Lengthen the sample time.")
    lagging = dynamics + constant(-dynamics.instant) if dynamics.is_proper else dynamics
    model = sample([Feed(lagging, j, j) for j in range(inputs)], sample_time, length)
    settings = {
        INSTANT: dynamics.instant,
        UPDATE: np.column_stack(model.update),
        READOUT: np.column_stack([*model.readout, model.leads]),
    }
    sizes = {Z: model.states + inputs, FOLLOWING: model.states, QUEUE: length * outputs, CLOCK: 1}
    return packed(settings), packed({index: np.zeros(size) for index, size in sizes.items()})


@kernel
def pending(memory: FloatArray, count: int, index: int) -> float:
    """What earlier signals add to one of the `count` results of the next call."""
    return piece(memory, QUEUE)[count * int(piece(memory, CLOCK)[0]) + index]


@kernel
def run_filter(settings: FloatArray, memory: FloatArray, signals: FloatArray, results: FloatArray) -> None:
    instant, update, readout = piece(settings, INSTANT), piece(settings, UPDATE), piece(settings, READOUT)
    z, following, queue, clock = (
        piece(memory, Z),
        piece(memory, FOLLOWING),
        piece(memory, QUEUE),
        piece(memory, CLOCK),
    )
    now, count = int(clock[0]), len(results)
    length = len(queue) // count
    for j in range(len(signals)):
        z[len(following) + j] = signals[j]
    for i in range(count):
        results[i], queue[count * now + i] = queue[count * now + i], 0.0
        for j in range(len(signals)):
            results[i] += instant[len(signals) * i + j] * signals[j]
    for k in range(0, len(readout), 4):
        queue[count * ((now + int(readout[k + 3])) % length) + int(readout[k])] += (
            readout[k + 2] * z[int(readout[k + 1])]
        )
    for k in range(0, len(update), 3):
        following[int(update[k])] += update[k + 2] * z[int(update[k + 1])]
    for i in range(len(following)):
        z[i], following[i] = following[i], 0.0
    clock[0] = (now + 1) % length
