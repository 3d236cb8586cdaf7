"""Greeks on one thread: against known values, Dal's adjoint, JAX, and bumps of our own price."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.greeks import CASES, exact_slope
from cases.market import FINE_SURFACE, WEEKLY
from cases.term_sheets import HESTON
from cases.workloads import HESTON as MILD_HESTON
from timing import best_times, run_parts

CALL = tp.Call(100)
QUIET = {"threads": 1, "progress": False}
greeks = partial(tp.greeks, **QUIET)


def known() -> None:
    """The slowest of five seeds, and the largest distance from the known value."""
    for name, case in CASES.items():
        for wrt, value in case.values.items():
            runs = [case.run(wrt, seed=seed, threads=1) for seed in range(5)]
            assert all(run.converged for run in runs)
            errors = [(run[wrt].value - np.array(value)) / run[wrt].rmse for run in runs]
            print(
                f"{name:18}{wrt!s:18}{runs[0][wrt].method:25}"
                f"{max(run.seconds for run in runs):8.3f} s{np.nanmax(np.abs(errors)):6.1f} rmse"
            )


def surface() -> None:
    """All 1,083 risks of the weekly barrier, with its price, on one step a week."""
    from peers.market import dal_up_out

    paths, wrt = 2**16, ["spot", "sigma", "rate", "dividend"]
    jobs = {"Dal": partial(dal_up_out, FINE_SURFACE, WEEKLY.payoff, paths, risks=True)}
    for scheme in (tp.LogEuler(), tp.Trapezoidal()):
        terms = {"estimator": tp.MonteCarlo(scheme, steps=156, paths=paths), "seed": 1, **QUIET}
        jobs[f"{scheme} price"] = partial(tp.price, FINE_SURFACE, WEEKLY.payoff, 3, **terms)
        jobs[f"{scheme} risks"] = partial(greeks, FINE_SURFACE, WEEKLY.payoff, 3, wrt=wrt, **terms)
    times = best_times(jobs, rounds=3)
    for name, seconds in times.items():
        prices = seconds / times.get(name.replace("risks", "price"), seconds)
        print(
            f"{name:22}{1e9 * seconds / paths / 156:7.1f} ns{prices:5.1f} prices"
            f"{times['Dal'] / seconds:7.1f} times Dal's speed"
        )
    result = greeks(FINE_SURFACE, WEEKLY.payoff, 3, wrt=wrt, tol={"price": 0.05}, rtol=0.05, seed=1)
    print(f"Each to 5% of its largest entry, bias included: {result.seconds:.3g} s")


def _bumped(model: tp.Heston, names: list[str], tol: float, seed: int) -> dict[str, float]:
    """Central differences of `price`, on the estimator that it chooses and on one seed."""
    chosen = tp.price(model, CALL, 1, tol=tol, seed=seed, **QUIET).estimator

    def price(name: str, by: float) -> float:
        moved = (
            replace(model, **{name: getattr(model, name) + by}) if name in vars(model) else model
        )
        maturity = 1 + by * (name == "maturity")
        return tp.price(moved, CALL, maturity, tol=tol, estimator=chosen, seed=seed, **QUIET).value

    steps = {name: 0.02 * max(abs(getattr(model, name, 1)), 0.1) for name in names}
    return {name: (price(name, h) - price(name, -h)) / (2 * h) for name, h in steps.items()}


def _observed(run: Callable[[int], dict], truth: dict[str, float]) -> tuple[float, float]:
    """Return the mean time over 20 seeds, and the worst Greek's relative RMSE."""
    start = time.perf_counter()
    runs = [run(seed) for seed in range(20)]
    seconds = (time.perf_counter() - start) / len(runs)
    errors = [[float(found[name]) / value - 1 for name, value in truth.items()] for found in runs]
    return seconds, np.sqrt(np.mean(np.square(errors), axis=0)).max()


def heston() -> None:
    """All nine first derivatives to 1%. The bumps get the loosest tolerance that does."""
    from peers.greeks import jax_seconds

    for label, model in (("desk", HESTON), ("index", INDEX_HESTON)):
        inputs = {**vars(model), "maturity": 1.0}
        truth = {name: exact_slope(model, CALL, name) for name in inputs}
        own, error = _observed(lambda seed, of=model: greeks(of, CALL, 1, seed=seed), truth)
        print(f"{label}: {own:.3g} s, with a worst observed error of {error:.2%}")
        tols = {name: 0.01 * abs(value) for name, value in truth.items()}
        for conditional in (False, True):
            peer = jax_seconds(inputs, 100, tols, conditional=conditional)
            print(f"  JAX, {conditional=}: {peer:.3g} s, or {peer / own:.3g} times as long")
        for tol in 0.01 / 2 ** np.arange(12):
            peer, error = _observed(partial(_bumped, model, list(truth), tol), truth)
            if error <= 0.01:
                break
        print(f"  bumps at {tol=:.2g}: {peer:.3g} s, {peer / own:.2g} times, error {error:.2%}")


def twin() -> None:
    """How many times fewer steps a Greek takes to 0.3% by Euler's MLMC, given the twin's."""
    sabr = tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.2, rho=-0.6)
    models = {"SABR, nu 0.05": replace(sabr, nu=0.05), "SABR, nu 0.2": sabr, "Heston": MILD_HESTON}
    for label, model in models.items():
        for name in ("spot", "v0") if model is MILD_HESTON else ("forward", "alpha"):
            run = partial(greeks, model, CALL, 1, wrt=[name], tol={"price": 1}, rtol=3e-3)
            without, with_twin = (
                sum(run(estimator=tp.MLMC(control=control), seed=seed).cost for seed in range(3))
                for control in (None, tp.Twin())
            )
            print(f"{label:15}{name:9}{without / with_twin:6.1f}", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, {"known": known, "surface": surface, "heston": heston, "twin": twin})
