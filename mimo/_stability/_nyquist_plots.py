"""Figures of the evidence for stability."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from mimo._base import (
    COLOURS,
    GREY,
    RED,
    ComplexArray,
    FloatArray,
    colour,
    frequency_label,
    literal,
    new_figure,
    style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mimo._stability._loci import CharacteristicLoci, NyquistArray
    from mimo._stability._log_modulus import LogModulus
    from mimo._stability._nyquist import Nyquist


def evidence_figure(curves: Mapping[str, LogModulus], limit: float | None = None) -> Figure:
    """The log modulus of each design, beside the Nyquist plot of the last."""
    figure = new_figure(10, 4.3)
    left, right = figure.subplots(1, 2, width_ratios=[1.35, 1])
    draw_log_modulus(left, curves, limit)
    draw_nyquist(right, list(curves.values())[-1].nyquist)
    return figure


def draw_log_modulus(axes: Axes, curves: Mapping[str, LogModulus], limit: float | None) -> None:
    last = list(curves.values())[-1]
    limit = 2.0 * last.loops if limit is None else limit
    handles, labels, shown, top = [], [], [], limit
    for index, (name, curve) in enumerate(reversed(list(curves.items()))):
        shade = colour(index)["color"]
        handles += axes.plot(curve.omega, curve.values, color=shade, linestyle="-" if curve.stable else ":")
        labels.append(literal(f"{name}: " + (f"peak {curve.peak:.2f} dB" if curve.stable else "not stable")))
        if curve.stable and np.isfinite(curve.peak):
            axes.plot(curve.frequency, curve.peak, "o", color=shade, markersize=4)
        finite = np.isfinite(curve.values)
        if finite.any():
            omega, values = curve.omega[finite], curve.values[finite]
            moving = omega[(np.abs(values - values[0]) > 0.1) & (values > min(values.max(), 0) - 25)]
            shown += [moving.min() / 3, moving.max()] if len(moving) else [omega[0], omega[-1]]
            top = max(top, min(values.max(), 60))
    handles.append(axes.axhline(limit, color=GREY, linestyle="--", linewidth=1))
    labels.append(f"limit, {limit:g} dB")
    axes.set_xscale("log")
    axes.set_xlim(min(shown, default=0.1), max(shown, default=10))
    axes.set_ylim(
        min(-25, np.nan_to_num(last.values, neginf=-99).max(initial=-99) - 10) if shown else -25, top + 3
    )
    axes.set_xlabel(frequency_label(last.nyquist.time_unit))
    axes.set_ylabel("closed-loop log modulus (dB)")
    axes.legend(handles, labels, loc="lower left", fontsize=9)
    style(axes)


def _compressed(radius: FloatArray | float) -> FloatArray:
    """Unchanged up to 1, and approaching 3 at infinity."""
    return np.where(radius <= 1, radius, 3 - 2 / (1 + np.log(np.maximum(radius, 1)) / 2))


def _squeezed(points: ComplexArray) -> ComplexArray:
    return _compressed(np.abs(points)) * np.exp(1j * np.angle(points))


def _draw_plane(axes: Axes, unit: float = 1.0) -> None:
    axes.set(aspect="equal", xlim=(-3.1, 3.1), ylim=(-3.1, 3.1), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    for radius, label in ((1, f"{unit:.2g}"), (10, f"{10 * unit:.2g}"), (np.inf, "∞")):
        ring = _compressed(radius) * turn
        axes.plot(ring.real, ring.imag, color="#DADADA", linewidth=0.7)
        axes.text(ring[15].real, ring[15].imag, label, fontsize=8, color=GREY)
    axes.plot([-3, 3, np.nan, 0, 0], [0, 0, np.nan, -3, 3], color="#DADADA", linewidth=0.7)


def draw_nyquist(axes: Axes, result: Nyquist) -> None:
    _draw_plane(axes)
    finite = np.isfinite(result.determinant)
    omega, curve = result.omega[finite], result.determinant[finite]
    if len(curve) > 1:
        points = _squeezed(curve)
        axes.plot(points.real, -points.imag, color=COLOURS[0], linewidth=0.9, linestyle="--", label="ω < 0")
        axes.plot(points.real, points.imag, color=COLOURS[0], label="ω > 0")
        integrators = round(-np.log(abs(curve[1] / curve[0])) / np.log(omega[1] / omega[0]))
        if integrators > 0:
            # The image of the contour's detour around the poles at the origin closes the curve.
            arc = np.conj(points[0]) * np.exp(-1j * np.linspace(0, integrators * np.pi, 60 * integrators))
            axes.plot(arc.real, arc.imag, color=GREY, linewidth=0.9, linestyle=":", label="ω ≈ 0")
        length = np.append(0, np.cumsum(np.abs(np.diff(points))))
        for index in np.minimum(np.searchsorted(length, length[-1] * np.array([0.25, 0.6])), len(points) - 2):
            tail, head = points[index], points[index + 1]
            arrow = {"arrowstyle": "-|>", "color": COLOURS[0], "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=arrow)
    axes.plot(0, 0, "+", color=RED, markersize=10, markeredgewidth=1.6, label="origin")
    turns, needed = result.encirclements, -result.open_loop_unstable_poles
    finding = "not counted" if turns is None else f"{turns} (stability needs {needed})"
    axes.set_title(f"Clockwise turns around the origin: {finding}", fontsize=10)
    axes.set_xlabel("det(I + GC), radius compressed beyond 1", fontsize=9)
    axes.legend(loc="upper left", bbox_to_anchor=(0.93, 1), fontsize=8, frameon=False)


def loci_figure(result: CharacteristicLoci) -> Figure:
    figure = new_figure(5.2, 5.0)
    axes = figure.subplots()
    _draw_plane(axes)
    for index, locus in enumerate(_squeezed(result.values).T):
        axes.plot(locus.real, locus.imag, **colour(index))
        axes.plot(locus.real, -locus.imag, color=colour(index)["color"], linewidth=0.6, linestyle="--")
    axes.plot(-1, 0, "+", color=RED, markersize=10, markeredgewidth=1.6)
    axes.set_title("Characteristic loci; dashed for ω < 0, and + at −1", fontsize=10)
    axes.set_xlabel("eigenvalues of GC, radius compressed beyond 1", fontsize=9)
    return figure


def array_figure(result: NyquistArray) -> Figure:
    from matplotlib.collections import PolyCollection

    size, looped = len(result.rows), bool(result.critical)
    figure = new_figure(0.6 + 2.9 * size, 0.4 + 2.8 * size)
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 41))
    for (i, j), axes in np.ndenumerate(figure.subplots(size, size, squeeze=False)):
        curve = result.values[:, i, j]
        # The units of an element off the diagonal, or of a plant alone, are arbitrary.
        unit = 1.0 if looped and i == j else float(np.abs(curve[len(curve) * 2 // 3 :]).max() or 1.0)
        _draw_plane(axes, unit)
        points = _squeezed(curve / unit)
        axes.plot(points.real, points.imag, color=COLOURS[0], linewidth=1.2)
        if i == j:
            length = np.append(0, np.cumsum(np.abs(np.diff(points))))
            chosen = np.append(
                np.searchsorted(length, np.linspace(0, 0.999 * length[-1], 60)), result.ratio[:, i].argmax()
            )
            rings = _squeezed((curve[chosen, None] + result.radii[chosen, i, None] * turn) / unit)
            corners = np.stack([rings.real, rings.imag], axis=-1)
            axes.add_collection(
                PolyCollection(
                    list(corners), facecolors="none", edgecolors=COLOURS[1], linewidths=0.4, alpha=0.6
                )
            )
            axes.plot(result.critical, 0, "+", color=RED, markersize=10, markeredgewidth=1.6)
        axes.set_title(literal(f"{result.rows[i]} from {result.columns[j]}"), fontsize=9)
    return figure
