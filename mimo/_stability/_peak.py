"""The maximum of a curve over frequency."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mimo._base import FloatArray


def highest_peak(
    curve: Callable[[FloatArray], FloatArray],
    omega: FloatArray,
    values: FloatArray,
    candidates: int = 5,
    rounds: int = 3,
    points: int = 41,
) -> tuple[float, float]:
    """The frequency and the height of a curve's maximum, found between the grid points.

    Each round lays `points` across the neighbours of each of the highest local maxima, and closes in on the best.
    """
    # fmax turns NaN into −∞.
    padded = np.concatenate([[-np.inf], np.fmax(values, -np.inf), [-np.inf]])
    tops = np.flatnonzero((padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:]))
    tops = tops[np.argsort(-padded[tops + 1], kind="stable")[:candidates]]
    frequency, peak = float(omega[tops[0]]), float(values[tops[0]])
    low = omega[np.maximum(tops - 1, 0)]
    high = omega[np.minimum(tops + 1, len(omega) - 1)]
    rows = np.arange(len(tops))
    for _ in range(rounds):
        grid = low[:, None] + np.outer(high - low, np.arange(points) / (points - 1))
        heights = np.fmax(curve(grid.ravel()), -np.inf).reshape(grid.shape)
        if heights.max() > peak:
            frequency, peak = float(grid.flat[heights.argmax()]), float(heights.max())
        top = heights.argmax(axis=1)
        low = grid[rows, np.maximum(top - 1, 0)]
        high = grid[rows, np.minimum(top + 1, points - 1)]
    return frequency, peak
