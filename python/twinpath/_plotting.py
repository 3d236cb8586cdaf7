"""What the plots share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from twinpath._estimators import Estimator
from twinpath._schemes import Accelerated, Scheme, Twin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = "os^Dv<>"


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
        marker = MARKERS[len(ax.lines) % len(MARKERS)]
        ax.plot(np.asarray(x)[shown], sizes[shown], marker=marker, label=label)
    if any(np.size(line.get_xdata()) for line in ax.lines):
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(visible=True, alpha=0.3)
    ax.legend()
    return ax


def _twin_label(twin: Twin) -> str:
    parts = ["twin" if twin.kind == "natural" else "lognormal twin"]
    for name, default in (("weight", 1), ("smoothing", None)):
        value = getattr(twin, name)
        if value != default:
            parts.append(f"{name} {value if isinstance(value, str) else format(value, '.3g')}")
    return ", ".join(parts)


def label(method: Scheme | Estimator | None) -> str:
    """Name a scheme or an estimator in a few words."""
    if method is None:
        return "automatic"
    if isinstance(method, Accelerated):
        return f"accelerated {label(method.scheme)} ({_twin_label(method.twin)})"
    if isinstance(method, Scheme):
        return type(method).__name__
    parts = [type(method).__name__, label(method.scheme)]
    parts += [
        name for name in ("antithetic", "conditional", "parity") if getattr(method, name, False)
    ]
    return ", ".join(parts + ([_twin_label(method.control)] if method.control else []))


def labels(methods: tuple[Scheme | Estimator | None, ...]) -> list[str]:
    """Name each method, numbering those whose names would be the same."""
    names = [label(method) for method in methods]
    return [f"{name} [{i}]" if names.count(name) > 1 else name for i, name in enumerate(names)]
