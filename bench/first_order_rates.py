"""Measures the first-order twin's rates in eps and in n, and draws the method page's figure."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import twinpath as tp
from cases.sdes import small_noise
from cases.workloads import PAPER

SIZES = [0.005, 0.01, 0.02, 0.04]
STEPS = [4, 8, 16, 32, 64]
# The value of the other variable along each curve.
SIZE, STEP = 0.02, 8


class Panel(NamedTuple):
    title: str
    # Of (order of the twin, eps, steps, paths), for each count of steps.
    error: Callable[[int, float, list[int], int], np.ndarray]


def path_error(family: Callable[[float], tp.Model]) -> Callable[..., np.ndarray]:
    def error(order: int, eps: float, steps: list[int], paths: int) -> np.ndarray:
        scheme, reference = (tp.Accelerated(twin=tp.Twin(order=k)) for k in (order, 1))
        options = {"reference_steps": 32 * steps[-1], "paths": paths, "seed": 1, "sup": False}
        found = tp.strong_error(
            family(eps), 1, schemes=[scheme], steps=steps, reference=reference, **options
        )
        return found.terminal[0]

    return error


def correction_error(
    family: Callable[[float], tp.Model], payoff: tp.Payoff, *, conditional: bool = False
) -> Callable[..., np.ndarray]:
    def error(order: int, eps: float, steps: list[int], paths: int) -> np.ndarray:
        options = {"refinement": 2, "base_steps": steps[0] // 2, "conditional": conditional}
        estimator = tp.MLMC(control=tp.Twin(order=order), **options)
        report = tp.level_report(
            family(eps), payoff, 1, estimator=estimator, levels=len(steps), paths=8 * paths, seed=1
        )
        return np.sqrt(report.variance[1:])

    return error


def sabr(eps: float) -> tp.Model:
    return replace(PAPER, nu=eps)


PANELS = {
    "small_path": Panel("Small noise: path", path_error(small_noise)),
    "sabr_path": Panel("SABR: path", path_error(sabr)),
    "sabr_call": Panel("SABR: call", correction_error(sabr, tp.Call(100))),
    "sabr_conditional": Panel(
        "SABR: conditional call", correction_error(sabr, tp.Call(100), conditional=True)
    ),
}


def curves(panel: Panel, order: int, paths: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the error along SIZES, and along STEPS."""
    by_size = np.array([panel.error(order, eps, [STEP], paths)[0] for eps in SIZES])
    return by_size, panel.error(order, SIZE, STEPS, paths)


def draw(ax: Any, x: list[Any], errors: np.ndarray, order: int) -> None:
    rate = np.polyfit(np.log(x), np.log(errors), 1)[0]
    colour, marker = (("#0072B2", "s"), ("#009E73", "^"))[order]
    ax.loglog(x, errors, color=colour, marker=marker, label=f"order {order}: slope {rate:.2f}")
    ax.set_xticks(x, [f"{value:g}" for value in x])
    ax.set_xticks([], minor=True)
    ax.margins(y=0.25)
    ax.grid(alpha=0.25)
    ax.legend(frameon=False, fontsize=9)
    print(f"{rate:6.2f}", end="")


if __name__ == "__main__":
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="first_order.png")
    figure = Figure((13, 6), layout="constrained")
    print(f"{'':28}slopes in eps and in n, at order 0 and at order 1")
    for panel, (upper, lower) in zip(
        PANELS.values(), figure.subplots(2, len(PANELS)).T, strict=True
    ):
        print(f"{panel.title:28}", end="")
        for order in (0, 1):
            by_size, by_steps = curves(panel, order, 50_000)
            draw(upper, SIZES, by_size, order)
            draw(lower, STEPS, by_steps, order)
        print()
        upper.set(title=panel.title, xlabel=f"eps, at n = {STEP}")
        lower.set(xlabel=f"n, at eps = {SIZE}")
    figure.supylabel("strong error, or deviation of a correction")
    figure.savefig(parser.parse_args().out, dpi=90)
