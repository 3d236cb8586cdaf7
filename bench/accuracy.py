"""Time to an RMSE of 1e-3 on one thread: the default `price` against each peer, in one run."""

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
from workloads import DOWN_OUT, DOWN_OUT_PRICE, HESTON, STRIKE

TOL = 1e-3
CALL = tp.Call(STRIKE)


class Workload(NamedTuple):
    name: str
    model: tp.SABR | tp.Heston
    payoff: tp.Payoff
    # Where none is known from elsewhere, twinpath makes one at a tenth of the tolerance.
    reference: float | None = None


WORKLOADS = [
    Workload(
        "SABR call, beta 1",
        tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.2, rho=-0.6),
        CALL,
        7.92950,
    ),
    Workload("Heston call", HESTON, CALL, 10.459672),
    Workload("Heston Asian call", HESTON, tp.AsianCall(STRIKE, np.arange(1, 13) / 12)),
    Workload(
        "SABR call, beta 0.7", tp.SABR(forward=100, alpha=0.8, beta=0.7, nu=0.2, rho=-0.5), CALL
    ),
    Workload("Heston down-and-out call", HESTON, DOWN_OUT, DOWN_OUT_PRICE),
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
    goal = (reference, TOL, budget)
    found = {"Numba MLMC": partial(numba_mlmc.seconds_to, TOL, work.model, work.payoff)}
    if isinstance(work.payoff, tp.Call):
        found["PyFENG"] = partial(
            random_seconds, pyfeng_pricer(work.model), (2, 4, 8, 16, 32), *goal
        )
    if isinstance(work.payoff, tp.AsianCall):
        found["QuantLib"] = partial(sobol_seconds, quantlib_peer.asian, (12, 24, 48), *goal)
    elif work.model == HESTON and work.payoff == CALL:
        sobol = partial(quantlib_peer.call, numbers="lowdiscrepancy")
        found["QuantLib"] = partial(sobol_seconds, sobol, (8, 16, 32), *goal)
    return found


def measure(work: Workload, budget: float, axes: object) -> None:
    reference = (
        work.reference
        or tp.price(work.model, work.payoff, 1, tol=TOL / 10, seed=2**40, threads=1).value
    )
    seconds, rmse = ours(work, reference, TOL, budget)
    print(
        f"\n{work.name}: reference {reference:.5f}\n"
        f"  {'twinpath':12}{seconds:10.4f} s   observed RMSE {rmse:.2g}"
    )
    times = {name: run() for name, run in peers(work, reference, budget).items()}
    for name, taken in times.items():
        shown = (
            f"{taken:10.2f} s{taken / seconds:8.0f}x"
            if np.isfinite(taken)
            else "  biased beyond the tolerance"
        )
        print(f"  {name:12}{shown}", flush=True)
    if axes is not None:
        curve = [ours(work, reference, TOL * scale, budget / 4) for scale in (30, 10, 3)] + [
            (seconds, rmse)
        ]
        (line,) = axes.loglog(*np.array(curve).T, marker="o", label=work.name)
        axes.plot(min(times.values()), TOL, marker="X", markersize=10, color=line.get_color())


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
        axes.plot([], [], "kX", markersize=10, label="best peer at 1e-3")
        axes.set(xlabel="seconds on one thread", ylabel="observed RMSE")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)
        figure.savefig(arguments.plot, dpi=130)


if __name__ == "__main__":
    main()
