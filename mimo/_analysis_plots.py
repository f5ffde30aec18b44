"""Figures of a plant's structure and of its loops' margins."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mimo._plots import (
    GREY,
    RED,
    colour,
    element_axes,
    frequency_label,
    legend,
    literal,
    new_figure,
    panels,
    style,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mimo._directions import DisturbanceGain, SingularValues
    from mimo._disk_margin import DiskMargin
    from mimo._dynamic_rga import DynamicRGA
    from mimo._integrity import Integrity
    from mimo._margins import LoopMargins
    from mimo._roots import PolesAndZeros


def rga_figure(result: DynamicRGA) -> Figure:
    figure, grid = panels(len(result.outputs), 4.2, 3.0)
    for axes, output, row in zip(grid, result.outputs, np.abs(result.values).swapaxes(0, 1), strict=True):
        lines = {
            name: axes.semilogx(result.omega, row[:, j], **colour(j))[0]
            for j, name in enumerate(result.inputs)
        }
        axes.axhline(1, color=GREY, linestyle="--", linewidth=0.8)
        axes.set(
            ylabel=literal(f"|relative gain| of {output}"),
            xlabel=frequency_label(result.time_unit),
            ylim=(0, None),
        )
        # A singular plant leaves no point to take the range from.
        axes.update_datalim(np.column_stack([result.omega, np.ones(len(result.omega))]))
    legend(figure, {f"from {name}": line for name, line in lines.items()})
    return figure


def singular_values_figure(result: SingularValues) -> Figure:
    figure, (axes,) = panels(1, 6, 3.2)
    if (result.values > 0).any():
        axes.loglog(result.omega, np.where(result.values > 0, result.values, np.nan), **colour(0))
    axes.set(ylabel="singular values", xlabel=frequency_label(result.time_unit))
    return figure


def disturbance_figure(result: DisturbanceGain) -> Figure:
    figure, grid = element_axes(result.outputs, result.disturbances, frequency_label(result.time_unit))
    lines = {}
    for (i, j), axes in np.ndenumerate(grid):
        for k, (name, values) in enumerate(
            {"other loops closed": result.values, "open loop": result.open_loop}.items()
        ):
            sizes = np.abs(values[:, i, j])
            if (sizes > 0).any():
                (lines[name],) = axes.loglog(result.omega, sizes, **colour(k))
    legend(figure, lines)
    return figure


def roots_figure(result: PolesAndZeros) -> Figure:
    figure, (axes,) = panels(1, 6, 3.0)
    axes.plot(result.poles.real, result.poles.imag, "x", color=colour(0)["color"], label="poles")
    axes.plot(
        result.zeros.real, result.zeros.imag, "o", color=colour(1)["color"], fillstyle="none", label="zeros"
    )
    axes.axvline(0, color=GREY, linewidth=0.8)
    sizes = np.abs(np.append(result.poles, result.zeros))
    if sizes.any() and sizes.max() > 50 * sizes[sizes > 0].min():
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes[sizes > 0].min())))
    axes.set(xlabel=literal(f"real part (1/{result.time_unit or 'time unit'})"), ylabel="imaginary part")
    axes.legend(fontsize=9)
    return figure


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
