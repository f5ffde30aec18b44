"""The exact sampled form of a linear controller, read off its step function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from design.controllers.base._controller import Law, Sample, Setup
from mimo import TransferMatrix
from mimo._base import FloatArray
from mimo._dynamics import Block, Dynamics, Held, constant, reached
from plants import LinearPlant, OperatingPoint, Plant

_MOST_MEMORY = 300
_NUDGE = 1e-6


class Differences(NamedTuple):
    """x[k+1] = a x[k] + b e[k] and u[k] = c x[k] + d e[k], over all the plant's outputs and inputs."""

    a: FloatArray
    b: FloatArray
    c: FloatArray
    d: FloatArray


def difference_equations(
    controller: Any, plant: Plant | LinearPlant, point: OperatingPoint, sample_time: float
) -> Differences | None:
    """None for a law that does not rest at the point, as one with a clock does not, or that touches its own limits."""
    inputs, readings, states, parameters = (
        np.array(list(values.values()), float)
        for values in (point.inputs, point.outputs, point.states, point.parameters)
    )
    free = np.full(len(inputs), np.inf)
    law: Law = controller.law(Setup(plant, point, sample_time, inputs, readings, -free, free))
    # The state is the last inputs, then the memory. The new inputs are the first rows of the next state.
    settings, state = np.ravel(np.asarray(law.settings, float)), np.append(inputs, law.memory)
    size, rest = len(state), np.append(state, readings)

    def stepped(variables: FloatArray) -> FloatArray:
        following = variables[:size].copy()
        sample = Sample(0.0, readings, variables[size:], states, parameters)
        law.step(sample, settings, following[len(inputs) :], following[: len(inputs)])
        return following

    if size > _MOST_MEMORY or not np.allclose(resting := stepped(rest), state, rtol=1e-9, atol=0):
        return None
    # Powers of two are added without rounding. What rests at zero is mostly in the inputs' units.
    sizes = np.where(rest != 0, np.abs(rest), np.abs(inputs).max() or 1.0)
    nudges = 2.0 ** np.round(np.log2(_NUDGE * sizes))
    slopes = np.array([stepped(rest + move) - resting for move in np.diag(nudges)]).T / nudges
    # A limit shows as a different answer to the opposite nudge.
    if not np.allclose(
        resting - stepped(rest - nudges), slopes @ nudges, rtol=1e-6, atol=1e-12 * np.abs(state).max()
    ):
        return None
    # A state that carries itself over is an exact integrator.
    a, b = np.where(np.abs(slopes - 1) < 1e-9, 1.0, slopes)[:, :size], -slopes[:, size:]
    used = reached(a, b.any(axis=1)) & reached(a.T, a[: len(inputs)].any(axis=0))
    return Differences(a[np.ix_(used, used)], b[used], a[: len(inputs), used], b[: len(inputs)])


def as_run(controller: Any, plant: Plant | LinearPlant, point: OperatingPoint) -> Any:
    """The controller, in a form that knows how it is sampled."""
    return controller if hasattr(controller, "_held") else UsersOwn(controller, plant, point)


@dataclass(frozen=True, eq=False)
class UsersOwn:
    original: Any
    plant: Plant | LinearPlant
    point: OperatingPoint

    @property
    def pairing(self) -> Any:
        return getattr(self.original, "pairing", None)

    def transfer_matrix(self) -> TransferMatrix:
        return self.original.transfer_matrix()

    def _held(self, sample_time: float) -> Held:
        """Where its step function cannot be read, it is taken to hold its errors between samples."""
        return self.probed(sample_time) or Held(self.transfer_matrix()._dynamics, sample_time, prompt=True)

    def probed(self, sample_time: float) -> Held | None:
        matrix, plant = self.transfer_matrix(), self.plant
        if (law := difference_equations(self.original, plant, self.point, sample_time)) is None:
            return None
        errors, inputs = (
            [plant.outputs.index(n) for n in matrix.inputs],
            [plant.inputs.index(n) for n in matrix.outputs],
        )
        direct = law.d[np.ix_(inputs, errors)]
        rates = (law.a - np.eye(len(law.a))) / sample_time
        in_delta = Block(rates, law.b[:, errors] / sample_time, law.c[inputs], direct, 0 * direct)
        found = Held(
            constant(np.eye(len(inputs))),
            sample_time,
            prompt=True,
            before=Dynamics(matrix.shape, (in_delta,)),
        )
        # Inside a dead band a nudge finds next to none of the gain that it declares.
        slow = np.array([(0.3 + 1j) * 1e-3 / sample_time])
        return None if (np.abs(found(slow)) < 0.1 * np.abs(matrix(slow))).any() else found
