"""The exchange step that solves and re-solves small linear systems inside a step function."""

from __future__ import annotations

from design._runtime import kernel
from mimo._base import FloatArray


@kernel
def pivot(table: FloatArray, size: int, row: int, column: int) -> None:
    """In basic = table · free, exchange the basic variable of `row` with the free one of `column`."""
    corner = table[size * row + column]
    for j in range(size):
        table[size * row + j] = 1 / corner if j == column else -table[size * row + j] / corner
    for i in range(size):
        factor = table[size * i + column]
        if i != row and factor != 0:
            table[size * i + column] = 0
            for j in range(size):
                before = table[size * i + j]
                after = before + factor * table[size * row + j]
                # What is left of a cancellation is rounding.
                table[size * i + j] = after if abs(after) > 1e-11 * abs(before) else 0.0
