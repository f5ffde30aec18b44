"""The drawing conventions of all three packages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import NDArray

from mimo._base._display import frequency_unit, in_unit, printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY, RED = "#666666", "#B00020"

_detached: ContextVar[bool] = ContextVar("detached", default=False)


@contextmanager
def detached_figures() -> Iterator[None]:
    """Keep new figures out of pyplot, for those that are only saved."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def new_figure(width: float, height: float) -> Figure:
    if _detached.get():
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Text that Matplotlib draws as it stands, and does not read as mathematics."""
    return printable(text).replace("$", r"\$")


def time_label(unit: str) -> str:
    return literal(in_unit("time", unit))


def style(axes: Axes) -> None:
    axes.grid(color="#E3E3E3", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)


def element_axes(
    outputs: Sequence[str], inputs: Sequence[str], xlabel: str
) -> tuple[Figure, NDArray[np.object_]]:
    """A grid of plots with a labelled row for each output and a column for each input."""
    figure = new_figure(1.5 + 3 * len(inputs), 0.9 + 1.9 * len(outputs))
    grid = figure.subplots(len(outputs), len(inputs), sharex=True, squeeze=False)
    for (i, j), axes in np.ndenumerate(grid):
        style(axes)
        axes.set_title(literal(f"from {inputs[j]}") if i == 0 else "", fontsize=10)
        axes.set_ylabel(literal(outputs[i]) if j == 0 else "")
        axes.set_xlabel(xlabel if i == len(outputs) - 1 else "")
    return figure, grid


class Look(TypedDict):
    color: str
    linestyle: str


def colour(index: int) -> Look:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": ("-", "-.")[index // len(COLOURS) % 2]}


def frequency_label(time_unit: str) -> str:
    return literal(f"frequency ({frequency_unit(time_unit)})")


def panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """Plots of this size each, at most three across."""
    across = min(count, 3)
    down = -(-count // across)
    figure = new_figure(width * across, height * down)
    grid = list(figure.subplots(down, across, squeeze=False).ravel())
    for index, axes in enumerate(grid):
        style(axes)
        axes.set_visible(index < count)
    return figure, grid[:count]


def legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    if entries:
        labels = list(map(literal, entries))
        figure.legend(
            entries.values(),
            labels,
            loc="outside lower center",
            ncols=min(len(labels), 5),
            frameon=False,
            fontsize=9,
        )
