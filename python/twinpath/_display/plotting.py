"""What the plots share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^Dv<>"
_MOST_TICKS = 9


def require_matplotlib() -> ModuleType:
    """Import Matplotlib, or say how to get it."""
    try:
        import matplotlib
    except ImportError as error:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from error
    return matplotlib


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def draw_curves(ax: Axes | None, x: Any, curves: dict[str, Any], xlabel: str, ylabel: str) -> Axes:
    """Plot sizes on logarithmic axes. Zeros are left out, and strikes show their largest."""
    ax = axes_or_new(ax)
    for label, values in curves.items():
        sizes = np.abs(np.asarray(values, dtype=np.float64)).reshape(len(x), -1).max(axis=1)
        shown = (sizes > 0) & (np.asarray(x) > 0)
        marker = _MARKERS[len(ax.lines) % len(_MARKERS)]
        ax.plot(np.asarray(x)[shown], sizes[shown], marker=marker, label=label)
    if any(np.size(line.get_xdata()) for line in ax.lines):
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(visible=True, alpha=0.3)
    ax.legend()
    return ax


def draw_fan(ax: Axes, times: Any, values: Any) -> None:
    """Shade the central quantiles of `values[path, time]`, and mark their median."""
    from matplotlib.collections import LineCollection

    levels = np.quantile(values, (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975), axis=0)
    for i, (share, alpha) in enumerate((("95%", 0.15), ("80%", 0.3), ("50%", 0.5))):
        ax.fill_between(
            times, levels[i], levels[-1 - i], alpha=alpha, label=share, color="C0", lw=0
        )
    # As a collection, so that `ax.lines` holds the paths alone.
    median = LineCollection([np.column_stack([times, levels[3]])], colors="C3", label="median")
    median.set_zorder(3)
    ax.add_collection(median)
    ax.legend(loc="upper left")


def draw_bars(ax: Axes | None, names: Sequence[str], values: Any, rmse: Any, xlabel: str) -> Axes:
    """Plot a bar for each name, from the top down, with an error bar of two rmse."""
    ax = axes_or_new(ax)
    rows = -np.arange(len(names))
    ax.barh(rows, values, xerr=2 * np.asarray(rmse))
    ax.set_yticks(rows, names, parse_math=False)
    ax.set(xlabel=xlabel)
    return ax


def draw_heat_map(
    ax: Axes | None, values: Any, axes: Sequence[tuple[str, Sequence[float]]], label: str
) -> Axes:
    """Plot a table in equal cells, in colours that are white at zero and grey at NaN."""
    ax = axes_or_new(ax)
    reach = float(np.nanmax(np.abs(values))) or 1.0
    ax.set_facecolor("0.85")
    image = ax.imshow(values, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    for (name, at), axis in zip(axes, (ax.yaxis, ax.xaxis), strict=True):
        ticks = range(0, len(at), -(-len(at) // _MOST_TICKS))
        axis.set_ticks(ticks, [f"{at[i]:.4g}" for i in ticks])
        axis.set_label_text(name)
    ax.figure.colorbar(image, ax=ax, label=label)
    return ax
