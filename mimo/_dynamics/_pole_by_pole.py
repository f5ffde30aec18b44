"""A minimal realization built one pole at a time, for elements that each hold a copy of the same poles.

A staircase reduction of all the copies together loses track of which are the same. Around one pole, the Laurent
coefficients are the Markov parameters of its share of the model, and Ho and Kalman's method realizes them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mimo._base import ComplexArray, FloatArray
from mimo._dynamics._dynamics import Dynamics
from mimo._dynamics._poles import circle_radius, laurent
from mimo._dynamics._realization import System

# Poles this close, as a share of their size, are expanded about together.
_TOGETHER = 2e-3
# A mode this weak beside the response around it is what rounding left of a cancelled one.
_WEAK = 1e-9
_DEEPEST = 12


def pole_by_pole(dynamics: Dynamics) -> System | None:
    """For a model of about unit size, without its dead times. None where it does not reproduce the model."""
    from scipy.linalg import block_diag

    dynamics = dynamics.advanced()
    shares, probes = [], []
    for centre, members in _clusters(dynamics.poles):
        radius = circle_radius(dynamics, centre, dynamics.poles[~members])
        if np.abs(dynamics.poles[members] - centre).max() > radius / 2:
            return None
        depth = max(int(np.isin(part.poles, dynamics.poles[members]).sum()) for part in dynamics.parts)
        if depth > _DEEPEST:
            return None
        shares.append(_share(dynamics, centre, radius, min(depth + 1, int(members.sum()))))
        probes.append(centre + radius * np.exp(1j))
    states, drives, readings = zip(*shares, strict=True)
    a, b, c, d = block_diag(*states), np.vstack(drives), np.hstack(readings), dynamics.instant
    for s, expected in zip(probes, dynamics(np.array(probes)), strict=True):
        found = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
        if np.abs(found - expected).max() > 1e-7 * np.abs(expected).max():
            return None
    return a, b, c, d


def _clusters(poles: ComplexArray) -> Iterator[tuple[complex, np.ndarray]]:
    """The centre and the members of each cluster on or above the real axis."""
    from scipy.sparse.csgraph import connected_components

    near = np.abs(poles[:, None] - poles) <= _TOGETHER * np.abs(poles)
    count, labels = connected_components(near, directed=False)
    for label in range(count):
        members = poles[labels == label]
        if members.imag.max() >= 0:
            centre = complex(members.mean())
            yield centre if members.imag.min() > 0 else complex(centre.real), labels == label


def _share(
    dynamics: Dynamics, centre: complex, radius: float, depth: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A, B and C of the poles inside one circle, and of their conjugates."""
    outputs, inputs = dynamics.shape
    series = laurent(dynamics, centre, radius)
    size, series = np.abs(series).max(), series if centre.imag else series.real
    hankel, shifted = (
        np.block([[series[-first - i - j] for j in range(depth)] for i in range(depth)]) for first in (1, 2)
    )
    left, values, right = np.linalg.svd(hankel)
    order = int((values > _WEAK * size).sum())
    left, root, right = left[:, :order], np.sqrt(values[:order]), right[:order]
    a = centre * np.eye(order) + radius * (left.conj().T @ shifted @ right.conj().T) / np.outer(root, root)
    root = root * np.sqrt(radius)
    b, c = root[:, None] * right[:, :inputs], left[:outputs] * root
    if not centre.imag:
        return a.real, b.real, c.real
    real_form = np.block([[a.real, -a.imag], [a.imag, a.real]])
    return real_form, np.vstack([b.real, b.imag]), 2 * np.hstack([c.real, -c.imag])
