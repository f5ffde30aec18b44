"""The exactly sampled closed loop as one matrix, written apart from the package, with SciPy alone."""

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import tf2ss


def _held(a, b, span):
    joined = expm(np.block([[a, b], [np.zeros((1, len(a) + 1))]]) * span)
    return joined[:-1, :-1], joined[:-1, -1:]


def sampled_element(numerator, denominator, delay, h):
    """Åström and Wittenmark's form, whose states include the past inputs. The element must roll off."""
    a, b, c, _ = tf2ss(numerator, denominator)
    whole, size = int(delay / h + 1e-9), len(a)
    fraction = max(delay - whole * h, 0.0)
    (late, newer), (early, older) = _held(a, b, h - fraction), _held(a, b, fraction)
    step = np.zeros((size + whole + 1, size + whole + 2))
    # Columns are the states, then u[k], u[k − 1] and so on.
    step[:size, :size] = late @ early
    step[:size, size + whole : size + whole + 2] = np.hstack([newer, late @ older])
    step[size:, size:-1] = np.eye(whole + 1)
    return np.delete(step, size, axis=1), step[:, size : size + 1], np.pad(c, ((0, 0), (0, whole + 1)))


def sampled_matrix(elements, h):
    """From rows of (numerator, denominator, delay)."""
    size = len(elements)
    a, b, c = (
        block_diag(*side)
        for side in zip(*(sampled_element(*g, h) for row in elements for g in row), strict=True)
    )
    return a, b @ np.tile(np.eye(size), (size, 1)), np.kron(np.eye(size), np.ones(size)) @ c


def sampled_pid(kc, ti, td, h):
    """A forward difference for the integral, and a backward one for the derivative with its lag of Td/10."""
    decay, rate = td / (td + 10 * h), kc * td / (td / 10 + h)
    a, b, c = np.diag([1.0, decay]), np.array([[kc * h / ti], [rate * (decay - 1)]]), np.ones((1, 2))
    kept = slice(int(ti == np.inf), 2)
    return a[kept, kept], b[kept], c[:, kept], np.array([[kc + rate]])


def closed_loop_poles(plant, kc, ti, td, h):
    a, b, c = plant
    ak, bk, ck, dk = (
        block_diag(*side) for side in zip(*map(sampled_pid, kc, ti, td, [h] * len(kc)), strict=True)
    )
    return np.linalg.eigvals(np.block([[a - b @ dk @ c, b @ ck], [-bk @ c, ak]]))
