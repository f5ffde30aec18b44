"""The sampled loop around a nonlinear plant."""

from __future__ import annotations

from typing import NamedTuple

from design._runtime import inlined
from design.simulation.cases import Traces
from design.simulation.engines._exchange import FINISHED, Exchange, consult
from design.simulation.engines._runge_kutta import LEFT, OUTPUTS, Process, advance, evaluate
from mimo._base import FloatArray, IntArray

READ, ACTUATE = 0, 1


class Schedule(NamedTuple):
    """What happens at and between samples.

    A mark recurs in every interval: at its offset a sensor is read for a later sample, or an actuator
    gets an earlier command. An event happens once, and sets one of `levels`, the loads and parameters.
    """

    sample_time: float
    leads: IntArray
    sensor_states: IntArray
    mark_offsets: FloatArray
    marks: IntArray
    event_offsets: FloatArray
    events: IntArray
    event_values: FloatArray
    levels: FloatArray
    commands: FloatArray


@inlined
def observe(process: Process) -> int:
    for i in range(len(process.x)):
        process.trial[i] = process.x[i]
    return evaluate(process, OUTPUTS)


@inlined
def record(process: Process, schedule: Schedule, traces: Traces, output: int, sample: int) -> None:
    if sample < traces.measured.shape[1]:
        state = schedule.sensor_states[output]
        traces.measured[output, sample] += (
            process.x[state] if state >= 0 else process.out[process.own + output]
        )


@inlined
def drive(process: Process, schedule: Schedule, target: int) -> None:
    process.drive[target] = process.felt[target] = schedule.commands[target] + schedule.levels[target]


@inlined
def run_loop(
    process: Process, schedule: Schedule, exchange: Exchange, traces: Traces
) -> tuple[int, int, float]:
    """Returns why it stopped, how many samples are complete, and the time."""
    count, inputs, period = traces.outputs.shape[1], len(exchange.inputs), schedule.sample_time
    marks, events, event = schedule.marks, schedule.events, 0
    for k in range(count):
        observe(process)
        for i in range(len(schedule.leads)):
            traces.outputs[i, k] = process.out[process.own + i]
            if schedule.leads[i] >= 0:
                record(process, schedule, traces, i, k + schedule.leads[i])
        for i in range(process.own):
            traces.states[i, k] = exchange.states[i] = process.x[i]
        while events[event, 0] == k and schedule.event_offsets[event] == 0:
            schedule.levels[events[event, 1]] = schedule.event_values[event]
            drive(process, schedule, events[event, 1])
            event += 1
        for i in range(len(exchange.parameters)):
            exchange.parameters[i] = schedule.levels[inputs + i]
        status = consult(exchange, traces, k, k * period)
        if status:
            return status, k, k * period
        now, mark = 0.0, 0
        while k < count - 1:
            is_event = events[event, 0] == k and schedule.event_offsets[event] < schedule.mark_offsets[mark]
            until = schedule.event_offsets[event] if is_event else schedule.mark_offsets[mark]
            if until > now:
                status, now = advance(process, until - now), until
                if status:
                    return status, k + 1, k * period + until - process.clock[LEFT]
            if is_event:
                schedule.levels[events[event, 1]] = schedule.event_values[event]
                drive(process, schedule, events[event, 1])
                event += 1
                continue
            if mark == len(marks):
                break
            kind, signal, shift = marks[mark, 0], marks[mark, 1], marks[mark, 2]
            if kind == READ:
                observe(process)
                record(process, schedule, traces, signal, k + shift)
            elif k >= shift:
                schedule.commands[signal] = traces.inputs[signal, k - shift]
                drive(process, schedule, signal)
            mark += 1
    return FINISHED, count, (count - 1) * period
