"""Frequency-response data as a part of a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from mimo._base import BoolArray, ComplexArray, FloatArray, MultiloopError
from mimo._dynamics._parts import Block

if TYPE_CHECKING:
    from scipy.interpolate import Akima1DInterpolator

NO_STEADY_STATE = "the frequency-response data do not reach down to steady state"


@dataclass(frozen=True, eq=False)
class Measured(Block):
    """Interpolated in gain and phase. It holds its first gain below the data, and rolls off above them."""

    omega: FloatArray
    values: ComplexArray

    @classmethod
    def of(cls, omega: FloatArray, values: ComplexArray) -> Measured:
        omega, order = np.unique(omega, return_index=True)
        omega, values = omega[omega > 0], values[order][omega > 0]
        if len(omega) < 2 or not np.isfinite(values).all():
            raise MultiloopError(
                "Frequency-response data need finite values at two or more frequencies above zero."
            )
        outputs, inputs = values.shape[1:]
        none = np.zeros((outputs, inputs))
        return cls(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), none, none, omega, values)

    @cached_property
    def connected(self) -> BoolArray:
        return np.asarray(self.values.any(axis=0))

    @cached_property
    def _logarithm(self) -> ComplexArray:
        return np.log(np.maximum(np.abs(self.values), 1e-300)) + 1j * np.unwrap(np.angle(self.values), axis=0)

    @cached_property
    def _spline(self) -> Akima1DInterpolator:
        from scipy.interpolate import Akima1DInterpolator

        return Akima1DInterpolator(
            np.log(self.omega), np.stack([self._logarithm.real, self._logarithm.imag], axis=-1)
        )

    @property
    def reaches_steady_state(self) -> bool:
        slope = (self._logarithm[1] - self._logarithm[0]).real / np.log(self.omega[1] / self.omega[0])
        return bool((np.abs(np.sin(self._logarithm[0].imag)) < 0.3).all() and (np.abs(slope) < 0.3).all())

    @property
    def looks_unstable(self) -> bool:
        """Whether the phase ends well ahead of what the final slope of the gain allows a stable plant."""
        last = max(int(np.searchsorted(self.omega, self.resolved)), 1)
        change = self._logarithm[last] - self._logarithm[last - 1]
        slope = change.real / np.log(self.omega[last] / self.omega[last - 1])
        lead = (self._logarithm[last] - self._logarithm[0]).imag
        return bool(((lead > 0.5) & (slope < -0.5)).any())

    @property
    def resolved(self) -> float:
        """The frequency up to which the points lie close enough to follow the phase."""
        coarse = np.flatnonzero((np.abs(np.diff(self._logarithm.imag, axis=0)) > 1.5).any(axis=(1, 2)))
        return float(self.omega[coarse[0] if len(coarse) else -1])

    def undelayed(self, s: ComplexArray) -> ComplexArray:
        omega = np.abs(s)[:, None, None]
        gain, phase = np.moveaxis(
            self._spline(np.log(np.clip(np.abs(s), self.omega[0], self.omega[-1]))), -1, 0
        )
        steady = np.round(self._logarithm[0].imag / np.pi) * np.pi
        phase = steady + (phase - steady) * np.minimum(np.abs(s.imag)[:, None, None] / self.omega[0], 1)
        size = np.exp(gain) * self.connected * self.omega[-1] / np.maximum(omega, self.omega[-1])
        return size * np.exp(1j * phase * np.where(s.imag < 0, -1, 1)[:, None, None])

    def scaled(self, factor: float) -> Measured:
        return replace(self, values=factor * self.values)

    def select(self, rows: Sequence[int], columns: Sequence[int]) -> Measured:
        grid = np.ix_(rows, columns)
        return replace(Measured.of(self.omega, self.values[:, grid[0], grid[1]]), delay=self.delay[grid])

    def as_block(self, shape: tuple[int, int]) -> NoReturn:
        raise MultiloopError(
            "Frequency-response data have no time response or poles. Give a transfer function."
        )
