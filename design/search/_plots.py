"""Curves of convergence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import MaxNLocator

from mimo._base import COLOURS, FloatArray, literal, new_figure, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def progress_figure(curves: Mapping[str, FloatArray], first: int, xlabel: str, ylabel: str) -> Figure:
    figure = new_figure(7, 3.2)
    axes, handles = figure.subplots(), []
    for index, values in enumerate(curves.values()):
        handles += axes.plot(
            first + np.arange(len(values)), values, ".-", color=COLOURS[index % len(COLOURS)]
        )
    finite = np.concatenate([values[np.isfinite(values)] for values in curves.values()])
    if len(finite) and finite.min() > 0 and finite.max() > 10 * finite.min():
        axes.set_yscale("log")
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(handles, list(map(literal, curves)), fontsize=9)
    style(axes)
    return figure
