"""The loop as it runs at one sample time, and the count of its poles outside the unit circle."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from mimo._base import ComplexArray, FloatArray, positive, radius_below
from mimo._dynamics import Held, frequency_grid, undamped
from mimo._model import ModelLike, TransferMatrix, as_model
from mimo._stability._feedback import ControllerLike, Feedback, as_feedback
from mimo._stability._loop import Loop, NotEstablished, Sweep, whole_count

# An open-loop mode that grows by more than this many powers of e in one sample swamps all else in rounding.
_MOST_GROWTH = 25


def loop_of(plant: ModelLike, controller: ControllerLike, sample_time: float | None = None) -> Loop:
    """The door of every analysis of a closed loop."""
    if sample_time is None:
        return Loop(as_model(plant), as_feedback(controller))
    return SampledLoop(as_model(plant), as_feedback(controller), positive("sample_time", sample_time))


class SampledLoop(Loop):
    """L(z) on the unit circle, z = exp(jωh), from steady state up to half the sampling frequency.

    With a `growth` above zero the circle is wider, so that only poles that grow faster than that rate count.
    """

    def __init__(
        self, whole: TransferMatrix, feedback: Feedback | None, sample_time: float, growth: float = 0.0
    ) -> None:
        self.continuous = Loop(whole, feedback)
        self.__dict__.update(self.continuous.__dict__)
        self.sample_time, self.growth, self.highest = sample_time, growth, np.pi / sample_time
        plant, matrix = self.sides
        self.plant = Held(plant._dynamics, sample_time)
        self.controller = (feedback or Feedback(matrix)).held(sample_time)
        self.instant = np.zeros((self.size, self.size))
        self.delay = self.plant.longest_delay + self.controller.longest_delay

    def __call__(self, omega: FloatArray) -> ComplexArray:
        s = self.growth + 1j * omega
        return self.plant(s) @ self.controller(s)

    def reweighted(self, errors: FloatArray, inputs: FloatArray) -> SampledLoop:
        changed = copy.copy(self)
        changed.__dict__.pop("sweep", None)
        changed.continuous = self.continuous.reweighted(errors, inputs)
        changed.lasting_poles = changed.continuous.lasting_poles
        changed.controller = self.controller.reweighted(np.outer(inputs, errors))
        return changed

    def _exponents(self, omega: FloatArray) -> ComplexArray:
        """ln(p/z) for each lasting pole p."""
        return (self.lasting_poles - self.growth - 1j * omega[:, None]) * self.sample_time

    def _pole_factors(self, omega: FloatArray) -> ComplexArray:
        return np.log(-np.expm1(self._exponents(omega))).sum(axis=1)

    @cached_property
    @np.errstate(all="ignore")
    def sweep(self) -> Sweep:
        if self.lasting_poles.real.max(initial=0) * self.sample_time > _MOST_GROWTH:
            raise NotEstablished("an unstable mode runs away within one sample")
        # Far below the sampling frequency the two loops are alike, and so are their poles at the origin.
        low, origin_poles = (self.growth / 1e3, 0) if self.growth else self.continuous.bottom
        roots = self.continuous.roots
        # A resonance above half the sampling frequency shows at its alias.
        roots = roots.real + 1j * np.abs((roots.imag + self.highest) % (2 * self.highest) - self.highest)
        omega = frequency_grid(min(low, self.highest / 1e4), self.highest, roots)
        tail = self._tail(omega)
        omega, values, cycling = self._refined(omega, self._reach(tail), undamped(roots - self.growth))
        return Sweep(omega, values, int(np.searchsorted(omega, tail)), origin_poles, cycling)

    def _tail(self, omega: FloatArray) -> float:
        """A frequency past which the loop gain stays below one, or else the highest."""
        sizes = np.nan_to_num(
            self.plant.envelope(omega) @ self.controller.envelope(omega), nan=1e100, posinf=1e100
        )
        radius = float(np.abs(np.linalg.eigvals(sizes[-1])).max())
        if radius > 1 - 1e-9:
            return float(omega[-1])
        past_poles = 2 * np.abs(self.lasting_poles).max(initial=0)
        strong = np.flatnonzero(~(radius_below(sizes, (1 + radius) / 2) & (omega > past_poles)))
        return float(omega[min(strong[-1] + 1, len(omega) - 1) if len(strong) else 0])

    def unstable_count(self) -> int:
        """The argument principle on the upper half of the unit circle.

        det(I + L) · Π(1 − p/z) has no pole outside the circle and is 1 at infinity, so each of its zeros out
        there turns its phase back by π.
        """
        sweep = self.sweep
        omega, values = sweep.omega[: sweep.tail + 1], sweep.values[: sweep.tail + 1]
        phase = np.unwrap(self.characteristic(omega, values).imag)
        turned = phase[-1] - phase[0] + sweep.origin_poles * np.pi / 2
        if sweep.tail < len(sweep.omega) - 1:
            # Where the loop is weak, principal angles are the true ones, and they end at zero.
            turned -= np.angle(np.linalg.eigvals(self.identity + values[-1])).sum()
            exponents = self._exponents(np.array([omega[-1], self.highest]))
            outside = exponents.real > 0
            angles = np.angle(-np.expm1(np.where(outside, -exponents, exponents))) + outside * exponents.imag
            turned += (angles[1] - angles[0]).sum()
        return whole_count(-turned / np.pi)
