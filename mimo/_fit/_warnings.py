"""Reasons not to trust a fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mimo._base import option, with_unit
from mimo._fit._estimate import ZERO, Element, Estimate
from mimo._fit._faults import input_spikes, sensor_faults
from mimo._fit._responses import HeldInput

if TYPE_CHECKING:
    from mimo._fit._result import Fit


def warnings_of(
    fit: Fit,
    estimates: Sequence[Estimate],
    held: Sequence[HeldInput],
    at_rest: bool | None,
    drift: bool | None,
) -> Iterator[str]:
    yield from fit.record.notes
    yield from input_spikes(fit.record)
    yield from _weak_inputs(fit)
    yield from _lockstep(fit, held)
    for output, row, estimate in zip(fit.record.outputs, fit.elements, estimates, strict=True):
        model = estimate.solution.model
        if fit.fit[output] < 60:
            yield (
                f"The model explains only {fit.fit[output]:.0f}% of {output}. Look at the plot for noise, "
                "a disturbance or a missing input."
            )
        yield from sensor_faults(fit.record, output, fit.modelled[output], model.resolution)
        if model.drifts and drift is None:
            change = estimate.solution.weights[-1] * np.nanstd(fit.record.outputs[output])
            yield (
                f"{output} seems to drift on its own, by {change:.3g} over the record, and the fit allows for that. "
                f"If it integrates, give {option('integrating')}; if you know better, {option('no-drift')}."
            )
        if (model.unsettled or model.stepped) and at_rest is None:
            yield (
                f"{output} seems not to start at rest, which blurs the gains. "
                f"If you know better, give {option('before')} or {option('at-rest')}."
            )
        fitted = [each for each in zip(fit.record.inputs, row, held, strict=True) if each[1] is not ZERO]
        for index, (name, element, each) in enumerate(fitted):
            doubts = (
                _unseen(element) if index in model.pinned else _element_doubts(fit, element, estimate, each)
            )
            yield from (f"{output} from {name}: {text}" for text in doubts)
    yield from _pairing_doubts(fit)


def _weak_inputs(fit: Fit) -> Iterator[str]:
    noise = [np.nanstd(fit.record.outputs[name] - fit.modelled[name]) for name in fit.record.outputs]
    for j, (name, values) in enumerate(fit.record.inputs.items()):
        column = [
            (row[j], size, output)
            for row, size, output in zip(fit.elements, noise, fit.record.outputs, strict=True)
            if row[j] is not ZERO
        ]
        moved = np.ptp(np.append(values, fit._earlier[j]))
        effects = [
            abs(e.gain) * moved * (np.ptp(fit.record.time) if y in fit.integrating else 1) / (size + 1e-300)
            for e, size, y in column
        ]
        unsure = all(np.ptp(element.gain_interval) > abs(element.gain) for element, _, _ in column)
        if column and (max(effects) < 1.5 or (unsure and max(effects) < 5)):
            yield (
                f"The input {name} barely moved: by {moved:.3g}, too little to show clearly in the outputs. "
                "Step it further."
            )


def _lockstep(fit: Fit, held: Sequence[HeldInput]) -> Iterator[str]:
    span, names = np.ptp(fit.record.time), list(fit.record.inputs)
    lags = [sum(element.lags) for row in fit.elements for element in row if element.lags]
    lag = float(np.clip(np.median(lags) / span / 2 if lags else 0, 1e-3, 0.03))
    smoothed = np.array([each.response(np.linspace(0, 1, 2000), [lag], False) for each in held])
    smoothed -= smoothed.mean(axis=1, keepdims=True)
    smoothed /= np.linalg.norm(smoothed, axis=1, keepdims=True) + 1e-300
    values, vectors = np.linalg.eigh(smoothed @ smoothed.T)
    for vector in vectors[:, values < 0.04].T:
        together = [name for name, share in zip(names, vector, strict=True) if abs(share) > 0.2]
        if len(together) > 1:
            yield (
                f"The inputs {' and '.join(together)} moved in lockstep, "
                "so their effects cannot be told apart. Step each alone."
            )


def _unseen(element: Element) -> Iterator[str]:
    low, high = element.gain_interval
    yield (
        f"no clear effect is seen. With the output's other lag and dead time, the gain would be {low:.3g} to "
        f"{high:.3g}. Give {option('zero')} if there is none, or test with larger steps."
    )


def _element_doubts(fit: Fit, element: Element, estimate: Estimate, held: HeldInput) -> Iterator[str]:
    model, span, unit = estimate.solution.model, np.ptp(fit.record.time), fit.record.time_unit
    (low, high), watched = element.gain_interval, (1 - held.times[1]) * span
    if not element.gain:
        yield "the gain is at its bound of zero; the data lean against the sign that was given."
        return
    if low <= 0 <= high:
        yield (
            f"the sign of the gain is not established ({low:.3g} to {high:.3g}). Test for longer, "
            f"or give {option('sign')} or {option('zero')}."
        )
    elif high - low > abs(element.gain):
        yield f"the gain is only known to lie between {low:.3g} and {high:.3g}. Test for longer, or with larger steps."
    if element.delay + 3 * sum(element.lags) > watched:
        yield (
            "the record is too short for the fitted lag of "
            f"{with_unit(float(f'{sum(element.lags):.3g}'), unit)}, so the "
            "gain is an extrapolation. Record for at least three lags after the step."
        )
    if element.lags and not 1.05 * model.shortest < element.lags[0] / span < 4.9:
        remedy = (
            f"If the output integrates, give {option('integrating')}."
            if element.lags[0] > span
            else "Sample faster."
        )
        yield f"the lag is at the bound of the search, {with_unit(float(f'{element.lags[0]:.3g}'), unit)}. {remedy}"
    if element.delay > 0.99 * model.longest_delay * span:
        yield (
            "the dead time is at the bound of the search, "
            f"{with_unit(float(f'{element.delay:.3g}'), unit)}. Raise {option('max-delay')} if it is longer."
        )


def _pairing_doubts(fit: Fit) -> Iterator[str]:
    if fit.rga_interval is not None and len(fit.elements) > 1:
        low, high = fit.rga_interval
        best = np.argmax(np.minimum(np.nan_to_num(fit.rga), 1.0), axis=1)
        for i, j in enumerate(best):
            if low[i, j] <= 0:
                yield (
                    f"The pairing is not established: the relative gain of {fit.model.outputs[i]} <- "
                    f"{fit.model.inputs[j]} "
                    f"may lie anywhere from {low[i, j]:.3g} to {high[i, j]:.3g}."
                )
                return
