"""The exact sampled form of a user's own linear controller, read off its step function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from design.controllers._base import Law, Sample, Setup
from mimo import TransferMatrix
from mimo._dynamics import Dynamics, constant
from mimo._held import Held
from mimo._parts import Block
from mimo._types import FloatArray
from plants import LinearPlant, OperatingPoint, Plant

_MOST_MEMORY = 300
_NUDGE = 1e-3


def as_run(controller: Any, plant: Plant | LinearPlant, point: OperatingPoint) -> Any:
    """The controller, in a form that knows how it is sampled."""
    return controller if hasattr(controller, "_held") else _Probed(controller, plant, point)


@dataclass(frozen=True, eq=False)
class _Probed:
    original: Any
    plant: Plant | LinearPlant
    point: OperatingPoint

    @property
    def pairing(self) -> Any:
        return getattr(self.original, "pairing", None)

    def transfer_matrix(self) -> TransferMatrix:
        return self.original.transfer_matrix()

    def _held(self, sample_time: float) -> Held:
        """A law that does not rest at the point, as one with a clock does not, is taken to hold its errors."""
        matrix, plant = self.transfer_matrix(), self.plant
        rows, columns = (
            [plant.outputs.index(n) for n in matrix.inputs],
            [plant.inputs.index(n) for n in matrix.outputs],
        )
        if (slopes := self._slopes(sample_time, rows)) is None:
            return Held(matrix._dynamics, sample_time, prompt=True)
        # The state is the last inputs, then the memory. The new inputs are the first rows of the next state.
        size = len(slopes)
        a, b = slopes[:, :size], -slopes[:, size:]
        in_delta = Block(
            (a - np.eye(size)) / sample_time, b / sample_time, a[columns], b[columns], 0 * b[columns]
        )
        before = Dynamics(matrix.shape, (in_delta,))
        return Held(constant(np.eye(len(columns))), sample_time, prompt=True, before=before)

    def _slopes(self, sample_time: float, rows: list[int]) -> FloatArray | None:
        """Of the next state, by the state and by the chosen readings."""
        plant, point = self.plant, self.point
        inputs, readings, states, parameters = (
            np.array(list(values.values()), float)
            for values in (point.inputs, point.outputs, point.states, point.parameters)
        )
        free = np.full(len(inputs), np.inf)
        law: Law = self.original.law(Setup(plant, point, sample_time, inputs, readings, -free, free))
        settings, state = np.ravel(np.asarray(law.settings, float)), np.append(inputs, law.memory)

        def stepped(variables: FloatArray) -> FloatArray:
            following, measured = variables[: len(state)].copy(), readings.copy()
            measured[rows] = variables[len(state) :]
            sample = Sample(0.0, readings, measured, states, parameters)
            law.step(sample, settings, following[len(inputs) :], following[: len(inputs)])
            return following

        rest = np.append(state, readings[rows])
        if len(state) > _MOST_MEMORY or not np.allclose(stepped(rest), state, rtol=1e-9, atol=0):
            return None
        nudges = 2.0 ** np.round(np.log2(_NUDGE * np.where(rest != 0, np.abs(rest), 1.0)))
        slopes = np.array([stepped(rest + move) - stepped(rest) for move in np.diag(nudges)]).T / nudges
        # A state that carries itself over is an exact integrator.
        return np.where(np.abs(slopes - 1) < 1e-9, 1.0, slopes) if np.isfinite(slopes).all() else None
