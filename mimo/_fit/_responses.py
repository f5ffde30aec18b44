"""The exact response of an element to an input that is held between rows, at any times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mimo._base import FloatArray, IntArray


class HeldInput:
    """The input less its `earlier` level. Time counts from the first row."""

    def __init__(self, time: FloatArray, values: FloatArray, earlier: float) -> None:
        changes = np.flatnonzero(np.diff(values, prepend=earlier))
        self.times, self.levels = np.append(-np.inf, time[changes]), np.append(0, values[changes] - earlier)
        self.gaps = np.diff(self.times[1:])

    def _lagged(self, lag: float, places: IntArray, elapsed: FloatArray) -> FloatArray:
        from scipy.linalg.lapack import dtbtrs

        decay = np.exp(-self.gaps / lag)
        # The state at each change follows from the one before: a system with two diagonals.
        bands = np.array([np.ones(len(decay) + 1), np.append(-decay, 0)])
        states = np.append(0, dtbtrs(bands, np.append(0, (1 - decay) * self.levels[1:-1]), uplo="L")[0])
        return self.levels[places] + (states - self.levels)[places] * np.exp(-elapsed / lag)

    def response(self, time: FloatArray, lags: Sequence[float], integrates: bool) -> FloatArray:
        """Of unit gain and no dead time."""
        places = np.searchsorted(self.times, time, side="left") - 1
        elapsed = np.where(places > 0, time - self.times[places], 0)
        if integrates:
            areas = np.concatenate([[0, 0], np.cumsum(self.gaps * self.levels[1:-1])])
            ramp: FloatArray = areas[places] + self.levels[places] * elapsed
            return ramp - lags[0] * self._lagged(lags[0], places, elapsed) if len(lags) else ramp
        if len(lags) == 1:
            return self._lagged(lags[0], places, elapsed)
        slow, fast = apart(lags)
        return (slow * self._lagged(slow, places, elapsed) - fast * self._lagged(fast, places, elapsed)) / (
            slow - fast
        )


def apart(lags: Sequence[float]) -> tuple[float, float]:
    """Two lags, kept far enough apart for partial fractions."""
    middle, half = (lags[0] + lags[1]) / 2, abs(lags[0] - lags[1]) / 2
    half = max(half, 1e-4 * middle)
    return middle + half, middle - half
