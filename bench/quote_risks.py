"""A five-year daily Phoenix on the local volatility of a quote file, with the quotes held."""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np

import twinpath as tp
from cases import desk
from cases.term_sheets import Flows, every
from timing import one_core, print_machine, timed

GAMMA = ("spot", "spot")


def five_year_phoenix(spot: float) -> tp.Product:
    def cash_flows(path: Any) -> Flows:
        alive, owed = 1.0, 0.0
        for date in every(20, 5):
            level = 100 * path(date) / spot
            pays, called = level >= desk.COUPON_LEVEL, level >= desk.CALL_LEVEL
            owed = owed + desk.COUPON
            yield date, alive * (np.where(pays, owed, 0) + np.where(called, 100, 0))
            owed, alive = np.where(pays, 0, owed), np.where(called, 0, alive)
        knocked_in = np.min(path(every(1260, 5))) < desk.KNOCK_IN * spot / 100
        yield 5, alive * np.where(knocked_in, level, 100)

    return tp.Product(cash_flows)


def report(model: Any, payoff: tp.Payoff, targets: dict[Any, float], prices: float) -> None:
    """Each Greek may take as long as so many prices to a basis point."""
    options: dict[str, Any] = {"seed": 1, "threads": 1, "progress": False}
    bare = getattr(model, "model", model)
    _, unit = timed(partial(tp.price, bare, payoff, tol=desk.BASIS_POINT, **options))
    print(f"price to a basis point: {unit:.1f} s")
    for wrt, rtol in targets.items():
        terms = {"wrt": [wrt], "rtol": rtol, "tol": {"price": 0.1}, "max_seconds": prices * unit}
        found, seconds = timed(partial(tp.greeks, model, payoff, **terms, **options))
        largest = np.ravel(found[wrt].value)[np.argmax(np.abs(found[wrt].value))]
        error = np.max(found[wrt].rmse) / abs(largest)
        effort = f"{seconds:5.1f} s, {seconds / unit:.1f} prices"
        print(f"{wrt!s:18}{largest:11.4g}, to {error:5.1%} in {effort}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("quotes", help="a file that has its spot and rates")
    quotes = tp.Quotes.read_csv(parser.parse_args().quotes)
    warnings.simplefilter("ignore", tp.ConvergenceWarning)
    print_machine()
    with one_core():
        fit = tp.calibrate(tp.LocalVol(sigma=0.2, **quotes.market), quotes, seed=1)
        note = five_year_phoenix(quotes.market["spot"])
        report(fit, note, {"spot": 0.01, GAMMA: 0.1, "quotes": 0.05}, 10)
        print("The grid's worst-of on three local volatilities")
        report(*desk.case_of("3-local-vols/daily-phoenix")[:2], {GAMMA: 0.1}, 10)
