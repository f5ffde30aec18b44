"""Solves (shift·I − J)·k = b by an LU factorization that touches only the entries that can be nonzero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from design._runtime import inlined
from mimo._base import BoolArray, FloatArray

# Compiled code need not check an unsigned index for counting from the end.
Indices = NDArray[np.uint64]


class Pattern(NamedTuple):
    """The entries of the factors, row after row in the `order` of elimination.

    Row r holds the entries from `starts[r]` up to `starts[r + 1]`: those of L, the one at `diagonal[r]`, and
    those of U. `order` and `columns` are positions among the states.
    """

    order: Indices
    starts: Indices
    diagonal: Indices
    columns: Indices


def pattern_of(nonzero: BoolArray) -> Pattern:
    """The next pivot is the one that can fill in the fewest entries (Markowitz 1957)."""
    size = len(nonzero)
    filled, left, order = nonzero | np.eye(size, dtype=bool), np.ones(size, bool), []
    in_row, in_column = filled.sum(axis=1), filled.sum(axis=0)
    for _ in range(size):
        pivot = int(np.where(left, (in_row - 1) * (in_column - 1), size**2).argmin())
        order.append(pivot)
        left[pivot] = False
        below, beside = np.flatnonzero(filled[:, pivot] & left), np.flatnonzero(filled[pivot] & left)
        new = ~filled[np.ix_(below, beside)]
        filled[np.ix_(below, beside)] = True
        in_row[below] += new.sum(axis=1) - 1
        in_column[beside] += new.sum(axis=0) - 1
    rows, columns = np.nonzero(filled[np.ix_(order, order)])
    parts = (
        order,
        np.searchsorted(rows, np.arange(size + 1)),
        np.flatnonzero(rows == columns),
        np.take(order, columns),
    )
    return Pattern(*(np.array(part, np.uint64) for part in parts))


@inlined
def factor(
    pattern: Pattern, slopes: FloatArray, shift: float, factors: FloatArray, row: FloatArray, places: Indices
) -> bool:
    """`slopes` are J's entries, `places` is each state's row, and `row` is workspace. Diagonals are kept inverted.

    Rows are never exchanged, so a pivot must be at least half the shift. Any short enough step has such pivots, and
    the test also refuses a step so long that it would damp a real mode that grows.
    """
    for r in range(len(pattern.order)):
        first, middle, last = pattern.starts[r], pattern.diagonal[r], pattern.starts[r + 1]
        for entry in range(first, last):
            row[pattern.columns[entry]] = -slopes[entry]
        row[pattern.order[r]] += shift
        for entry in range(first, middle):
            column = pattern.columns[entry]
            above = np.int64(places[column])
            multiple = row[column] = row[column] * factors[pattern.diagonal[above]]
            for other in range(pattern.diagonal[above] + np.uint64(1), pattern.starts[above + 1]):
                row[pattern.columns[other]] -= multiple * factors[other]
        for entry in range(first, last):
            factors[entry] = row[pattern.columns[entry]]
        if not 0.5 * shift < factors[middle] < np.inf:
            return False
        factors[middle] = 1 / factors[middle]
    return True


@inlined
def solve(pattern: Pattern, factors: FloatArray, values: FloatArray) -> None:
    """In place."""
    size = len(pattern.order)
    for r in range(size):
        total = values[pattern.order[r]]
        for entry in range(pattern.starts[r], pattern.diagonal[r]):
            total -= factors[entry] * values[pattern.columns[entry]]
        values[pattern.order[r]] = total
    for r in range(size - 1, -1, -1):
        total = values[pattern.order[r]]
        for entry in range(pattern.diagonal[r] + np.uint64(1), pattern.starts[r + 1]):
            total -= factors[entry] * values[pattern.columns[entry]]
        values[pattern.order[r]] = total * factors[pattern.diagonal[r]]
