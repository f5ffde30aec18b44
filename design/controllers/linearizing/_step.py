"""One sample of a linearizing controller."""

from __future__ import annotations

from design._native import call
from design._runtime import kernel
from design.controllers.base import Sample, piece
from design.controllers.fuzzy import fuzzy_step
from design.controllers.linearizing._allocation import all_finite, allocate, invert, times
from design.controllers.linearizing._layout import (
    ABOVE,
    ADDRESS,
    AFFINE,
    ASKED,
    BACKWARD,
    BELOW,
    COLUMNS,
    CORRECTS,
    DEMAND,
    DRIVE,
    EARLIER,
    FEEDBACK,
    FIRSTS,
    FLAGS,
    FOLLOWING_PI,
    FORWARD,
    FUZZY,
    HIGH,
    INTEGRAL,
    INVERSE,
    KEPT,
    LAST,
    LINKS,
    LOW,
    MISS,
    OBSERVED,
    OBSERVER,
    OUT,
    OUTER,
    OUTER_KIND,
    PRIORITY,
    QUEUE,
    REFERENCE,
    RESET,
    ROWS,
    SAMPLE_TIME,
    SENSED,
    SENSORS,
    SIGN,
    SOURCES,
    TOWERS,
    TRANSITION,
    UNITS,
    WEIGHTED_PI,
    WORK,
    U,
    V,
    Z,
)
from design.controllers.pid import MEMORY, SETTINGS, pid_demand, pid_integrate
from mimo._base import FloatArray

SINGULAR, UNDEFINED, UNSOLVED = 1, 2, 3
FAULTS = (
    "the control law reaches a singular point, where the inputs lose their hold on the outputs",
    "the control law has no value at this state",
    "the control law cannot be solved for inputs that enter nonlinearly",
)


@kernel
def compute(settings: FloatArray, memory: FloatArray) -> None:
    out = piece(memory, OUT)
    call(int(piece(settings, FLAGS)[ADDRESS]), piece(memory, Z), out, out, 0)


@kernel
def observe(settings: FloatArray, memory: FloatArray, gain: float) -> None:
    """Move each state's mismatch towards what the model missed of its last change, and note the state and its rate."""
    z, observed, earlier = piece(memory, Z), piece(settings, OBSERVED), piece(memory, EARLIER)
    compute(settings, memory)
    rates = piece(memory, OUT)[len(piece(memory, OUT)) - len(observed) // 2 :]
    for k in range(len(rates)):
        state, period = z[int(observed[2 * k])], piece(settings, FLAGS)[SAMPLE_TIME]
        if gain > 0:
            z[int(observed[2 * k + 1])] += gain * (
                (state - earlier[2 * k]) / period - (rates[k] + earlier[2 * k + 1]) / 2
            )
        earlier[2 * k], earlier[2 * k + 1] = state, rates[k]


@kernel
def evaluate(settings: FloatArray, memory: FloatArray) -> int:
    """The links, the tops, the characteristic matrix and its inverse, at the present z."""
    flags, out, units = piece(settings, FLAGS), piece(memory, OUT), piece(settings, UNITS)
    compute(settings, memory)
    if not all_finite(out):
        return UNDEFINED
    sign = invert(out[int(flags[LINKS]) + len(units) :], units, piece(memory, INVERSE), piece(memory, WORK))
    # A determinant that changed sign passed through zero between two samples.
    return 0 if sign == flags[SIGN] else SINGULAR


@kernel
def read_plant(sample: Sample, settings: FloatArray, memory: FloatArray) -> int:
    z, sources, towers = piece(memory, Z), piece(settings, SOURCES), piece(settings, TOWERS)
    period, below, above = piece(settings, FLAGS)[SAMPLE_TIME], piece(memory, BELOW), piece(memory, ABOVE)
    for k in range(0, len(sources), 2):
        if sources[k + 1] >= 0:
            z[int(sources[k])] = sample.states[int(sources[k + 1])]
    # The last change of state came about under the parameters as they were.
    if sample.time > 0:
        observe(settings, memory, piece(settings, FLAGS)[OBSERVER])
    for k in range(0, len(sources), 2):
        if sources[k + 1] < 0:
            z[int(sources[k])] = sample.parameters[-1 - int(sources[k + 1])]
    for j in range(len(below)):
        # Behind integrators, a handle may go as far as brings the input to its limit in one sample.
        place, handle, depth = int(towers[3 * j]), int(towers[3 * j + 1]), int(towers[3 * j + 2])
        coasting, reach = 0.0, 1.0
        for level in range(depth):
            coasting += reach * z[handle - depth + level if level else place]
            reach *= period
        below[j] = (piece(settings, LOW)[j] - coasting) / reach
        above[j] = (piece(settings, HIGH)[j] - coasting) / reach
    return evaluate(settings, memory)


@kernel
def sensor_offset(sample: Sample, settings: FloatArray, memory: FloatArray, i: int) -> float:
    """How far a reading lies from what the model says it should be, filtered."""
    start, length, fraction, decay, ramp, smoothing = piece(settings, SENSORS)[6 * i : 6 * i + 6]
    queue, kept = (
        piece(memory, QUEUE)[int(start) : int(start + length)],
        piece(memory, SENSED)[3 * i : 3 * i + 3],
    )
    now = round(sample.time / piece(settings, FLAGS)[SAMPLE_TIME])
    output = piece(memory, OUT)[int(piece(settings, FIRSTS)[i])]
    if now == 0:
        for k in range(len(queue)):
            queue[k] = output
        kept[0] = kept[1] = output
    queue[now % len(queue)] = output
    delayed = fraction * queue[(now + 1) % len(queue)] + (1 - fraction) * queue[(now + 2) % len(queue)]
    kept[1] = delayed + decay * (kept[1] - kept[0]) - ramp * (delayed - kept[0])
    kept[0] = delayed
    kept[2] += smoothing * (sample.measured[int(piece(settings, ROWS)[i])] - kept[1] - kept[2])
    return kept[2]


@kernel
def solve(settings: FloatArray, memory: FloatArray) -> int:
    """The handles that meet the demand within their limits, by Newton's method if they enter nonlinearly."""
    z, towers, u, last = piece(memory, Z), piece(settings, TOWERS), piece(memory, U), piece(memory, LAST)
    miss, demand, below, above = (
        piece(memory, MISS),
        piece(memory, DEMAND),
        piece(memory, BELOW),
        piece(memory, ABOVE),
    )
    size, units, damping, previous = len(u), piece(settings, UNITS), 1.0, 0.0
    tops = piece(memory, OUT)[int(piece(settings, FLAGS)[LINKS]) :]
    for iteration in range(200):
        inside = True
        for j in range(size):
            miss[j] = tops[j] - demand[j]
        for j in range(size):
            u[j] = z[int(towers[3 * j + 1])] - times(piece(memory, INVERSE), j, miss)
            inside = inside and below[j] <= u[j] <= above[j]
        for j in range(size):
            u[j] = min(max(u[j], below[j]), above[j])
        for i in range(size):
            for j in range(size):
                miss[i] = (
                    0.0 if inside else miss[i] + tops[size * (i + 1) + j] * (u[j] - z[int(towers[3 * j + 1])])
                )
        if not inside:
            allocate(tops[size:], u, miss, below, above, piece(settings, PRIORITY), piece(memory, WORK))
        if piece(settings, FLAGS)[AFFINE]:
            return 0
        length = scale = turn = 0.0
        for j in range(size):
            step = (u[j] - z[int(towers[3 * j + 1])]) / units[j]
            length, scale = max(length, abs(step)), max(scale, abs(u[j]) / units[j])
            turn += step * last[j] / units[j] if iteration else 0.0
        if length * damping <= 1e-10 * scale or length < 1e-14:
            return 0
        if turn < 0 and length > 0.5 * previous:
            damping /= 2
        previous = length
        for j in range(size):
            last[j] = damping * (u[j] - z[int(towers[3 * j + 1])])
            z[int(towers[3 * j + 1])] += last[j]
        for retreat in range(40):
            status = evaluate(settings, memory)
            if not status:
                break
            for j in range(size):
                last[j] /= 2
                z[int(towers[3 * j + 1])] -= last[j]
            if retreat == 39:
                return status
    return UNSOLVED


@kernel
def actuate(settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> None:
    z, towers, u = piece(memory, Z), piece(settings, TOWERS), piece(memory, U)
    for j in range(len(u)):
        z[int(towers[3 * j + 1])] = u[j]
    observe(settings, memory, 0.0)
    for j in range(len(u)):
        place, handle, depth = int(towers[3 * j]), int(towers[3 * j + 1]), int(towers[3 * j + 2])
        value, before = u[j], z[place]
        for level in range(depth - 1, -1, -1):
            lower = handle - depth + level if level else place
            value = z[lower] = z[lower] + piece(settings, FLAGS)[SAMPLE_TIME] * value
        # The held value of an input that ramps is its mean over the sample.
        inputs[int(piece(settings, COLUMNS)[j])] = (value + before) / 2


@kernel
def follow(settings: FloatArray, memory: FloatArray, asked: FloatArray) -> None:
    """Advance the designed response, held back by what the valves could not give."""
    both, tops, count = piece(memory, REFERENCE), piece(memory, DEMAND), int(piece(settings, FLAGS)[LINKS])
    reference, following = both[:count], both[count:]
    for i in range(len(tops)):
        tops[i] = times(piece(settings, FEEDBACK), i, reference) + times(piece(settings, FORWARD), i, asked)
        tops[i] += piece(memory, MISS)[i]
    for k in range(count):
        following[k] = times(piece(settings, TRANSITION), k, reference) + times(
            piece(settings, DRIVE), k, tops
        )
    for k in range(count):
        reference[k] = following[k]


@kernel
def control(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    flags, firsts, v, integral = (
        piece(settings, FLAGS),
        piece(settings, FIRSTS),
        piece(memory, V),
        piece(memory, INTEGRAL),
    )
    outer, kept, reference, asked = (
        piece(settings, OUTER),
        piece(memory, KEPT),
        piece(memory, REFERENCE),
        piece(memory, ASKED),
    )
    kind, links, corrected = int(flags[OUTER_KIND]), piece(memory, OUT)[: int(flags[LINKS])], piece(memory, U)
    if sample.time == 0:
        for k in range(len(links)):
            reference[k] = links[k]
    if kind == FUZZY:
        fuzzy_step(sample, outer, kept, v)
    for i in range(len(v)):
        if kind == WEIGHTED_PI:
            v[i] = pid_demand(
                sample, outer[SETTINGS * i : SETTINGS * (i + 1)], kept[MEMORY * i : MEMORY * (i + 1)]
            )
        elif kind <= FOLLOWING_PI:
            v[i] = sample.setpoints[int(piece(settings, ROWS)[i])]
            v[i] -= sensor_offset(sample, settings, memory, i) if flags[CORRECTS] else 0.0
        corrected[i] = asked[i] = v[i] + integral[i]
        if kind == FOLLOWING_PI:
            action = outer[2 * i] * (reference[int(firsts[i])] - links[int(firsts[i])])
            corrected[i] += action + kept[i]
            kept[i] += action * outer[2 * i + 1]
    for i in range(len(v)):
        piece(memory, DEMAND)[i] = times(piece(settings, FEEDBACK), i, links) + times(
            piece(settings, FORWARD), i, corrected
        )
    status = solve(settings, memory)
    if status:
        return status
    if kind == FOLLOWING_PI:
        follow(settings, memory, asked)
    for i in range(len(v)):
        shortfall, error = (
            times(piece(settings, BACKWARD), i, piece(memory, MISS)),
            v[i] - links[int(firsts[i])],
        )
        if shortfall * error >= 0:
            integral[i] += piece(settings, RESET)[i] * error
        if kind == WEIGHTED_PI:
            pid_integrate(
                sample, outer[SETTINGS * i : SETTINGS * (i + 1)], kept[MEMORY * i : MEMORY * (i + 1)], 0.0
            )
            # All at once, so that the loop leaves a limit as soon as it asks for less.
            kept[MEMORY * i] += shortfall
        v[i] += shortfall
    actuate(settings, memory, inputs)
    return 0


@kernel
def linearizing_step(sample: Sample, settings: FloatArray, memory: FloatArray, inputs: FloatArray) -> int:
    status = read_plant(sample, settings, memory)
    return status if status else control(sample, settings, memory, inputs)
