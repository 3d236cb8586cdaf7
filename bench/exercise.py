"""Early exercise: against known prices, published intervals, regression engines and grids."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

import numpy as np

import twinpath as tp
from cases.exercise import CASES, FITTED
from cases.reference import Case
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
    for tol in (0.005, 0.001):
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


def _error(case: Case, run: Callable[[int], float]) -> float:
    return np.sqrt(np.mean([(run(seed) / case.price - 1) ** 2 for seed in SEEDS]))


def _ladder(case: Case, peer: Callable[..., float], error: float) -> dict[Callable, float]:
    """Return runs on more and more paths with their errors, up to that error or to a long run."""
    found, paths = {}, 1024
    while True:
        run = partial(peer, case.model, case.payoff, paths)
        found[run], seconds = timed(_error, case, run)
        if found[run] <= error or seconds > PATIENCE * len(SEEDS):
            return found
        paths *= 2


def _ratio(own: Callable, ladder: dict[Callable, float], error: float) -> float:
    """Beyond its largest run, a peer's error is taken to fall as the root of the paths.

    That charges it nothing for the loss of its policy, which does not fall.
    """
    run = next((run for run, found in ladder.items() if found <= error), list(ladder)[-1])
    ours, theirs = best_times({"own": partial(own, 0), "peer": partial(run, 0)}, rounds=2).values()
    return theirs / ours * max(ladder[run] / error, 1) ** 2


def regressions() -> None:
    """Each peer is timed to twinpath's observed error, and to its tolerance."""
    from peers.exercise import dal_regression, quantlib_regression

    print(f"{'':14}{'rtol':>7}{'error':>9}  {'peer':10}{'at that error':>13}{'at rtol':>10}")
    for name, orders, rtols in [
        ("bermudan_put", (3, 5), [RTOL]),
        ("max_call_2", (2, 3), [RTOL, RTOL / 4]),
        ("max_call_5", (3,), [RTOL, RTOL / 4]),
    ]:
        case = CASES[name]
        if name == "max_call_5":
            # Its published interval is too wide to measure these errors against.
            case = case._replace(price=price(case, len(SEEDS), 1e-4).value)
        owns = {rtol: lambda seed, c=case, r=rtol: price(c, seed, r).value for rtol in rtols}
        errors = {rtol: _error(case, own) for rtol, own in owns.items()}
        for peer, choices in {
            "Dal": [partial(dal_regression, order=order) for order in orders],
            "QuantLib": [
                partial(quantlib_regression, order=3, numbers=numbers)
                for numbers in ("pseudorandom", "lowdiscrepancy")
            ],
        }.items():
            ladders = [_ladder(case, choice, min(errors.values())) for choice in choices]
            for rtol, own in owns.items():
                same, loose = (
                    min(_ratio(own, ladder, error) for ladder in ladders)
                    for error in (errors[rtol], rtol)
                )
                row = (
                    f"{name:14}{rtol:7.0e}{errors[rtol]:9.1e}  {peer:10}{same:12.3g}x{loose:9.3g}x"
                )
                print(row, flush=True)


def grids() -> None:
    """Each gets the first size that is within 0.2%, along with the next two."""
    from peers.exercise import differences, tree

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
