"""The control surface."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mimo._base import literal, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from design.controllers.fuzzy._fuzzy import Fuzzy


def surface_figure(controller: Fuzzy) -> Figure:
    loops = list(controller.pairing)
    titles = (
        {"every loop": loops[0]} if controller.rules is None and len(loops) > 1 else {n: n for n in loops}
    )
    (figure, grid), steps = panels(len(titles), 4.3, 3.5), np.linspace(-1, 1, 31)
    for axes, (title, output) in zip(grid, titles.items(), strict=True):
        moves = controller.surface(steps[None, :], steps[:, None], output)
        filled = axes.contourf(
            steps, steps, moves, np.linspace(-1.05, 1.05, 22), cmap="RdBu_r", extend="both"
        )
        axes.set(
            title=literal(title), xlabel="error / error_scale", ylabel="change / change_scale", aspect="equal"
        )
    figure.colorbar(filled, ax=list(grid), label="move / move_scale", ticks=[-1, -0.5, 0, 0.5, 1], shrink=0.8)
    return figure
