"""Early exercise: against known prices, published intervals, regression engines and grids."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

import numpy as np

import twinpath as tp
from exercise_cases import CASES, FITTED
from reference_cases import Case
from timing import best_times, run_parts, timed

RTOL = 2e-3
SEEDS = range(8)
# A peer's paths double until one price takes this many seconds.
PATIENCE = 1.0
CORES = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None


def price(case: Case, seed: int, rtol: float = RTOL) -> tp.Result:
    return case.run(tol=rtol * case.price, seed=seed, threads=1, progress=False)


def known_prices() -> None:
    print(f"{'To 0.2%':22}{'value':>10}{'lower':>10}{'upper':>10}  off, in rmse  outside  seconds")
    for name, case in (CASES | FITTED).items():
        results = [price(case, seed) for seed in range(5)]
        slack = case.uncertainty
        outside = sum(not r.lower - slack <= case.price <= r.upper + slack for r in results)
        print(
            f"{name:22}{results[0].value:10.5f}{results[0].lower:10.5f}{results[0].upper:10.5f}"
            f"{max(map(case.deviation, results)):14.1f}{outside:9}"
            f"{max(result.seconds for result in results):9.3f}",
            flush=True,
        )


def intervals() -> None:
    """On two threads. These bounds have three standard errors, where a 95% interval has 1.96."""
    print("Andersen and Broadie: [26.109, 26.292]; Becker, Cheridito and Jentzen: [26.138, 26.174]")
    if CORES:
        pinned = os.sched_getaffinity(0)
        os.sched_setaffinity(0, CORES)
    for tol in (0.025, 0.005):
        for seed in range(3):
            result = CASES["max_call_5"].run(tol=tol, seed=seed, threads=2, progress=False)
            width = result.upper - result.lower
            print(
                f"tol {tol}: [{result.lower:.4f}, {result.upper:.4f}], {width:.4f} wide, "
                f"in {result.seconds:.3g} s",
                flush=True,
            )
    if CORES:
        os.sched_setaffinity(0, pinned)


def _observed(case: Case, run: Callable[[int], float]) -> tuple[float, float]:
    values, seconds = np.transpose([timed(run, seed) for seed in SEEDS])
    return np.sqrt(np.mean((values / case.price - 1) ** 2)), np.median(seconds)


def _seconds_to(errors: list[float], case: Case, peer: Callable[..., float]) -> list[float]:
    """Beyond its largest run, a peer's error is taken to fall as the root of the paths.

    That charges it nothing for the loss of its policy, which does not fall.
    """
    runs = [_observed(case, partial(peer, case.model, case.payoff, paths := 1024))]
    while runs[-1][0] > min(errors) and runs[-1][1] < PATIENCE:
        runs.append(_observed(case, partial(peer, case.model, case.payoff, paths := 2 * paths)))
    last, seconds = runs[-1]
    return [
        next((took for error, took in runs if error <= wanted), seconds * (last / wanted) ** 2)
        for wanted in errors
    ]


def regressions() -> None:
    """Each peer is timed to twinpath's own observed error, and to twinpath's tolerance."""
    from exercise_peers import dal_regression, quantlib_regression

    print(f"{'':14}{'error':>9}{'seconds':>9}  peer      at that error   at 0.2%")
    for name, orders in {"bermudan_put": (3, 5), "max_call_2": (2, 3), "max_call_5": (3,)}.items():
        case = CASES[name]
        error, own = _observed(case, lambda seed, case=case: price(case, seed).value)
        # Nothing can be observed below the error of the reference.
        error = max(error, case.uncertainty / case.price)
        peers = {
            "Dal": [partial(dal_regression, order=order) for order in orders],
            "QuantLib": [
                partial(quantlib_regression, order=3, numbers=numbers)
                for numbers in ("pseudorandom", "lowdiscrepancy")
            ],
        }
        for peer, choices in peers.items():
            same, loose = (
                np.min([_seconds_to([error, RTOL], case, one) for one in choices], 0) / own
            )
            print(
                f"{name:14}{error:9.1e}{own:9.3f}  {peer:10}{same:12.3g}x{loose:9.3g}x", flush=True
            )


def grids() -> None:
    """Each gets the first size that is within 0.2%, along with the next two."""
    from exercise_peers import differences, tree

    sizes = [round(8 * 2 ** (half / 2)) for half in range(16)]
    for case, peers in {
        CASES["american_put"]: (tree, differences),
        FITTED["index_american_put"]: (differences,),
        FITTED["dax_american_put"]: (differences,),
        FITTED["bates_american_put"]: (differences,),
    }.items():
        for peer in peers:
            run = partial(peer, case.model, case.payoff, case.maturity)
            size = next(
                size
                for i, size in enumerate(sizes)
                if all(abs(run(n) / case.price - 1) <= RTOL for n in sizes[i : i + 3])
            )
            jobs = {"own": partial(price, case, 1), "peer": partial(run, size)}
            own, other = best_times(jobs, rounds=2).values()
            print(f"{case.name:22}{own:8.3f} s; {peer.__name__} at {size}: {other / own:.2g}x")


if __name__ == "__main__":
    parts = {"intervals": intervals, "regressions": regressions, "grids": grids}
    run_parts(__doc__, {"prices": known_prices, **parts})
