"""How far the gains of an unstable loop must move for it to be stable."""

from __future__ import annotations

import numpy as np

from mimo._stability._loop import Loop

# Close together near 1, where the stable range of an unstable plant can be narrow.
_DECADES = np.append(np.arange(0.05, 1.5, 0.1), np.arange(1.5, 6.1, 0.5))
_FACTORS = 10 ** np.append(-_DECADES, _DECADES[_DECADES <= 3])
_PRECISION = 1e-5
# A loop that needs more frequencies than this is strong through many turns of its dead time, and no candidate.
_MOST_POINTS = 3000


def stabilizing_factor(loop: Loop) -> float:
    """The edge of the nearest stable range of one factor on all gains, downwards first; NaN if none is found."""

    def stable(factor: float) -> bool:
        trial = loop.reweighted(np.full(loop.size, factor), np.ones(len(loop.sides[0].inputs)))
        trial.most_points = _MOST_POINTS
        return trial.is_stable()

    failing = 1.0
    for holding in _FACTORS.tolist():
        failing = 1.0 if (failing < 1) != (holding < 1) else failing
        if stable(holding):
            while abs(np.log(failing / holding)) > _PRECISION:
                middle = float(np.sqrt(failing * holding))
                failing, holding = (failing, middle) if stable(middle) else (middle, holding)
            return holding
        failing = holding
    return np.nan
