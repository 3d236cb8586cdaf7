"""The desk grid on one thread: seconds to one basis point, beside a Numba loop and Dal."""

from __future__ import annotations

import argparse
import re
import warnings
from functools import partial

import numpy as np

import twinpath as tp
from cases.desk import BASIS_POINT, FLAT_LOCAL_VOL, PRICES, TRADES, case_of, risk_tolerances
from peers import desk
from timing import one_core, print_machine, timed


def own_seconds(model: tp.Model, payoff: tp.Payoff, maturity: float, seeds: int) -> tuple:
    """Return the mean time of the default, with its pilots and training, and each result."""
    price = partial(tp.price, model, payoff, maturity, tol=BASIS_POINT, threads=1, progress=False)
    results, seconds = zip(
        *(timed(partial(price, seed=seed)) for seed in range(seeds)), strict=True
    )
    return np.mean(seconds), results


def grid(pattern: str, seeds: int) -> None:
    print(f"{'':28}{'seconds':>9}{'price':>10}{'off':>6}{'Numba':>9}{'its price':>11}{'ratio':>7}")
    for cell in filter(re.compile(pattern).search, PRICES):
        model, payoff, maturity, value, slack = case_of(cell)
        seconds, results = own_seconds(model, payoff, maturity, seeds)
        # As a fraction of the most that would still agree.
        off = max(abs(result.value - value) / (4 * result.rmse + slack) for result in results)
        line = f"{cell:28}{seconds:9.3f}{results[0].value:10.3f}{off:6.2f}"
        if (trade := cell.split("/")[1]) in desk.TRADES:
            theirs, price = desk.numba_seconds(model, trade)
            line += f"{theirs:9.1f}{price:11.3f}{theirs / seconds:7.1f}"
        print(line, flush=True)


def risks(pattern: str, seconds: float) -> None:
    """Every first derivative, with the effect of its usual bump to a quarter of a basis point."""
    print(f"{'':28}{'seconds':>9}{'to finish':>11}  methods")
    for cell in filter(re.compile(pattern).search, PRICES):
        model, payoff, maturity, *_ = case_of(cell)
        tols = risk_tolerances(cell)
        options = {"tol": tols | {"price": 0.05}, "max_seconds": seconds, "seed": 1, "threads": 1}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tp.ConvergenceWarning)
            found = tp.greeks(model, payoff, maturity, wrt=list(tols), progress=False, **options)
        methods = sorted({name for greek in found.all for name in greek.method.split(", ")})
        # One that is cut short is scaled as plain Monte Carlo is.
        short = max(1, *(np.max(greek.rmse) / tols[name] for name, greek in found.items()))
        times = f"{found.seconds:9.2f}{found.seconds * short**2:11.1f}"
        print(f"{cell:28}{times}  {', '.join(methods)}", flush=True)


def against_dal(seeds: int) -> None:
    for trade in desk.TRADES:
        payoff_on, maturity = TRADES[trade]
        seconds, results = own_seconds(FLAT_LOCAL_VOL, payoff_on(1), maturity, seeds)
        line = f"{'flat-local-vol/' + trade:28}{seconds:9.3f}{results[0].value:10.3f}"
        for name, peer in {"Numba": desk.numba_seconds, "Dal": desk.dal_seconds}.items():
            theirs, price = peer(FLAT_LOCAL_VOL, trade)
            line += f"{name:>7}{theirs:7.1f}{price:9.3f}{theirs / seconds:7.1f}"
        print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="picks cells; 'dal' picks Dal's")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--risks", type=float, metavar="SECONDS", help="each cell's risks, within this budget"
    )
    asked = parser.parse_args()
    print_machine()
    with one_core():
        if asked.risks:
            risks(asked.pattern, asked.risks)
        else:
            grid(asked.pattern, asked.seeds)
        if re.search(asked.pattern, "dal") and not asked.risks:
            against_dal(asked.seeds)
