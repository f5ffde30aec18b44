"""The fit, as it is called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from mimo._base import (
    FloatArray,
    MultiloopError,
    Named,
    Problems,
    frozen,
    number,
    option,
    positive,
    quoted,
    table,
    unknown,
    whole,
)
from mimo._data import Column, Columns, DataLike, ReadingOptions, Record, as_record
from mimo._dynamics import Dynamics, Rational, Term
from mimo._fit._estimate import ZERO, Element, estimate
from mimo._fit._output import OutputModel
from mimo._fit._responses import HeldInput
from mimo._fit._result import Fit
from mimo._fit._warnings import warnings_of
from mimo._model import TransferMatrix


def fit(
    data: Record | DataLike,
    inputs: Columns = (),
    outputs: Columns = (),
    *,
    order: int = 1,
    integrating: Sequence[str] | bool = (),
    before: Mapping[str, float] | None = None,
    at_rest: bool | None = None,
    drift: bool | None = None,
    signs: Mapping[tuple[str, str], int] | None = None,
    max_delay: float | None = None,
    **reading: Unpack[ReadingOptions],
) -> Fit:
    """Fit a lag with dead time from each input to each output, by output error. Read the result's `warnings`.

    Inputs may move together and are taken as held between rows. Sampling may be irregular. The test should
    be in open loop.

    Parameters
    ----------
    data, inputs, outputs, reading
        A `Record`, or the arguments of `read_record`, such as `time`, `sample_time` and `window`.
    order
        The number of lags, 1 or 2.
    integrating
        The outputs, or True for all, whose elements have an integrator in place of the first lag.
    before
        The level of any input before the first row, at which the plant was at rest.
    at_rest
        Whether the plant was at rest before the first row. By default it is with `before`, and else the data decide.
    drift
        Whether the outputs drift at a steady rate of their own. By default the data decide.
    signs
        What is known of a gain, by (output, input): 1, −1, or 0 for no effect.
    max_delay
        The longest dead time to consider; by default a third of the record.
    """
    record = as_record(data, inputs, outputs, **reading)
    names, measured, span = list(record.inputs), list(record.outputs), float(np.ptp(record.time))
    earlier = np.array([values[0] for values in record.inputs.values()])
    for name, level in table("before", before).items():
        earlier[_place("input", name, names)] = number(f"The earlier level of {name}", level)
    asked = (
        measured
        if integrating is True
        else [integrating]
        if isinstance(integrating, str)
        else integrating or ()
    )
    slopes = tuple(measured[_place("output", name, measured)] for name in asked)
    known, at_rest = _known_signs(signs, measured, names), True if before and at_rest is None else at_rest
    whole("order", order, 1, 2)
    sizes = _check_movement(record, earlier, order)
    time = (record.time - record.time[0]) / span
    held = [
        HeldInput(time, u / size, level / size)
        for u, level, size in zip(record.inputs.values(), earlier, sizes, strict=True)
    ]
    shortest = float(np.median(np.diff(time)[np.diff(time) > 0])) / 20
    longest = 1 / 3 if max_delay is None else min(positive("max_delay", max_delay) / span, 1.0)
    estimates, rows, modelled, covariances = [], [], {}, np.zeros((len(measured), len(names), len(names)))
    for i, (name, values) in enumerate(record.outputs.items()):
        used, present = np.flatnonzero(known[i] != 0), np.isfinite(values)
        mean, scale, integrates = np.nanmean(values), np.nanstd(values), name in slopes
        signals = (time[present], (values[present] - mean) / scale, [held[j] for j in used])
        model = OutputModel(
            *signals, order - integrates, integrates, np.nan_to_num(known[i, used]), shortest, longest
        )
        estimates.append(found := estimate(model, at_rest, drift))
        units, solution = scale / sizes[used] / (span if integrates else 1), found.solution
        elements = dict(zip(used.tolist(), found.elements(span, units), strict=True))
        rows.append(tuple(elements.get(j, ZERO) for j in range(len(names))))
        modelled[name] = frozen(mean + scale * np.interp(time, model.time, solution.basis @ solution.weights))
        covariances[i][np.ix_(used, used)] = found.doubt.covariance[np.ix_(solution.forced, solution.forced)]
    matrix = _matrix(record, rows, slopes)
    result = Fit(record, Named(modelled), (), matrix, tuple(rows), slopes, covariances, earlier)
    return replace(
        result, warnings=tuple(dict.fromkeys(warnings_of(result, estimates, held, at_rest, drift)))
    )


def _place(kind: str, name: Column, names: list[str]) -> int:
    for spelling in (names, [each.casefold() for each in names]):
        if (typed := str(name).strip() if spelling is names else str(name).strip().casefold()) in spelling:
            return spelling.index(typed)
    if f"column {name}" in names:
        return names.index(f"column {name}")
    raise MultiloopError(unknown(kind, name, names))


def _known_signs(
    signs: Mapping[tuple[str, str], int] | None, outputs: list[str], inputs: list[str]
) -> FloatArray:
    known = np.full((len(outputs), len(inputs)), np.nan)
    for pair, sign in table("signs", signs).items():
        if not isinstance(pair, tuple) or len(pair) != 2 or sign not in (-1, 0, 1):
            raise MultiloopError(
                f"signs maps (output, input) to 1, -1 or 0; {quoted(pair)}: {quoted(sign)} does not."
            )
        known[_place("output", pair[0], outputs), _place("input", pair[1], inputs)] = sign
    return known


def _check_movement(record: Record, earlier: FloatArray, order: int) -> FloatArray:
    """How far each input moves. A move in the last row has no effect to show."""
    sizes = np.array(
        [
            np.ptp(np.append(u[record.time < record.time[-1]], level))
            for u, level in zip(record.inputs.values(), earlier, strict=True)
        ]
    )
    problems = Problems(
        f"The input {name} never moves, so its effect cannot be fitted. Leave it out, "
        f"or give its earlier level with {option('before')}."
        for name, size in zip(record.inputs, sizes, strict=True)
        if not size
    )
    needed = 2 * len(sizes) * (2 + 2 * order) + 4
    for name, values in record.outputs.items():
        if np.isfinite(values).sum() < needed:
            problems.append(
                f"{name} has {np.isfinite(values).sum()} values, and this model needs {needed}. "
                "Record for longer, or faster."
            )
        elif np.nanmax(values) == np.nanmin(values):
            problems.append(f"The output {name} never moves. Check its sensor, or leave it out.")
    problems.raise_if_any()
    return sizes


def _matrix(record: Record, rows: list[tuple[Element, ...]], integrating: tuple[str, ...]) -> TransferMatrix:
    terms = (
        Term(
            i,
            j,
            Rational(e.gain, (), tuple(complex(-1 / lag) for lag in e.lags), int(name in integrating)),
            e.delay,
        )
        for i, (name, row) in enumerate(zip(record.outputs, rows, strict=True))
        for j, e in enumerate(row)
        if e.gain
    )
    dynamics = Dynamics((len(rows), len(record.inputs)), tuple(terms))
    return TransferMatrix(dynamics, tuple(record.inputs), tuple(record.outputs), record.time_unit)
