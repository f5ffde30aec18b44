"""Speed-ups for BLT: the log modulus on fixed frequencies, where the plant's response is computed only once.

A peak on a grid is never above the true one, so a factor that fails here fails for certain. One that passes may
still peak between the frequencies, or be unstable, and is left to the exact analysis.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from design.controllers import PID
from mimo import TransferMatrix
from mimo._base import FloatArray
from mimo._dynamics import frequency_grid
from mimo._stability import log_modulus_curve

# The grid runs from this far below the slowest rate to this far above the fastest integral action.
_BELOW_SLOWEST, _ABOVE_FASTEST = 100, 30
# Factors are screened in batches of about this many elements of G, since small arrays cost mostly overhead.
_BATCH_ELEMENTS = 32
# In dB. A dip in the peaks that comes this near the limit may pass it between two factors.
_NEAR_MISS = 1
# The fine grid, as ratios to the frequency of the peak on the coarse one.
_AROUND_PEAK = np.geomspace(0.8, 1.2, 201)
# The fine grid finds a higher peak than the coarse one, so its root may lie a little past the candidate.
_PAST_CANDIDATE = 1.02
# In dB. An estimate is aimed this far below the limit, and is taken if its exact peak is as close to that aim.
_SLACK = 5e-7
_ESTIMATES = 2


class Screen:
    """The log modulus of `base`, detuned by any factor, against a `limit` in dB."""

    def __init__(self, model: TransferMatrix, base: PID, limit: float) -> None:
        self.model, self.base, self.limit = model, base, limit
        slowest = np.append(model._dynamics.rates, 1 / base.ti).min()
        self.omega = frequency_grid(
            slowest / _BELOW_SLOWEST, _ABOVE_FASTEST / base.ti.min(), model._dynamics.roots, per_decade=25
        )
        self.curves = self._curves_on(self.omega)

    def candidates(self, factors: FloatArray) -> Iterator[tuple[float, float]]:
        """Pairs of a factor that is known to fail and a higher one that the grid cannot rule out, rising."""
        from scipy.optimize import minimize_scalar

        limit, peaks = self.limit, list[float]()
        batch = max(1, _BATCH_ELEMENTS // len(self.base.kc) ** 2)
        for index, factor in enumerate(factors.tolist()):
            if index == len(peaks):
                peaks += np.fmax.reduce(self.curves(factors[index : index + batch]), axis=1).tolist()
            if index > 1 and limit < peaks[index - 1] < min(
                peaks[index - 2], peaks[index], limit + _NEAR_MISS
            ):
                before = float(factors[index - 2])
                dip = minimize_scalar(
                    lambda f: np.nanmax(self.curves(f)), bounds=(before, factor), method="bounded"
                )
                if dip.fun <= limit:
                    yield before, float(dip.x)
            if peaks[index] <= limit:
                yield float(factors[max(index - 1, 0)]), factor

    def quick_crossing(self, excess: Callable[[float], float], failing: float, factor: float) -> float | None:
        """The F at which the peak meets the limit, for one or two calls of the exact `excess`; None if that fails."""
        if factor <= 1:
            return None
        level = self.limit - _SLACK
        for _ in range(_ESTIMATES):
            if (estimate := self._root(failing, factor, level)) is None:
                break
            if -2 * _SLACK < excess(estimate) <= 0:
                return estimate
            # The grid's error hardly changes with F, so the next aim allows for it.
            level -= excess(estimate) + _SLACK
        return None

    def _root(self, failing: float, factor: float, level: float) -> float | None:
        """Where the highest peak comes down to `level`, on a fine grid around that peak."""
        from scipy.optimize import brentq

        top = self.omega[np.nanargmax(self.curves(failing))]
        curves = self._curves_on(top * _AROUND_PEAK)

        def excess(trial: float) -> float:
            values = curves(trial)
            k = min(max(int(values.argmax()), 1), len(values) - 2)
            before, at, after = values[k - 1 : k + 2].tolist()
            # The top of the parabola through the highest point and its neighbours.
            return at - level + (after - before) ** 2 / (8 * max(2 * at - before - after, 1e-12))

        try:
            return brentq(excess, failing, factor * _PAST_CANDIDATE, rtol=1e-8)
        except ValueError:
            return None

    def _curves_on(self, omega: FloatArray) -> Callable[[float | FloatArray], FloatArray]:
        """GC = G·Kc/F + G·Kc/(Ti·s·F²), so two arrays serve for every F."""
        proportional = self.model(1j * omega) * self.base.kc
        integral = proportional / np.outer(1j * omega, self.base.ti)[:, None, :]

        def curves(factors: float | FloatArray) -> FloatArray:
            detuning = 1 / np.reshape(factors, (*np.shape(factors), 1, 1, 1))
            return log_modulus_curve((proportional + integral * detuning) * detuning)

        return curves
