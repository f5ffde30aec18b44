"""Reads a matrix of polynomial quotients that a program computed, such as python-control's `tf(ss)`.

Such coefficients carry rounding. It moves integrators off the origin, adds zeros near infinity, leaves common
factors uncancelled, and gives each element a slightly different copy of each pole. All that is undone here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mimo._base import ComplexArray, FloatArray, equilibrated
from mimo._dynamics._rational import Rational, Roots, cancel
from mimo._dynamics._rounded_roots import by_size, count_at_origin, reunited

Place = tuple[int, int]
# Rounding in a denominator, against the fastest pole; and in a numerator, against the nearest true pole.
_POLE_ROUNDING, _ZERO_ROUNDING = 1e-10, 1e-7
# A zero this many times faster than every pole has no effect on any loop.
_FAR = 1e9
_SAME_ROOT = 1e-7
# What is left of an element that should be zero, against its neighbours.
_TRACE = 1e-9


def cleaned_quotients(
    quotients: Mapping[Place, tuple[FloatArray, FloatArray]], shape: tuple[int, int]
) -> dict[Place, Rational]:
    """Each element that is not zero, from its numerator and denominator with the highest power first."""
    present = {
        place: (np.trim_zeros(top, "f"), np.trim_zeros(bottom, "f"))
        for place, (top, bottom) in quotients.items()
        if top.any() or not bottom.any()
    }
    for top, bottom in present.values():
        Rational(1.0, integrators=max(len(top), len(bottom)) - 1).check_power()
    fastest = _fastest_rate([bottom for _, bottom in present.values()])
    present = {
        place: (top, _at_origin(bottom, fastest, _POLE_ROUNDING)) for place, (top, bottom) in present.items()
    }
    rates = np.abs(np.concatenate([[], *(_roots(bottom) for _, bottom in present.values())]))
    slowest = float(rates.min(initial=fastest))
    elements = {}
    for place, (top, bottom) in present.items():
        # Dropping leading terms is the same task in 1/s.
        top = _at_origin(top[::-1], 1 / fastest, 1 / _FAR)[::-1] if len(top) <= len(bottom) else top
        elements[place] = _factored(_at_origin(top, slowest, _ZERO_ROUNDING), bottom)
    return _with_shared_poles(_without_traces(elements, shape, np.geomspace(slowest, fastest, 3)))


def _factored(numerator: FloatArray, denominator: FloatArray) -> Rational:
    top, bottom = Rational.from_polynomials(numerator, [1]), Rational.from_polynomials([1], denominator)
    zeros, poles = (reunited(np.array(roots, complex)).tolist() for roots in (top.zeros, bottom.poles))
    scale = replace(top, zeros=()) * replace(bottom, poles=())
    return Rational(scale.gain, *cancel(zeros, poles, _SAME_ROOT), scale.integrators)


def _roots(polynomial: FloatArray) -> ComplexArray:
    """Those that trailing zeros do not account for, smallest first."""
    return by_size(np.roots(np.trim_zeros(polynomial)).astype(complex))


def _fastest_rate(denominators: list[FloatArray]) -> float:
    """A model of nothing but integrators has no rate of its own, and the unit of time stands in."""
    roots = [_roots(bottom) for bottom in denominators]
    only_integrators = all(
        len(own) == 0 or (bottom[0] == 1 and count_at_origin(own, 1, 1e-13) == len(own))
        for own, bottom in zip(roots, denominators, strict=True)
    )
    return 1.0 if only_integrators else float(np.abs(np.concatenate(roots)).max())


def _at_origin(polynomial: FloatArray, scale: float, tolerance: float) -> FloatArray:
    """With the roots that are only rounding moved to the origin."""
    last = len(np.trim_zeros(polynomial, "b"))
    cleaned = polynomial.copy()
    cleaned[last - count_at_origin(_roots(polynomial), scale, tolerance) : last] = 0
    return cleaned


def _without_traces(
    elements: dict[Place, Rational], shape: tuple[int, int], rates: FloatArray
) -> dict[Place, Rational]:
    """Without the elements that are rounding beside both their row and their column, in any units."""
    sizes = np.zeros((len(rates), *shape))
    for (i, j), element in elements.items():
        sizes[:, i, j] = np.abs(element((0.3 + 1j) * rates))
    neighbours = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
    with np.errstate(all="ignore"):
        traces = np.log(sizes / neighbours).mean(axis=0) < np.log(_TRACE)
    if traces.any():
        traces &= (equilibrated(sizes[1]) < 1e-4) | (sizes[1] == 0).any()
    return {place: element for place, element in elements.items() if not traces[place]}


def _with_shared_poles(elements: dict[Place, Rational]) -> dict[Place, Rational]:
    known: list[complex] = []

    def shared(poles: Roots) -> Roots:
        found = []
        for pole in poles:
            alike = (
                p for p in known if abs(p - pole) <= _SAME_ROOT * abs(p) and bool(p.imag) == bool(pole.imag)
            )
            found.append(next(alike, pole))
        known.extend(set(found).difference(known))
        return tuple(found)

    return {place: replace(element, poles=shared(element.poles)) for place, element in elements.items()}
