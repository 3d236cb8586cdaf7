"""Time to a stated RMSE on one thread: the default `price` against each peer, in one run."""

from __future__ import annotations

import argparse
import math
import re

import numpy as np

import twinpath as tp
from cases.fitted import fitted_cases
from cases.reference import Case
from peers.accuracy import peer_seconds
from timing import one_core, print_machine

# On a spot of 100, peers are compared at these errors. Everything else is at 0.1% of the price.
TOLERANCES = {tp.Call: 3e-3, tp.AsianCall: 1e-3, tp.Barrier: 3e-3}


def our_seconds(case: Case, tol: float, budget: float) -> float:
    """Return the mean over as many seeds as the budget allows, pilots included."""
    seconds: list[float] = []
    while sum(seconds) < budget:
        result = case.run(tol=tol, seed=len(seconds), threads=1, progress=False)
        if not result.converged or case.deviation(result) > 5:
            raise RuntimeError(f"{case.name} should be {case.price}:\n{result}")
        seconds.append(result.seconds)
    return float(np.mean(seconds))


def measure(case: Case, budget: float) -> float:
    """Print one row, and return the time to 0.1%."""
    relative = 1e-3 * case.price
    tol = TOLERANCES.get(type(case.payoff), relative) if hasattr(case.model, "spot") else relative
    plain = our_seconds(case, relative, 2 * budget)
    ours = plain if tol == relative else our_seconds(case, tol, 2 * budget)
    peers = "".join(
        f"  {name} {seconds:.3g} s ({seconds / ours:.3g}x)"
        if math.isfinite(seconds)
        else f"  {name} biased"
        for name, seconds in peer_seconds(case, tol, budget).items()
    )
    print(f"{case.name:22}{plain:8.3f}{tol:9.1e}{ours:8.3f}{peers}", flush=True)
    return plain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a pattern for the cells to run")
    parser.add_argument("--budget", type=float, default=0.5, help="seconds for each setting")
    arguments = parser.parse_args()
    print_machine()
    print(f"{'':22}{'to 0.1%':>8}{'tol':>9}{'to tol':>8}  peers")
    cases = [case for name, case in fitted_cases().items() if re.search(arguments.only, name)]
    with one_core():
        seconds = {case.name: measure(case, arguments.budget) for case in cases}
    for word, pick in (("fastest", min), ("slowest", max)):
        name = pick(seconds, key=seconds.get)
        print(f"{word} to 0.1%: {name}, {seconds[name]:.3g} s")


if __name__ == "__main__":
    main()
