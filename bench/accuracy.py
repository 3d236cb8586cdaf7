"""Time to a stated RMSE on one thread: the default `price` against each peer, in one run."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import numba_mlmc
import quantlib_peer
import twinpath as tp
from accuracy_peers import pyfeng_pricer, random_seconds, sobol_seconds
from timing import one_core, print_machine
from workloads import DOWN_OUT, DOWN_OUT_PRICE, HESTON, INDEX_HESTON, STRIKE

CALL = tp.Call(STRIKE)
ASIAN = tp.AsianCall(STRIKE, np.arange(1, 13) / 12)


class Workload(NamedTuple):
    name: str
    model: tp.SABR | tp.Heston
    payoff: tp.Payoff
    # Where none is known from elsewhere, twinpath makes one at a tenth of the tolerance.
    reference: float | None = None
    tol: float = 1e-3


WORKLOADS = [
    Workload(
        "SABR call, beta 1",
        tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.2, rho=-0.6),
        CALL,
        7.92950,
    ),
    Workload("Heston call", HESTON, CALL, 10.459672),
    Workload("Heston Asian call", HESTON, ASIAN),
    Workload(
        "SABR call, beta 0.7", tp.SABR(forward=100, alpha=0.8, beta=0.7, nu=0.2, rho=-0.5), CALL
    ),
    Workload("Heston down-and-out call", HESTON, DOWN_OUT, DOWN_OUT_PRICE),
    Workload("Index Heston call", INDEX_HESTON, CALL, 7.971022, tol=3e-3),
    # By QuantLib 1.44's engine below, on 2^19 Sobol points and 96 steps. A quarter of the points
    # moves it by 4e-4.
    Workload("Index Heston Asian call", INDEX_HESTON, ASIAN, 4.7173),
]


def ours(work: Workload, reference: float, tol: float, budget: float) -> tuple[float, float]:
    """Return the mean time and the RMSE over 12 to 200 seeds."""
    results: list[tp.Result] = []
    while len(results) < 12 or (len(results) < 200 and sum(r.seconds for r in results) < budget):
        results.append(
            tp.price(
                work.model, work.payoff, 1, tol=tol, seed=len(results), threads=1, progress=False
            )
        )
    errors = np.array([result.value - reference for result in results])
    return float(np.mean([result.seconds for result in results])), float(
        np.sqrt(np.mean(errors**2))
    )


def peers(work: Workload, reference: float, budget: float) -> dict[str, Callable[[], float]]:
    goal = (reference, work.tol, budget)
    found = {"Numba MLMC": partial(numba_mlmc.seconds_to, work.tol, work.model, work.payoff)}
    steps = (2, 4, 8, 16, 32, 64)
    if work.payoff == CALL:
        found["PyFENG"] = partial(random_seconds, pyfeng_pricer(work.model), steps, *goal)
    if work.payoff == ASIAN:
        sobol = partial(quantlib_peer.asian, model=work.model)
        found["QuantLib"] = partial(sobol_seconds, sobol, (12, 24, 48), *goal)
    elif isinstance(work.model, tp.Heston) and work.payoff == CALL:
        poisson = pyfeng_pricer(work.model, "HestonMcChoiKwok2023PoisTd")
        found["PyFENG Pois"] = partial(random_seconds, poisson, steps[:-1], *goal)
        sobol = partial(quantlib_peer.call, numbers="lowdiscrepancy", model=work.model)
        found["QuantLib"] = partial(sobol_seconds, sobol, steps[2:], *goal)
    return found


def measure(work: Workload, budget: float, axes: object) -> None:
    reference = (
        work.reference
        or tp.price(work.model, work.payoff, 1, tol=work.tol / 10, seed=2**40, threads=1).value
    )
    seconds, rmse = ours(work, reference, work.tol, budget)
    print(
        f"\n{work.name}: reference {reference:.5f}\n"
        f"  {'twinpath':12}{seconds:10.4f} s   observed RMSE {rmse:.2g}"
    )
    times = {name: run() for name, run in peers(work, reference, budget).items()}
    for name, taken in times.items():
        shown = (
            f"{taken:10.2f} s{taken / seconds:11.3f}x"
            if np.isfinite(taken)
            else "  biased beyond the tolerance"
        )
        print(f"  {name:12}{shown}", flush=True)
    if axes is not None:
        curve = [ours(work, reference, work.tol * scale, budget / 4) for scale in (30, 10, 3)] + [
            (seconds, rmse)
        ]
        (line,) = axes.loglog(*np.array(curve).T, marker="o", label=work.name)
        axes.plot(min(times.values()), work.tol, marker="X", markersize=10, color=line.get_color())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--budget", type=float, default=5, help="seconds for each setting of a peer"
    )
    parser.add_argument("--plot", type=Path, help="write a plot of error against time here")
    parser.add_argument("--only", default="", help="run the workloads whose names contain this")
    arguments = parser.parse_args()
    print_machine()
    axes = None
    if arguments.plot:
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    with one_core():
        for work in (work for work in WORKLOADS if arguments.only in work.name):
            measure(work, arguments.budget, axes)
    if axes is not None:
        axes.plot([], [], "kX", markersize=10, label="best peer at the last tolerance")
        axes.set(xlabel="seconds on one thread", ylabel="observed RMSE")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)
        figure.savefig(arguments.plot, dpi=130)


if __name__ == "__main__":
    main()
