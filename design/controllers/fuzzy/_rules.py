"""The rule table, and the inference that runs on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from design._runtime import kernel
from design.controllers.base import Sample
from mimo import MultiloopError
from mimo._base import FloatArray, IntArray, choice, frozen, number, positions, real_array

# Entries are numbers, labels or None. A type checker takes a list that mixes them for one of objects.
RuleTable: TypeAlias = Sequence[Sequence[object]] | FloatArray | IntArray
# One table for all loops, or tables by output.
RulesLike: TypeAlias = RuleTable | Mapping[str, RuleTable | None]

LABELS = ("NL", "NM", "NS", "ZE", "PS", "PM", "PL")
LEVELS = (-1.0, -0.66, -0.32, 0.0, 0.32, 0.66, 1.0)
# Singh et al. 2013, Table 2. Rows are the error, and columns its change.
CORRECTIONS = (
    (-3, -3, -3, -3, 0, 0, 0),
    (-3, -2, -2, -2, 0, 0, 0),
    (-2, -2, -1, -1, 0, 0, 0),
    (-2, -1, -1, 0, 1, 1, 2),
    (0, 0, 0, 1, 1, 2, 2),
    (0, 0, 0, 2, 2, 2, 3),
    (0, 0, 0, 3, 3, 3, 3),
)
# Entries of a loop's settings, which end with its corrections, and of its memory, which ends with its rules.
HEAD, KEPT = 9, 2
ROW, COLUMN, ERROR_SCALE, CHANGE_SCALE, MOVE_SCALE, USE_MIN, LEARNING_RATE, ERROR_BIN, CHANGE_BIN = range(
    HEAD
)
LAST_ERROR, LAST_CELL = range(KEPT)
SETTINGS, MEMORY = HEAD + 49, KEPT + 49
# The cell of no error and no change.
CENTRE = 7 * 3 + 3


def read_levels(levels: object) -> FloatArray:
    values = real_array("levels", levels)
    if values.shape != (7,) or (np.diff(values) < 0).any() or np.abs(values).max() > 1:
        raise MultiloopError(f"levels must be seven rising numbers from −1 to 1, such as {list(LEVELS)}.")
    return frozen(values)


def read_table(what: str, rows: object, levels: FloatArray) -> FloatArray:
    """Entries are numbers or labels; an empty one, stored as NaN, is no rule."""

    def entry(value: object) -> float:
        if value is None or value in ("", "-") or value != value:
            return np.nan
        return (
            levels[LABELS.index(choice("level", value, LABELS))]
            if isinstance(value, str)
            else number(what, value)
        )

    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    if (
        not isinstance(rows, (list, tuple))
        or [len(r) if isinstance(r, (list, tuple)) else 0 for r in rows] != [7] * 7
    ):
        raise MultiloopError(
            f"{what} must be seven rows (the error, NL to PL) of seven entries (its change)."
        )
    return frozen(np.array([[entry(value) for value in row] for row in rows], float))


def rule_tables(rules: RulesLike | None, outputs: Sequence[str], levels: FloatArray) -> FloatArray:
    """A table for each loop: from one for all, or from some by output."""
    usual = levels[np.clip(np.add.outer(np.arange(7), np.arange(7)) - 3, 0, 6)]
    if isinstance(rules, Mapping):
        positions("loop", rules, outputs)
    given = [rules.get(name) if isinstance(rules, Mapping) else rules for name in outputs]
    return np.array([usual if rows is None else read_table("rules", rows, levels) for rows in given])


@kernel
def infer(rules: FloatArray, error: float, change: float, use_min: bool) -> float:
    """The weighted mean of the rules that fire, or zero if none does. The inputs are in units of their scales."""
    e, c = min(3 * abs(error), 3.0), min(3 * abs(change), 3.0)
    # Counting outwards from the centre keeps a small input exact.
    inner_e, inner_c = min(int(e), 2), min(int(c), 2)
    total = weight = 0.0
    for i in range(2):
        for j in range(2):
            first = e - inner_e if i else 1 - (e - inner_e)
            second = c - inner_c if j else 1 - (c - inner_c)
            row = 3 + (inner_e + i if error > 0 else -inner_e - i)
            column = 3 + (inner_c + j if change > 0 else -inner_c - j)
            if not np.isnan(rules[7 * row + column]):
                strength = min(first, second) if use_min else first * second
                total, weight = total + strength * rules[7 * row + column], weight + strength
    return total / weight if weight > 0 else 0.0


@kernel
def bin_of(value: float) -> int:
    size = int(min(abs(value) + 0.5, 3.0))
    return 3 + (size if value > 0 else -size)


@kernel
def fuzzy_step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    for k in range(len(settings) // SETTINGS):
        loop, kept = settings[SETTINGS * k : SETTINGS * (k + 1)], memory[MEMORY * k : MEMORY * (k + 1)]
        row = int(loop[ROW])
        error = sample.setpoints[row] - sample.measured[row]
        change = error - kept[LAST_ERROR]
        if loop[LEARNING_RATE] != 0:
            # What happens now is the doing of the rule that acted a sample ago.
            cell = 7 * bin_of(error / loop[ERROR_BIN]) + bin_of(change / loop[CHANGE_BIN])
            kept[KEPT + int(kept[LAST_CELL])] += loop[LEARNING_RATE] * loop[HEAD + cell]
            kept[LAST_CELL] = cell
        kept[LAST_ERROR] = error
        share = infer(kept[KEPT:], error / loop[ERROR_SCALE], change / loop[CHANGE_SCALE], loop[USE_MIN] > 0)
        inputs[int(loop[COLUMN])] += loop[MOVE_SCALE] * share
    return 0
