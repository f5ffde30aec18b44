"""Puts rows in the order of time, and signals with their own times on one axis."""

from __future__ import annotations

import numpy as np

from mimo._base import FloatArray, MultiloopError, counted, option
from mimo._data._table import DataTable


def merged(
    axes: list[FloatArray], values: list[FloatArray], table: DataTable, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    if all(np.array_equal(axis, axes[0], equal_nan=True) for axis in axes):
        if untimed := int(np.isnan(axes[0]).sum()):
            notes.append(
                f"{counted(untimed, 'row')} without a time left out, "
                f"the first at line {table.lines[int(np.isnan(axes[0]).argmax())]}."
            )
        return _in_order(axes[0], np.array(values), table, notes)
    parts = [_in_order(axis, own[None], table, notes) for axis, own in zip(axes, values, strict=True)]
    times = np.unique(np.concatenate([time for time, _ in parts]))
    signals = np.full((len(parts), len(times)), np.nan)
    for row, (time, own) in zip(signals, parts, strict=True):
        row[np.searchsorted(times, time)] = own[0]
    return times, signals


def _in_order(
    times: FloatArray, signals: FloatArray, table: DataTable, notes: list[str]
) -> tuple[FloatArray, FloatArray]:
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[::-1] if newest_first(times) else rows
    whole = np.nan_to_num(np.vstack([times, signals])[:, rows], nan=-9999)
    unique = (
        np.sort(np.unique(whole, axis=1, return_index=True)[1])
        if (np.diff(times[rows]) <= 0).any()
        else np.arange(len(rows))
    )
    ticks, counts = np.unique(times[rows], return_counts=True)
    if len(ticks) > 2 and np.median(counts) > 1 and len(unique) > 1.2 * len(ticks):
        # The clock is coarser than the sampling.
        unique, tick = np.arange(len(rows)), float(np.median(np.diff(ticks)))
    else:
        tick = 0.0
    rows = rows[unique]
    if (back := np.flatnonzero(np.diff(times[rows]) < 0)).size:
        if len(ticks) < len(rows) or _has_gap(ticks):
            raise MultiloopError(
                f"The time goes back at line {table.lines[rows[back[0] + 1]]}, "
                "as at a change of clock or between two tests. "
                f"Split the file, add the time zone or AM and PM, or give {option('sample-time')}."
            )
        notes.append(
            f"The rows are out of order from line {table.lines[rows[back[0] + 1]]}, and were sorted by time."
        )
        rows = rows[np.argsort(times[rows])]
    found = times[rows]
    if tick:
        notes.append("Several rows share each time stamp, so they are spread evenly over its interval.")
        within, sizes = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts), counts.copy()
        sizes[[0, -1]] = np.maximum(counts[[0, -1]], int(np.median(counts)))
        within[: counts[0]] += sizes[0] - counts[0]
        found = found + tick * within / np.repeat(sizes, counts)
    steps = np.diff(found)
    if not steps.any():
        raise MultiloopError(
            f"The time never changes. Name another column with {option('time')}, or give {option('sample-time')}."
        )
    if _has_gap(found):
        notes.append(
            f"The record has a gap of {steps.max():g} after time {found[steps.argmax()]:g}. "
            "The inputs are taken to have held."
        )
    return found, signals[:, rows]


def newest_first(times: FloatArray) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return bool((steps < 0).sum() > (steps > 0).sum())


def _has_gap(times: FloatArray) -> bool:
    steps = np.diff(times)
    return bool(steps.max() > max(30 * np.median(steps[steps > 0]), 0.05 * np.ptp(times)))
