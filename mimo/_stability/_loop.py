"""The open loop L = G·C, and a frequency sweep that misses no turn of det(I + L)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mimo._base import BoolArray, ComplexArray, FloatArray, MultiloopError, inverses, radius_below
from mimo._dynamics import AXIS_GAP, IMPROPER, NO_STEADY_STATE, Dynamics, constant, frequency_grid, undamped
from mimo._model import TransferMatrix, as_model, common_time_unit
from mimo._stability._feedback import Feedback
from mimo._stability._wiring import connected

_FINEST = 1e-9


class NotEstablished(Exception):
    """The poles of the closed loop cannot be counted; the message says why."""


@dataclass(frozen=True)
class Sweep:
    """L(jω) from below all dynamics to above them.

    Past `omega[tail]` the loop is too weak to encircle anything. `origin_poles` counts the
    closed-loop poles at s = 0, and `cycling` is a frequency at which the closed loop has a pole.
    """

    omega: FloatArray
    values: ComplexArray
    tail: int
    origin_poles: int
    cycling: float | None


class Loop:
    """A plant under negative feedback through a linear controller. `sides` are the two as they are wired."""

    sample_time: float | None = None
    highest = np.inf
    most_points = 200_000
    plant: Any
    controller: Any

    def __init__(self, whole: TransferMatrix, feedback: Feedback | None = None) -> None:
        self.whole, self.feedback = whole, feedback
        self.sides = plant, controller = connected(whole, feedback)
        self.time_unit, self.names = common_time_unit(plant, controller), plant.outputs
        self.size = plant.shape[0]
        # A pole of the plant that no loop acts on stays a pole of the closed loop.
        self.lasting_poles = np.append(whole._lasting_poles, controller._lasting_poles)
        self.plant, self.controller = plant._dynamics, controller._dynamics
        if not (self.plant.is_proper and self.controller.is_proper):
            self.plant, self.controller = self.plant @ self.controller, as_model(np.eye(self.size))._dynamics
            if not self.plant.is_proper:
                raise MultiloopError(IMPROPER)
        self.identity = np.eye(self.size)
        self.instant = self.plant.instant @ self.controller.instant
        self.delay = self.plant.longest_delay + self.controller.longest_delay

    def __call__(self, omega: FloatArray) -> ComplexArray:
        return self.plant(1j * omega) @ self.controller(1j * omega)

    def reweighted(self, errors: FloatArray, inputs: FloatArray) -> Loop:
        """With each error, and each input, multiplied by its weight. A weight of zero opens that path."""
        plant, controller = self.sides
        dynamics = constant(np.diag(inputs)) @ controller._dynamics @ constant(np.diag(errors))
        if not (intact := errors.all() and inputs.all()):
            # Only the controller's states that still act can matter.
            dynamics = dynamics.select(range(len(inputs)), range(len(errors)))
        changes: dict[str, Any] = {"inputs": plant.outputs, "outputs": plant.inputs, "_dynamics": dynamics}
        return Loop(
            self.whole, Feedback(replace(controller, _modes=controller._modes if intact else None, **changes))
        )

    def characteristic(self, omega: FloatArray, values: ComplexArray) -> ComplexArray:
        """The logarithm of det(I + L) · Π(s − p) over the lasting poles p.

        That product has no pole on or right of the axis, and its zeros there are the closed loop's poles.
        """
        with np.errstate(all="ignore"):
            sign, size = np.linalg.slogdet(self.identity + values)
            return size + 1j * np.angle(sign) + self._pole_factors(omega)

    def _pole_factors(self, omega: FloatArray) -> ComplexArray:
        return np.log(1j * omega[:, None] - self.lasting_poles).sum(axis=1)

    def unstable_count(self) -> int:
        """The argument principle on the upper half of the contour: up the axis, and back along the arc."""
        sweep, poles = self.sweep, self.lasting_poles
        omega, values = sweep.omega[: sweep.tail + 1], sweep.values[: sweep.tail + 1]
        phase = np.unwrap(self.characteristic(omega, values).imag)
        along_axis = phase[-1] - phase[0] + sweep.origin_poles * np.pi / 2
        # On the arc every eigenvalue stays right of the origin, so principal angles are the true ones.
        weak = np.linalg.solve(self.identity + self.instant, self.identity + values[-1])
        along_arc = np.angle(np.linalg.eigvals(weak)).sum() + np.angle(1 - poles / (1j * omega[-1])).sum()
        return whole_count((along_arc + len(poles) * np.pi / 2 - along_axis) / np.pi)

    def is_stable(self) -> bool:
        try:
            return self.sweep.cycling is None and not self.sweep.origin_poles and not self.unstable_count()
        except NotEstablished:
            return False

    @cached_property
    def rates(self) -> FloatArray:
        rates = np.concatenate([self.plant.rates, self.controller.rates, np.abs(self.lasting_poles)])
        return rates[rates > 0] if rates.any() else self._crossover()

    @property
    def roots(self) -> ComplexArray:
        return np.concatenate([self.plant.roots, self.controller.roots, self.lasting_poles])

    @cached_property
    def sweep(self) -> Sweep:
        rates, roots = self.rates, self.roots
        with np.errstate(all="ignore"):
            low, origin_poles = self.bottom
            omega, tail = self._top(
                np.union1d(frequency_grid(low, 100 * rates.max(), roots), self.plant.knots)
            )
            for data in self.plant.measured:
                if not data.reaches_steady_state:
                    raise NotEstablished(NO_STEADY_STATE)
                if data.looks_unstable:
                    raise NotEstablished(
                        "the data look like those of an unstable plant, whose poles they cannot count"
                    )
                if tail > data.resolved:
                    raise NotEstablished(
                        "the loop is still strong where the frequency-response data end or thin out"
                    )
            omega, values, cycling = self._refined(omega, self._reach(tail), undamped(roots))
        return Sweep(omega, values, int(np.searchsorted(omega, tail)), origin_poles, cycling)

    def _reach(self, tail: float) -> float:
        """The grid is refined a little past the tail too, where a peak may still stand."""
        return max(tail, min(3 * tail, 100 / self.delay) if self.delay else np.inf)

    def _crossover(self) -> FloatArray:
        """The time scale of a loop of nothing but gains and integrators."""
        omega = np.logspace(-30, 30, 61)
        sizes = np.abs(np.linalg.eigvals(np.nan_to_num(self(omega) - self.instant)))
        crossings = np.flatnonzero(np.diff((sizes > 1).sum(axis=1)))
        return omega[crossings] if len(crossings) else np.ones(1)

    @cached_property
    def bottom(self) -> tuple[float, int]:
        """A frequency below all closed-loop poles but those at the origin, and the number of these."""
        omega = self.rates.min() * np.logspace(-2, -14, 13)
        plant, controller = self.plant(1j * omega), self.controller(1j * omega)
        values = plant @ controller
        terms = self.identity + np.abs(plant) @ np.abs(controller)
        rounding = 1e-14 * np.einsum("kij,kji->k", np.abs(inverses(self.identity + values)), terms)
        trusted = max(2, int(np.cumprod(rounding < 1e-4).sum()))
        change = np.diff(self.characteristic(omega, values)[:trusted])
        flat = np.flatnonzero(np.abs(np.exp(change) - 1) < 0.01)
        if len(flat):
            return float(omega[flat[0] + 1]), 0
        slope = -change[-1].real / np.log(10)
        if not np.isfinite(slope):
            raise NotEstablished("det(I + L) vanishes or overflows at low frequency")
        return float(omega[trusted - 1]), max(1, round(slope))

    def _top(self, omega: FloatArray) -> tuple[FloatArray, float]:
        """The grid, extended if need be, and a frequency past which the loop gain stays below one."""
        direct = np.abs(inverses((self.identity + self.instant)[None].astype(complex))[0])
        if not np.isfinite(direct).all():
            raise NotEstablished("the loop is ill-posed: I + L is singular at infinite frequency")
        plant_now, controller_now = np.abs(self.plant.instant), np.abs(self.controller.instant)

        def bound(plant: FloatArray, controller: FloatArray) -> FloatArray:
            return direct @ (plant @ (controller + controller_now) + plant_now @ controller)

        lasting = bound(self.plant.delayed_feedthrough, self.controller.delayed_feedthrough)
        radius = float(np.abs(np.linalg.eigvals(lasting)).max())
        if radius > 1 - 1e-9:
            raise NotEstablished(
                f"a path with dead time and no lag has a loop gain of up to {radius:.3g} at high frequency, "
                "and that must be below 1"
            )
        past_poles = 2 * np.abs(self.lasting_poles).max(initial=0)
        for _ in range(20):
            sizes = bound(self.plant.envelope(omega), self.controller.envelope(omega))
            weak = radius_below(sizes, (1 + radius) / 2) & (omega > past_poles)
            strong = np.flatnonzero(~weak)
            if weak[-20:].all():
                return omega, float(omega[strong[-1] + 1 if len(strong) else 0])
            omega = np.append(omega, omega[-1] * np.logspace(0.05, 2, 40))
        raise NotEstablished("the loop gain does not fall below 1 at any frequency examined")

    def _refined(
        self, omega: FloatArray, reach: float, gaps: FloatArray
    ) -> tuple[FloatArray, ComplexArray, float | None]:
        values, cycling = self(omega), None
        pending = np.flatnonzero(omega[:-1] < reach)
        while len(pending):
            low, high = omega[pending], omega[pending + 1]
            first, last = values[pending], values[pending + 1]
            change = self.characteristic(high, last) - self.characteristic(low, first)
            turning = ~(np.abs(np.angle(np.exp(1j * change.imag))) < 1)
            in_gap = ((low[:, None] < gaps) & (gaps < high[:, None])).any(axis=1)
            coarse = turning | (~in_gap & ~self._resolved(low, high, first, last))
            finest = high - low < np.where(in_gap, 4 * AXIS_GAP, _FINEST) * high
            if (coarse & (finest | in_gap)).any():
                cycling = float(low[coarse & (finest | in_gap)][0])
            split = pending[coarse & ~finest & ~in_gap]
            if len(omega) + 2 * len(split) > min(self.most_points, 2e7 / self.size**2):
                raise NotEstablished("the loop gain stays high through too many turns of the dead time")
            inner = omega[split, None] + np.outer(omega[split + 1] - omega[split], [1 / 3, 2 / 3])
            places = np.repeat(split + 1, 2)
            omega = np.insert(omega, places, inner.ravel())
            values = np.insert(values, places, self(inner.ravel()), axis=0)
            pending = ((split + 2 * np.arange(len(split)))[:, None] + np.arange(3)).ravel()
        return omega, values, cycling

    def _resolved(
        self, low: FloatArray, high: FloatArray, first: ComplexArray, last: ComplexArray
    ) -> BoolArray:
        """Whether L moves, across each interval, by much less than it would take to make I + L singular."""
        sensitivity = inverses(self.identity + first)
        relative = sensitivity @ (last - first)
        motion = np.abs(relative)
        spacing = high - low
        wide = spacing * self.delay > 0.5
        if wide.any():
            hidden = _ripple(self.plant, self.controller, low[wide], spacing[wide])
            motion[wide] += 2 * np.abs(sensitivity[wide]) @ hidden
        turn = np.abs(np.trace(relative, axis1=1, axis2=2).imag)
        return radius_below(np.nan_to_num(motion, nan=1e9, posinf=1e9), 0.4142) & (turn < 1)


def _ripple(plant: Dynamics, controller: Dynamics, omega: FloatArray, spacing: FloatArray) -> FloatArray:
    hidden = plant.ripple(omega, spacing) @ np.abs(controller(1j * omega))
    if controller.longest_delay:
        hidden += (plant.envelope(omega) + np.abs(plant.instant)) @ controller.ripple(omega, spacing)
    return hidden


def whole_count(zeros: float) -> int:
    if not np.isfinite(zeros) or abs(zeros - round(zeros)) > 0.1 or round(zeros) < 0:
        raise NotEstablished("rounding hides the count of encirclements")
    return round(zeros)
