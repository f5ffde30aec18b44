"""The figure of error against robustness."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mimo._base import COLOURS, GREY, legend, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from design.tuning.optimization._optimum import TradeOff


def trade_off_figure(result: TradeOff) -> Figure:
    figure, (axes,) = panels(1, 7.5, 3.8)
    entries: dict[str, Any] = {
        "least error": axes.plot(result.disk_margins, result.error_ratios, ".-", color=GREY)[0]
    }
    for index, (name, (margin, ratio)) in enumerate(result.marks.items()):
        look: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "markersize": 8, "clip_on": False}
        if margin > 0:
            (entries[name],) = axes.plot(margin, ratio, "osD^v"[index % 5], **look)
        else:
            (entries[f"{name}: unstable"],) = axes.plot(0, 1, "X", transform=axes.transAxes, **look)
    axes.set(
        xlabel="disk margin (more robust →)",
        ylabel=f"error, as a ratio to {result.reference}",
        xlim=(0, None),
        ylim=(0, None),
    )
    legend(figure, entries)
    return figure
