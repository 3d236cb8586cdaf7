"""Draws the paper's figures from their numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from twinpath._display.plotting import require_matplotlib
from twinpath._paper.experiments import Data

# Okabe and Ito's colours, with markers that also tell the curves apart in black and white.
_RED, _BLUE, _GREEN, _GREY = "#D55E00", "#0072B2", "#009E73", "#777777"
_CURVES = {
    "standard": ("Standard Euler", _RED, "o"),
    "accelerated": ("Accelerated", _BLUE, "s"),
    "localised": ("Accelerated, localised ($h=1$)", _GREEN, "^"),
    "milstein_twin": ("Accelerated, Milstein twin", _BLUE, "s"),
    "lognormal_twin": ("Accelerated, lognormal twin", _GREEN, "^"),
    "weight_one": ("Weight 1", _BLUE, "s"),
    "best_weight": ("Weight from a pilot", _GREEN, "^"),
}
_STYLE = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
}
_PERCENT = "$L^2$ error, % of standard Euler's"


def _curves(ax: Any, x: Any, curves: Data) -> None:
    for name, y in curves.items():
        label, colour, marker = _CURVES[name]
        ax.plot(x, y, label=label, color=colour, marker=marker)


def _by_steps(ax: Any, steps: list[int], curves: Data, slope: float, title: str) -> None:
    """Plot on logarithmic axes, with a guide of the given slope above the first curve's end."""
    _curves(ax, steps, {name: np.abs(y) for name, y in curves.items()})
    ends = np.array([steps[-3], steps[-1]])
    guide = 1.6 * abs(curves["standard"][-3]) * (ends / ends[0]) ** -slope
    ax.plot(ends, guide, color=_GREY, linestyle="--", linewidth=1)
    power = {1: "1", 0.5: "1/2", 0.25: "1/4"}[slope]
    middle = np.sqrt([ends.prod(), guide.prod()])
    ax.annotate(f"$n^{{-{power}}}$", middle, (3, 3), textcoords="offset points", color=_GREY)
    ax.set(xscale="log", yscale="log", xlabel="time steps $n$", title=title)
    ax.set_xticks(steps, [str(count) for count in steps])
    ax.set_xticks([], minor=True)


def _plain_ticks(ax: Any, ticks: list[float]) -> None:
    """Label a short logarithmic range in decimals, at those ticks that fall within it."""
    low, high = ax.get_ylim()
    shown = [tick for tick in ticks if low <= tick <= high]
    ax.set_yticks(shown, [f"{tick:g}" for tick in shown])
    ax.set_yticks([], minor=True)


def _path(figure: Any, data: Data) -> None:
    left, right = figure.subplots(1, 2)
    reference = np.array(data["reference"])
    coarse = {name: np.array(data[name]) for name in ("standard", "accelerated")}
    steps = len(coarse["standard"]) - 1
    times, truth = np.linspace(0, 1, steps + 1), reference[:: (len(reference) - 1) // steps]
    left.plot(
        np.linspace(0, 1, len(reference)), reference, color=_GREY, linewidth=0.4, label="Reference"
    )
    _curves(left, times, coarse)
    _curves(right, times, {name: path - truth for name, path in coarse.items()})
    right.axhline(0, color=_GREY, linewidth=0.8)
    left.set(xlabel="time $t$", ylabel="$S_t$", title=f"A SABR path, $\\nu=0.1$, $n={steps}$")
    right.set(xlabel="time $t$", title="Its distance from the reference")


def _errors(figure: Any, data: Data) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    _by_steps(left, data["steps"], data["terminal"], 0.5, "At maturity")
    _by_steps(right, data["steps"], data["sup"], 0.5, "Largest along the path")
    left.set(ylabel="$L^2$ error")
    _plain_ticks(left, [0.2, 0.5, 1, 2, 5])


def _ratios(ax: Any, data: Data, parameter: str) -> None:
    _curves(ax, data[parameter], data["percent_of_euler"])
    ax.axhline(100, color=_RED, linestyle="--", linewidth=1, label="Standard Euler")
    ax.set(xlabel=f"$\\{parameter}$", ylabel=_PERCENT, ylim=(0, None))


def _by_nu(figure: Any, data: Data) -> None:
    left, right = figure.subplots(1, 2)
    _ratios(left, data, "nu")
    _curves(right, data["nu"], {"best_weight": data["weight"]})
    left.set(title=f"$\\beta=0.9$, $n={data['steps']}$")
    right.set(
        xlabel="$\\nu$", ylabel="weight", ylim=(0, 1.05), title="The weight that the pilot chose"
    )


def _by_beta(figure: Any, data: Data) -> None:
    figure.set_figwidth(6.4)
    ax = figure.subplots()
    _ratios(ax, data, "beta")
    ax.set(title=f"$\\nu=0.1$, $n={data['steps']}$")


def _levels(option: str, slope: float, ticks: list[float], figure: Any, data: Data) -> None:
    left, right = figure.subplots(1, 2)
    _by_steps(left, data["steps"], data["weak_error"], 1, f"{option}: weak error")
    corrections = {name: y[1:] for name, y in data["standard_deviation"].items()}
    _by_steps(right, data["steps"][1:], corrections, slope, f"{option}: spread of each level")
    _plain_ticks(right, ticks)
    left.set(ylabel=r"$|\mathrm{E}[P_l - P]|$")
    right.set(ylabel=r"$\mathrm{Var}^{1/2}(P_l - P_{l-1})$")


DRAWINGS: list[Callable[[Any, Data], None]] = [
    _path,
    _errors,
    _by_nu,
    _by_beta,
    partial(_levels, "Call", 0.5, [0.2, 0.5, 1, 2, 5]),
    partial(_levels, "Digital", 0.25, [0.08, 0.1, 0.15, 0.2, 0.3]),
]


def save(draw: Callable[[Any, Data], None], data: Data, path: Path) -> None:
    """Draw one figure, with a legend under its panels. No window system is needed."""
    with require_matplotlib().rc_context(_STYLE):
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7.6, 3.5), layout="constrained")
        draw(figure, data)
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )
        figure.savefig(path, dpi=220)
