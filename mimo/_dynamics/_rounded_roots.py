"""Undoes what rounding does to multiple roots.

A k-fold root scatters by the k-th root of the rounding, but the polynomial of the scattered roots still rounds
to a k-th power. That tells them from roots that are truly apart.
"""

from __future__ import annotations

import numpy as np

from mimo._base import ComplexArray

_SPLIT = 1e-10


def count_at_origin(roots: ComplexArray, scale: float, tolerance: float) -> int:
    """How many of the first roots, given smallest first, are zero but for rounding."""
    sizes = np.abs(roots) / scale
    for k in range(int((sizes < 0.1).sum()), 0, -1):
        if np.abs(np.poly(roots[:k] / scale)[1:]).max() < tolerance:
            return k
    return 0


def by_size(roots: ComplexArray) -> ComplexArray:
    return roots[np.argsort(np.abs(roots), kind="stable")]


def reunited(roots: ComplexArray) -> ComplexArray:
    """Roots off the origin, with each multiple one put back at the mean of its scattered copies."""
    pending, found = np.asarray(roots, complex), list[complex]()
    while len(pending):
        pending = pending[np.argsort(np.abs(pending - pending[0]), kind="stable")]
        count = int((np.abs(pending - pending[0]) <= 0.05 * abs(pending[0])).sum())
        while count > 1 and not _are_one(pending[:count]):
            count -= 1
        mean = complex(pending[:count].mean())
        found += [complex(mean.real) if abs(mean.imag) < _SPLIT * abs(mean) else mean] * count
        pending = pending[count:]
    upper = [root for root in found if root.imag > 0]
    paired = [root for root in found if not root.imag] + upper + [root.conjugate() for root in upper]
    return np.array(paired if len(paired) == len(found) else roots, complex)


def _are_one(roots: ComplexArray) -> bool:
    return bool(np.abs(np.poly(roots / roots.mean() - 1)[1:]).max() < _SPLIT)
