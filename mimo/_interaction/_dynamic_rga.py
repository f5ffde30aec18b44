"""Measures of interaction that take the dynamics into account."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mimo._base import (
    ComplexArray,
    FloatArray,
    MultiloopError,
    Printable,
    Table,
    frequency_unit,
    frozen,
    matrix_table,
)
from mimo._dynamics import residence_times
from mimo._interaction._relative_gain import at_frequency, pair_positions, relative_gains
from mimo._model import ModelLike, TransferMatrix, as_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class DynamicRGA(Printable):
    """The RGA over frequency: `values` is frequencies by outputs by inputs, NaN where the plant is singular."""

    omega: FloatArray
    values: ComplexArray
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    time_unit: str

    def number(self, pairing: Mapping[str, str] | None = None) -> FloatArray:
        """The RGA number of a pairing, by default the diagonal, at each frequency."""
        return _distance(self.values, self, pairing)

    def plot(self) -> Figure:
        """The size of each relative gain, one panel for each output."""
        from mimo._interaction._plots import rga_figure

        return rga_figure(self)

    def _describe(self) -> list[str | Table]:
        unit = frequency_unit(self.time_unit)
        ends = dict.fromkeys([0, len(self.omega) - 1])
        return [
            matrix_table(
                f"|RGA| at {self.omega[k]:.3g} {unit}", self.outputs, self.inputs, np.abs(self.values[k])
            )
            for k in ends
        ]


def dynamic_rga(model: ModelLike, omega: ArrayLike | None = None) -> DynamicRGA:
    """The relative gain array of G(jω), by default across the model's own range.

    Prefer a pairing whose relative gains are near 1 around the frequencies at which the loops will work.
    """
    response = as_model(model).frequency_response(omega)
    values = np.full(response.values.shape, np.nan, complex)
    for index, gain in enumerate(response.values):
        try:
            values[index] = relative_gains(gain)
        except (MultiloopError, np.linalg.LinAlgError):
            continue
    return DynamicRGA(response.omega, frozen(values), response.inputs, response.outputs, response.time_unit)


def rga_number(model: ModelLike, pairing: Mapping[str, str] | None = None, omega: float = 0.0) -> float:
    """Σ |Λ − P|, where P is 1 on the paired elements (by default the diagonal). Zero means no two-way interaction."""
    model = as_model(model)
    return float(_distance(relative_gains(at_frequency(model, omega)), model, pairing))


def _distance(
    gains: ComplexArray, names: DynamicRGA | TransferMatrix, pairing: Mapping[str, str] | None
) -> FloatArray:
    chosen = np.zeros(gains.shape[-2:])
    chosen[
        pair_positions(
            pairing or dict(zip(names.outputs, names.inputs, strict=False)), names.outputs, names.inputs
        )
    ] = 1
    return np.abs(gains - chosen).sum(axis=(-2, -1))


def rnga(model: ModelLike) -> FloatArray:
    """The relative normalized gain array: the RGA of each gain divided by its average residence time.

    That time is τ + θ for a lag with dead time, so a quick element counts for more than a slow one.
    """
    model = as_model(model)
    gain, times = model.gain, residence_times(model._dynamics)
    if len(model._lasting_poles) or not (times[gain != 0] > 0).all():
        raise MultiloopError(
            "The RNGA needs stable elements that lag on average, and one here integrates, is unstable, "
            "overshoots strongly or acts at once. Use dynamic_rga instead."
        )
    return relative_gains(np.divide(gain, times, out=np.zeros(gain.shape), where=gain != 0))
