"""A state-space response near s = 0, where rounding would otherwise decide what the model is.

In a dense basis an element that does not integrate still gets a trace of the integrator, and a gain of zero
a trace of gain. Low enough in frequency the trace outweighs all else. So the response is expanded on a circle
around the origin, where it is accurate, and the terms that are only rounding are dropped.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimo._base import ComplexArray, FloatArray, IntArray

# The circle lies at this share of the distance to the nearest other pole, so that _TERMS terms suffice.
RADIUS_SHARE = 0.3
_TERMS = 32
# A term below this share of the response on the circle is rounding.
NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class OriginSeries:
    """Σ coefficients[k] · (s/radius)^powers[k], which holds for |s| up to `reach`."""

    radius: float
    reach: float
    powers: IntArray
    coefficients: FloatArray

    @np.errstate(all="ignore")
    def __call__(self, s: ComplexArray) -> ComplexArray:
        return np.tensordot((s[:, None] / self.radius) ** self.powers, self.coefficients, 1)


def clear_distance(poles: ComplexArray) -> float:
    """How far from the origin a response stays smooth. Many lags in series change it well before their poles."""
    rates = np.abs(poles[poles != 0])
    return float(min(rates.min(), 6 / (1 / rates).sum())) if len(rates) else np.inf


def origin_series(
    response: Callable[[ComplexArray], ComplexArray],
    rounding: Callable[[complex], FloatArray],
    poles: ComplexArray,
    size: float,
) -> OriginSeries:
    """`rounding` bounds the error in the response at a point. `size` is the scale of a model with no lag."""
    integrators, reach = int((poles == 0).sum()), RADIUS_SHARE * clear_distance(poles)
    radius = reach if np.isfinite(reach) else size
    count = integrators + 2 * _TERMS
    values = response(radius * np.exp(2j * np.pi * np.arange(count) / count))
    powers = np.arange(-integrators, _TERMS if np.isfinite(reach) else 1)
    coefficients = np.fft.fft(values, axis=0).real[powers] / count
    floor = np.maximum(NEGLIGIBLE * np.abs(values).max(axis=0), rounding(-radius))
    coefficients[(np.abs(coefficients) <= floor) & (powers <= 2)[:, None, None]] = 0
    return OriginSeries(radius, reach * (1 + 1e-9), powers, coefficients)
