"""Plots of market data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._display.plotting import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_A_LEGEND = 8


def draw_steps(ax: Axes | None, times: FloatArray, values: FloatArray) -> Axes:
    """Plot values that each hold until their time."""
    ax = axes_or_new(ax)
    ax.step(np.append(0, times), np.append(values[0], values), where="pre")
    ax.set(xlabel="time (years)", ylabel="value")
    ax.grid(visible=True, alpha=0.3)
    return ax


def draw_surface(ax: Axes | None, times: FloatArray, spots: FloatArray, values: FloatArray) -> Axes:
    """Plot each time's row, in a colour that tells the time."""
    ax = axes_or_new(ax)
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    colours = ScalarMappable(Normalize(times[0], times[-1]), "viridis")
    marker = "o" if len(spots) == 1 else None
    for time, row, colour in zip(times, values, colours.to_rgba(times), strict=True):
        ax.plot(spots, row, color=colour, marker=marker, label=f"{time:g}")
    if len(times) <= _MOST_IN_A_LEGEND:
        ax.legend(title="time (years)")
    else:
        ax.figure.colorbar(colours, ax=ax, label="time (years)")
    ax.set(xlabel="spot", ylabel="value")
    ax.grid(visible=True, alpha=0.3)
    return ax
