"""Solves A·u = demand for the inputs; within their limits, one output after another. Matrices are flat, by rows."""

from __future__ import annotations

import numpy as np

from design._runtime import kernel
from design.controllers.base import pivot
from mimo._base import FloatArray


@kernel
def invert(matrix: FloatArray, units: FloatArray, inverse: FloatArray, work: FloatArray) -> float:
    """Returns the sign of the determinant, or 0 if it is singular. `units` makes the columns comparable."""
    size, sign = len(units), 1.0
    table, rows = work[: size * size], work[size * size :]
    for k in range(size * size):
        table[k] = matrix[k]
    for j in range(size):
        rows[j] = -1
    for i in range(size):
        best, largest = -1, 0.0
        for j in range(size):
            if rows[j] < 0 and abs(table[size * i + j]) * units[j] > largest:
                best, largest = j, abs(table[size * i + j]) * units[j]
        if best < 0:
            return 0.0
        for j in range(best + 1, size):
            sign = -sign if rows[j] >= 0 else sign
        sign = sign if table[size * i + best] > 0 else -sign
        pivot(table, size, i, best)
        rows[best] = i
    for j in range(size):
        for k in range(size):
            inverse[size * j + int(rows[k])] = table[size * int(rows[j]) + k]
    return sign


@kernel
def allocate(
    matrix: FloatArray,
    u: FloatArray,
    miss: FloatArray,
    low: FloatArray,
    high: FloatArray,
    priority: FloatArray,
    work: FloatArray,
) -> None:
    """Move u within its limits to bring each `miss` as near zero as those before it in `priority` allow.

    This is the simplex method with bounded variables. `miss` is A·u − demand, and u starts within its limits.
    """
    size = len(u)
    table, free, basic = work[: size * size], work[size * size : size * (size + 1)], work[size * (size + 1) :]
    for k in range(size * size):
        table[k] = matrix[k]
    for j in range(size):
        # The input that each column and row stands for; −1 for a column that must stay, or a row that is a miss.
        free[j], basic[j] = j, -1
    for rank in range(size):
        row = int(priority[rank])
        for _ in range(20 * size):
            column, direction = -1, 0.0
            for j in range(size):
                k = int(free[j])
                if k >= 0 and table[size * row + j] != 0 and (column < 0 or k < free[column]):
                    way = -1.0 if table[size * row + j] * miss[row] > 0 else 1.0
                    if miss[row] == 0 or (u[k] < high[k] if way > 0 else u[k] > low[k]):
                        column, direction = j, way
            if column < 0:
                break
            moving = int(free[column])
            step, blocking = abs(miss[row] / table[size * row + column]), row
            room = high[moving] - u[moving] if direction > 0 else u[moving] - low[moving]
            if room < step:
                step, blocking = room, -1
            for i in range(size):
                k, slope = int(basic[i]), table[size * i + column] * direction
                if k >= 0 and slope != 0 and ((high[k] if slope > 0 else low[k]) - u[k]) / slope < step:
                    step, blocking = max(((high[k] if slope > 0 else low[k]) - u[k]) / slope, 0.0), i
            u[moving] = (
                u[moving] + direction * step
                if blocking >= 0
                else high[moving]
                if direction > 0
                else low[moving]
            )
            for i in range(size):
                k, change = int(basic[i]), table[size * i + column] * direction * step
                if k < 0:
                    miss[i] += change
                else:
                    u[k] = (
                        (high[k] if table[size * i + column] * direction > 0 else low[k])
                        if i == blocking
                        else u[k] + change
                    )
            if blocking >= 0:
                pivot(table, size, blocking, column)
                free[column], basic[blocking] = basic[blocking], moving
            if blocking == row:
                miss[row] = 0.0
                break
        if basic[row] < 0:
            # This output got all there is; whatever bears on it must now stay put.
            for j in range(size):
                if table[size * row + j] != 0:
                    free[j] = -1


@kernel
def times(matrix: FloatArray, row: int, vector: FloatArray) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += matrix[len(vector) * row + j] * vector[j]
    return total


@kernel
def all_finite(values: FloatArray) -> bool:
    total = 0.0
    for value in values:
        total += 0 * value
    return not np.isnan(total)
