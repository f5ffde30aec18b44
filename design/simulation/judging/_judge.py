"""Finds the status and the figures of each part of a run.

`settled` has one meaning: it would stay so in a run ten times as long. A part must show it in its traces, must
not owe its rest to a useless loop or lose it to noise, and must have a sound outlook.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from design.simulation.judging._end_loop import EndLoop, end_loop
from design.simulation.judging._metrics import (
    BAND,
    Transient,
    diverged_metrics,
    input_metrics,
    output_metrics,
    transient,
)
from design.simulation.judging._offsets import noise_offsets, proportional_loops, useless_loops
from design.simulation.judging._outlook import outlook
from design.simulation.judging._parts import Part, Parts
from design.simulation.judging._status import (
    DIVERGED,
    OSCILLATING,
    SETTLED,
    UNSETTLED,
    Finding,
    drifts,
    gravest,
    lasting_swing,
)
from design.simulation.records import Record, execute, with_runaway
from mimo._base import Named


class Judge:
    def __init__(self, record: Record) -> None:
        self.record, self.case, self.whole = record, record.case, Parts(record)
        self.noisy = any(self.case.scenario.noise.values()) and self.case.noise_ends is None
        self.parts = [PartJudge(self, part) for part in self.whole.all]

    @cached_property
    def noiseless(self) -> Judge:
        scenario = replace(self.case.scenario, noise={})
        return _judge_of(execute(replace(self.case, scenario=scenario)), self.record.count)

    def _transient(self, output: int, index: int) -> Transient:
        found = transient(part.stretches[output] for part in self.whole.all[index:])
        if self.noisy:
            quiet = self.noiseless
            samples = np.inf if quiet.record.divergence else quiet._transient(output, index).samples
            found = found._replace(samples=samples)
        misplaced = any(self.case.plant.outputs[output] in each.signals for each in self.parts[index].offsets)
        return found._replace(samples=np.inf) if misplaced else found

    def metrics(self, indices: Sequence[int], first: int, last: int) -> Named[Any]:
        case, traces, found = self.case, self.record.traces, dict[str, Any]()
        for i, name in enumerate(case.plant.outputs):
            if self.record.divergence and last == self.record.count:
                found[name] = diverged_metrics()
            else:
                transients, final = (
                    [self._transient(i, k) for k in indices],
                    float(traces.outputs[i, last - 1]),
                )
                errors = self.whole.errors[i, first:last]
                found[name] = output_metrics(errors, final, transients, case.scenario.sample_time)
        for name, values in zip(case.plant.inputs, traces.inputs, strict=True):
            before = values[first - 1] if first else case.start.inputs[name]
            found[name] = input_metrics(values[first:last], before, case.limits(name))
        return Named(found)


class PartJudge:
    def __init__(self, judge: Judge, part: Part) -> None:
        self.judge, self.part = judge, part
        self.divergence = judge.record.divergence if part.is_last else None

    @cached_property
    def finding(self) -> Finding:
        found = self._bare_finding
        return found._replace(reason=found.reason + self.part.limits_in_words()) if found.reason else found

    @cached_property
    def _bare_finding(self) -> Finding:
        if self.divergence:
            return Finding(DIVERGED, self.divergence.reason)
        if self.judge.noisy:
            quiet = self._quiet._bare_finding
            return gravest(self.offsets) or quiet if quiet.status == SETTLED else quiet
        return self._shown or gravest(self.offsets) or outlook(self.part, self._end_loop)

    @cached_property
    def offsets(self) -> list[Finding]:
        """The outputs that rest in the wrong place."""
        if self.divergence:
            return []
        if self.judge.noisy:
            quiet = self._quiet
            if quiet.divergence or quiet._shown:
                return []
            return quiet.offsets or list(noise_offsets(self.part, quiet.part))
        following = self._end_loop.following if proportional_loops(self.part) else {}
        return list(useless_loops(self.part, following))

    @cached_property
    def _shown(self) -> Finding | None:
        return gravest(_in_the_traces(self.part))

    @cached_property
    def _end_loop(self) -> EndLoop:
        return end_loop(self.part, with_shares=bool(proportional_loops(self.part)))

    @cached_property
    def _quiet(self) -> PartJudge:
        """The same part of a twin whose noise stops at its step, so that what noise did before still counts."""
        part, case = self.part, self.judge.case
        scenario = case.scenario if part.is_last else case.scenario._resized(part.last + 1, part.last)
        twin = replace(case, scenario=scenario, noise_ends=part.first or max(part.last // 10, 1))
        return _judge_of(execute(twin), part.last).parts[-1]


def _judge_of(record: Record, count: int) -> Judge:
    record = with_runaway(record)
    divergence = record.divergence if record.count <= count else None
    return Judge(replace(record, traces=record.traces.first(count), divergence=divergence))


def _in_the_traces(part: Part) -> Iterator[Finding]:
    """What speaks against the part as it stands, the gravest first."""
    plant, floors = part.case.plant, part.whole.floors
    # Outputs can stay inside their bands, or even rest at the samples, while a valve rings.
    bands = np.maximum(BAND * np.ptp(part.inputs, axis=1), floors.inputs)
    ringing = [lasting_swing(values, band, band) for values, band in zip(part.inputs, bands, strict=True)]
    swings = [
        lasting_swing(each.deviation, 0.0 if any(ringing) else each.band, floor)
        for each, floor in zip(part.stretches, floors.outputs, strict=True)
    ]
    for name, swing in zip(plant.outputs + plant.inputs, swings + ringing, strict=True):
        if swing:
            yield Finding(OSCILLATING, f"{name} keeps swinging by {swing:.3g} from peak to peak", (name,))
    for name, each in zip(plant.outputs, part.stretches, strict=True):
        if each.samples == np.inf:
            error = float(each.error[-1])
            place = f"ends {abs(error):.3g} {'below' if error > 0 else 'above'} its set point"
            off = part.offset_free(name) and abs(error) > each.band
            yield Finding(UNSETTLED, f"{name} {place if off else 'has not yet come to rest'}", (name,))
    for name, values, floor in zip(part.case.start.states, part.states, floors.states, strict=False):
        if drifts(values, floor):
            yield Finding(UNSETTLED, f"the state {name} is still moving", (name,))
