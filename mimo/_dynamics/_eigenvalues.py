"""The eigenvalues of a state matrix, with integrators exactly at the origin in any basis."""

from __future__ import annotations

import numpy as np

from mimo._base import BoolArray, ComplexArray, FloatArray, IntArray, balancing, rank
from mimo._dynamics._rounded_roots import by_size, count_at_origin

# What a change of basis leaves of a zero, as a share of the matrix's size.
_ROUNDING = 2e-14
# Each link of a chain of integrators is found in what rounding left of the one before.
_LOSS_PER_LINK = 300


def eigenvalues(a: FloatArray) -> ComplexArray:
    """Those that are zero but for rounding are made exactly zero."""
    if len(a) < 2:
        return np.diag(a).astype(complex)
    labels = _group_labels(a != 0)
    # Groups of states that do not feed back on each other have their own scales, and are taken apart.
    groups = (a[np.ix_(labels == label, labels == label)] for label in set(labels.tolist()))
    values = np.concatenate([_of_one_group(group) for group in groups])
    return np.where(np.abs(values) < _ROUNDING / 10 * np.abs(values).max(), 0, values)


def _group_labels(links: BoolArray) -> IntArray:
    """For each state, the first that it both reaches and is reached by."""
    paths = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        steps = paths.astype(np.float32)
        paths = steps @ steps > 0
    return np.asarray((paths & paths.T).argmax(axis=1))


def _of_one_group(a: FloatArray) -> ComplexArray:
    if len(a) == 1:
        return a[0].astype(complex)
    scale = balancing(a)
    a = a * scale / scale[:, None]
    values = by_size(np.linalg.eigvals(a).astype(complex))
    norm = np.abs(a).sum(axis=1).max() or 1.0
    # A chain of k integrators scatters by the k-th root of the rounding.
    if abs(values[0]) < 1e-2 * norm:
        count = count_at_origin(values[:4], norm, _ROUNDING)
        values[: max(count, _integrators(a, norm))] = 0
    return values


def _integrators(a: FloatArray, norm: float) -> int:
    """Remove the null space until there is none (Kublanovskaya 1966). Singular values do not scatter."""
    count, tolerance = 0, _ROUNDING * norm
    whole = a
    while len(a):
        _, values, directions = np.linalg.svd(a)
        kept = directions[values > tolerance]
        # Rates that differ by many decades look singular too, but not once rows and columns are scaled.
        if len(kept) == len(a) or (not count and rank(whole, 1e3 * _ROUNDING) == len(whole)):
            break
        count += len(a) - len(kept)
        a, tolerance = kept @ a @ kept.T, min(tolerance * _LOSS_PER_LINK, 1e-10 * norm)
    return count
