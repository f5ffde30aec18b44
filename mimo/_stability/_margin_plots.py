"""Figures of the loops' margins and integrity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mimo._base import GREY, RED, colour, frequency_label, legend, literal, new_figure, panels, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mimo._stability._disk_margin import DiskMargin
    from mimo._stability._integrity import Integrity
    from mimo._stability._margins import LoopMargins


def margins_figure(result: LoopMargins) -> Figure:
    figure = new_figure(8, 4.8)
    gain_axes, phase_axes = figure.subplots(2, sharex=True)
    lines, marks = {}, []
    for index, ((name, margins), values) in enumerate(
        zip(result.loops.items(), result.values.T, strict=True)
    ):
        if not np.abs(values).any():
            continue
        look, phase = colour(index), np.degrees(np.unwrap(np.angle(values)))
        anchor = margins.gain_crossover if np.isfinite(margins.gain_crossover) else result.omega[0]
        phase -= 360 * np.round((np.interp(anchor, result.omega, phase) + 135) / 360)
        (lines[name],) = gain_axes.loglog(result.omega, np.abs(values), **look)
        phase_axes.semilogx(result.omega, phase, **look)
        for frequency, marker in ((margins.gain_crossover, "o"), (margins.phase_crossover, "s")):
            if 0 < frequency < np.inf:
                marks.append(frequency)
                for axes, curve in ((gain_axes, np.abs(values)), (phase_axes, phase)):
                    axes.plot(
                        frequency,
                        np.interp(frequency, result.omega, curve),
                        marker,
                        color=look["color"],
                        markersize=5,
                    )
    for axes, level in ((gain_axes, 1), (phase_axes, -180)):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
        style(axes)
    if marks:
        gain_axes.set(xlim=(min(marks) / 30, max(marks) * 4), ylim=(5e-3, 2e2))
    gain_axes.set_ylabel("loop gain")
    gain_axes.set_title(
        "● sets the phase margin, ■ the gain margin" if lines else result.nyquist.verdict, fontsize=9
    )
    phase_axes.set(
        ylabel="phase (°)",
        xlabel=frequency_label(result.nyquist.time_unit),
        ylim=(-360, 45),
        yticks=range(-360, 1, 90),
    )
    legend(figure, lines)
    return figure


def disk_figure(result: DiskMargin) -> Figure:
    figure, (axes,) = panels(1, 5, 3.0)
    rim = min(result.margin, 1.98) * np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    factors = (2 + rim) / (2 - rim)
    axes.fill(
        20 * np.log10(np.abs(factors)), np.degrees(np.angle(factors)), color=colour(0)["color"], alpha=0.3
    )
    axes.plot(0, 0, "+", color=GREY)
    axes.set(xlabel="change of gain (dB)", ylabel="change of phase (°)")
    axes.set_title(f"Tolerated in all loops at once: disk margin {result.margin:.3f}", fontsize=9)
    return figure


def integrity_figure(result: Integrity) -> Figure:
    size = len(result.loops)
    figure = new_figure(3 + 0.5 * size, 1.6 + 0.45 * size)
    axes = figure.subplots()
    for i, j in zip(*np.tril_indices(size), strict=True):
        fails = tuple(result.loops[k] for k in sorted({i, j})) in result.failures
        axes.plot(j, i, "X" if fails else "o", color=RED if fails else colour(2)["color"], markersize=12)
    names = list(map(literal, result.loops))
    axes.set_xticks(range(size), names, rotation=45, ha="right")
    axes.set_yticks(range(size), names)
    axes.set(xlim=(-0.6, size - 0.4), ylim=(size - 0.4, -0.6), aspect="equal")
    axes.set_title("These loops in manual: ● stable, ✖ not", fontsize=9)
    return figure
