"""Outputs that come to rest in the wrong place: without integral action, or under noise."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from design.simulation._execution import execute, run_on
from design.simulation._metrics import BAND
from design.simulation._outlook import horizon
from design.simulation._parts import Part
from design.simulation._status import UNSETTLED, Finding
from mimo._types import FloatArray

_BATCHES = 10


def left_off(part: Part) -> list[int]:
    """The outputs that rest off their set points, with no integral action to bring them back."""
    return [
        i
        for i, (name, each) in enumerate(zip(part.case.plant.outputs, part.stretches, strict=True))
        if not (part.offset_free(name) or part.in_manual(name))
        and each.samples < np.inf
        and abs(each.error[-1]) > each.band
    ]


def useless_loops(part: Part, following: Mapping[str, float]) -> Iterator[Finding]:
    """An offset is fair in a loop that works: not in one that sits on a limit, runs the wrong way or does nothing."""
    plant, inputs_of = part.case.plant, part.case.controller._inputs_of
    for i in left_off(part):
        name, share = plant.outputs[i], _followed(part, i)
        own, stepped = inputs_of(name), share is not None
        if part.pinned.intersection(own if own is not None else plant.inputs if stepped else ()):
            yield Finding(
                UNSETTLED, f"{name} stays {abs(part.stretches[i].error[-1]):.3g} off its set point", (name,)
            )
            continue
        # An output that shares its input, as the inner one of a cascade does, is not meant to hold its own.
        shared = {valve for other in plant.outputs if other != name for valve in inputs_of(other) or ()}
        if share is None and own and shared.isdisjoint(own):
            share = following.get(name)
        if share is not None and share < -BAND:
            yield Finding(
                UNSETTLED, f"the loop of {name} runs the wrong way, so check the sign of its gain", (name,)
            )
        elif share is not None and share < BAND:
            idle = f"no loop acts on {name}" if own == () else f"the loop of {name} does next to nothing"
            yield Finding(
                UNSETTLED,
                f"{idle}, and it stays {abs(part.stretches[i].error[-1]):.3g} off its set point",
                (name,),
            )


def _followed(part: Part, output: int) -> float | None:
    """The share of its last set-point step that an output has followed; None if it had no step."""
    case, traces = part.case, part.whole.traces
    name, setpoints = case.plant.outputs[output], traces.setpoints[output, : part.last]
    sizes = np.diff(setpoints, prepend=case.start.outputs[name])
    if not (moves := np.flatnonzero(np.abs(sizes) > 1e-9 * np.abs(setpoints))).size:
        return None
    without = case.start.outputs[name]
    if len(part.steps_so_far) > 1 or case.scenario.initial:
        # Other steps move it too, so the same run without this one tells its share.
        scenario = case.scenario._resized(part.last + 1, part.last)
        others = [s for s in scenario.steps if s.setpoint != name or scenario._first_sample(s.at) < moves[-1]]
        twin = execute(replace(case, scenario=replace(scenario, steps=others)))
        if twin.count < part.last:
            return None
        without = twin.traces.outputs[output, part.last - 1]
    return float((part.outputs[output, -1] - without) / sizes[moves[-1]])


def noise_offsets(noisy: Part, quiet: Part) -> Iterator[Finding]:
    """Noise that meets a limit or a curve does not average out, and can hold an output off for good."""
    case, clipped = noisy.case, bool(noisy.at_limits(0.5))
    if not (clipped or case.is_nonlinear or not hasattr(case.controller, "transfer_matrix")):
        return
    rests = quiet.outputs[:, -1] + [each.deviation[-1] for each in quiet.stretches]
    bands = np.array([each.band for each in quiet.stretches])
    late = noisy.outputs[:, noisy.outputs.shape[1] * 3 // 4 :] - rests[:, None]
    if not clipped and (np.abs(late.mean(axis=1)) <= _allowed(late, bands) / 2).all():
        return
    if longer := run_on(noisy.whole.record, horizon(noisy), noisy.last):
        if ending := longer.divergence:
            yield Finding(UNSETTLED, f"if the run went on, noise would make it diverge: {ending.reason}")
            return
        late = longer.traces.outputs[:, noisy.last - 1 :] - rests[:, None]
    means = np.array(
        [batch.mean(axis=1) for batch in np.array_split(late, min(_BATCHES, late.shape[1]), axis=1)]
    )
    offsets, doubts = late.mean(axis=1), 2 * means.std(axis=0) / np.sqrt(len(means))
    for name, offset, doubt, allowed in zip(
        case.plant.outputs, offsets, doubts, _allowed(late, bands), strict=True
    ):
        if abs(offset) + doubt > allowed:
            side = "above" if offset > 0 else "below"
            yield Finding(
                UNSETTLED,
                f"noise holds {name} {abs(offset):.3g} {side} where it should rest, on average",
                (name,),
            )


def _allowed(deviations: FloatArray, bands: FloatArray) -> FloatArray:
    """An offset counts once it is outside the band, and stands out from the output's own scatter."""
    return np.maximum(bands, deviations.std(axis=1))
