"""Linear algebra whose answers do not depend on the units of the rows and columns."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mimo._base._types import BoolArray, ComplexArray, FloatArray, Inexact


def equilibrate(matrix: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Factors for the rows and the columns that bring each to about unit size."""
    size = np.abs(matrix)
    present = size > 0
    logs = np.log(size, out=np.zeros(size.shape), where=present)
    # Centring the logarithms removes the units exactly; the sweeps then discount tiny entries.
    normal = np.block([[np.diag(present.sum(1)), present], [present.T, np.diag(present.sum(0))]])
    centre = np.linalg.lstsq(normal.astype(float), -np.append(logs.sum(1), logs.sum(0)), rcond=1e-10)[0]
    rows, columns = np.split(np.exp(np.clip(centre, -300, 300)), [len(size)])
    for _ in range(20 if len(size) > 1 else 1):
        total = size @ columns
        rows = np.divide(1, total, out=rows, where=total > 0)
        total = rows @ size
        columns = np.divide(1, total, out=columns, where=total > 0)
    return rows, columns


def equilibrated(matrix: NDArray[Inexact]) -> NDArray[Inexact]:
    rows, columns = equilibrate(matrix)
    return rows[:, None] * matrix * columns


def rank(matrix: ComplexArray, tolerance: float) -> int:
    values = np.linalg.svd(equilibrated(matrix), compute_uv=False)
    return int((values > tolerance * values[0]).sum())


def balancing(matrix: ComplexArray) -> FloatArray:
    """The factors d for which matrix[i, j] · d[j] / d[i] has rows and columns of like size."""
    from scipy.linalg.lapack import dgebal

    size = np.abs(matrix).astype(float)
    np.fill_diagonal(size, 0)
    return dgebal(size, scale=1, permute=0)[3] if len(size) > 1 else np.ones(len(size))


def radius_below(matrices: FloatArray, bound: float) -> BoolArray:
    """Whether each non-negative matrix of a stack has a spectral radius below `bound`.

    That holds exactly when (I − X/bound) v = 1 has a positive solution.
    """
    size = matrices.shape[-1]
    try:
        solution = np.linalg.solve(np.eye(size) - matrices / bound, np.ones((*matrices.shape[:-1], 1)))
    except np.linalg.LinAlgError:
        return np.abs(np.linalg.eigvals(matrices)).max(axis=-1) < bound
    return np.asarray((solution[..., 0] > 0).all(axis=-1))


def inverses(matrices: ComplexArray) -> ComplexArray:
    """The inverse of each matrix of a stack; NaN where there is none."""
    try:
        return np.asarray(np.linalg.inv(matrices), complex)
    except np.linalg.LinAlgError:
        result = np.full_like(matrices, np.nan)
        regular = np.linalg.slogdet(matrices).sign != 0
        result[regular] = np.linalg.inv(matrices[regular])
        return result


def inverses_and_determinants(matrices: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    if matrices.shape[1] != 2:
        return inverses(matrices), np.linalg.det(matrices)
    # The closed form is several times faster than LAPACK at this size.
    determinants = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    return matrices[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]] / determinants[
        :, None, None
    ], determinants


def held_input(a: FloatArray, b: FloatArray, span: float) -> tuple[FloatArray, FloatArray]:
    """Φ and Γ of x(t + span) = Φ x(t) + Γ u, for an input that is held constant."""
    from scipy.linalg import expm

    states = len(a)
    if not states:
        return a, b
    scale = balancing(a)
    drive = b / scale[:, None] * span
    size = np.abs(drive).max(axis=0)
    size[size == 0] = 1
    joined = np.zeros((states + b.shape[1],) * 2)
    joined[:states] = np.hstack([a * span * scale / scale[:, None], drive / size])
    top = expm(joined)[:states] * scale[:, None]
    return top[:, :states] / scale, top[:, states:] * size
