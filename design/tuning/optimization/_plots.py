"""The figure of error against robustness."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from mimo._base import COLOURS, GREY, legend, panels

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

    from design.tuning.optimization._optimum import TradeOff


def trade_off_figure(result: TradeOff) -> Figure:
    figure, (axes,) = panels(1, 7.5, 3.8)
    entries: dict[str, Artist] = {
        "least error": axes.plot(result.disk_margins, result.error_ratios, ".-", color=GREY)[0]
    }
    for index, (name, (margin, ratio)) in enumerate(result.marks.items()):
        mark = partial(axes.plot, color=COLOURS[index % len(COLOURS)], markersize=8, clip_on=False)
        if margin > 0:
            (entries[name],) = mark(margin, ratio, "osD^v"[index % 5])
        else:
            (entries[f"{name}: unstable"],) = mark(0, 1, "X", transform=axes.transAxes)
    axes.set(
        xlabel="disk margin (more robust →)",
        ylabel=f"error, as a ratio to {result.reference}",
        xlim=(0, None),
        ylim=(0, None),
    )
    legend(figure, entries)
    return figure
