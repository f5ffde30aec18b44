"""Fits a first-order lag with dead time to a step response."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mimo._base import FloatArray


class FirstOrder(NamedTuple):
    gain: float
    lag: float
    delay: float

    def step(self, time: FloatArray) -> FloatArray:
        elapsed = time - self.delay
        if not self.lag:
            return self.gain * (elapsed >= 0)
        return -self.gain * np.expm1(-np.maximum(elapsed, 0) / self.lag)


def fit_first_order(time: FloatArray, response: FloatArray) -> FirstOrder:
    """The least-squares lag and dead time of a unit-step response that has settled at its last value.

    `time` starts at the step and may be uneven; each point counts by the time it stands for.
    """
    from scipy.optimize import least_squares

    gain = float(response[-1])
    if not gain:
        return FirstOrder(0.0, 0.0, 0.0)
    shape = response / gain
    rise = float(time[np.argmax(shape >= 1 - np.exp(-1))])
    if not rise:
        return FirstOrder(gain, 0.0, 0.0)
    scaled = time / rise
    weights = np.sqrt(np.gradient(scaled))

    def misfit(lag_and_delay: FloatArray) -> FloatArray:
        return weights * (FirstOrder(1.0, *lag_and_delay).step(scaled) - shape)

    fits = [
        least_squares(
            misfit, [1 - delay, delay], bounds=([1e-6, 0], np.inf), xtol=1e-10, ftol=1e-12, gtol=1e-12
        )
        for delay in (0.02, 0.3, 0.8)
    ]
    lag, delay = min(fits, key=lambda fit: fit.cost).x
    # A dead time this small is the fit's own error, and would pass for an ultimate point.
    return FirstOrder(gain, float(lag * rise), float(delay * rise) if delay > 1e-3 * lag else 0.0)


def fit_percent(measured: FloatArray, modelled: FloatArray, time: FloatArray) -> float:
    """100 (1 − ‖error‖ / ‖measured − its mean‖), with norms over time."""
    weights = np.gradient(time)
    spread = np.average((measured - np.average(measured, weights=weights)) ** 2, weights=weights)
    error = np.average((measured - modelled) ** 2, weights=weights)
    return 100.0 if spread <= 1e-24 * measured[-1] ** 2 else float(100 * (1 - np.sqrt(error / spread)))
