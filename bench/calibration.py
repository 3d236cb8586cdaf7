"""Implied volatilities and fits, on one core, beside QuantLib.

Give it quote files with a spot and zero_rate column: `--parametric` for Heston and Bates, whose
maturities must be whole days, and `--surface` for a local volatility and a leverage.
"""

from __future__ import annotations

import argparse
import io
import statistics
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql
from scipy.special import ndtr

import twinpath as tp
from cases.fitted import INDEX_HESTON, SWAPTION
from cases.smiles import TODAY, heston_by_hand, quantlib_engine, quantlib_quotes, quantlib_smile
from timing import best_times, one_core, print_machine, timed

START = {"v0": 0.1, "kappa": 1.0, "theta": 0.1, "xi": 0.5, "rho": -0.5}
# The start of QuantLib's own test, as its search does not find the minimum from the one above.
BATES = {"v0": 0.0433, "kappa": 1.0, "theta": 0.0433, "xi": 1.0, "rho": 0.0}
BATES |= {"jump_intensity": 1.1098, "jump_mean": -0.1285, "jump_std": 0.1702}
SEEDS = range(1, 6)


def spread(values: list[float], form: str = ".2f") -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def market_of(path: Path) -> tuple[tp.Quotes, dict[str, Any]]:
    quotes = tp.Quotes.read_csv(path)
    return quotes, quotes.market


def implied_vols() -> None:
    count, few = 10**6, 20_000
    generator = np.random.default_rng(1)
    s = np.exp(generator.uniform(np.log(0.01), np.log(2), count))
    for reach in (3, 30):
        x = s * generator.uniform(-reach, reach, count)
        strike, side = np.exp(x), np.where(x < 0, -1, 1)
        price = side * (ndtr(side * (s / 2 - x / s)) - strike * ndtr(side * (-s / 2 - x / s)))
        rows = list(zip(side[:few].tolist(), strike[:few], price[:few], strict=True))
        terms = {"forward": 1, "strike": strike, "maturity": 1, "put": x < 0}

        def theirs(rows: list[Any] = rows) -> list[float]:
            return [
                ql.blackFormulaImpliedStdDev(w, k, 1, p, 1, 0, 0.3, 1e-12, 500) for w, k, p in rows
            ]

        times = best_times(
            {"ours": lambda p=price, t=terms: tp.implied_vol(p, **t), "theirs": theirs}, rounds=3
        )
        print(
            f"implied_vol within {reach} deviations: {1e9 * times['ours'] / count:.0f} ns a quote; "
            f"QuantLib from Python {1e9 * times['theirs'] / few:.0f} ns"
        )


def quantlib_fit(start: Any, quotes: tp.Quotes) -> float:
    """Return the summed squared error in points, as QuantLib's own test fits it."""
    days = np.round(365 * quotes.maturity).astype(int).tolist()
    bonds = tp.exact_price(start, tp.DigitalCall(0), np.array(start.rate.times))
    dates = [TODAY + day for day in [0, *sorted(set(days))]]
    rates = ql.DiscountCurve(dates, [1.0, *bonds], ql.Actual365Fixed())
    model, engine = quantlib_engine(start, rates, order=64)
    curves = [
        ql.YieldTermStructureHandle(each)
        for each in (rates, ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    ]
    helpers = []
    for day, strike, vol in zip(days, quotes.strike, quotes.implied_vol, strict=True):
        terms = ql.Period(day, ql.Days), ql.NullCalendar(), start.spot, strike
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(
            ql.HestonModelHelper(*terms, ql.QuoteHandle(ql.SimpleQuote(vol)), *curves, error)
        )
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def parametric(path: Path) -> None:
    quotes, market = market_of(path)
    for start in (tp.Heston(**market, **START), tp.Bates(**market, **BATES)):
        jobs = {
            "ours": lambda start=start: (
                1e4 * len(quotes) * tp.calibrate(start, quotes).rms_error ** 2
            ),
            "QuantLib": lambda start=start: quantlib_fit(start, quotes),
        }
        for name, seconds in best_times(jobs).items():
            print(f"{type(start).__name__}, {name}: error {jobs[name]():.3f} in {seconds:.4f} s")


def with_cash_dividends(path: Path) -> None:
    quotes, market = market_of(path)
    cash = tp.Dividends(0.2 + np.arange(12) / 2, cash=0.0175 * market["spot"])
    for start in (tp.Heston(**market, **START), tp.Bates(**market, **BATES)):
        fit = partial(tp.calibrate, quotes=quotes, market="model", seed=1, threads=1)
        jobs = {paid: partial(fit, replace(start, dividend=paid)) for paid in (0.035, cash)}
        with_yield, with_cash = best_times(jobs, rounds=2).values()
        print(
            f"{type(start).__name__}: {with_yield:.3f} s with a yield, {with_cash:.2f} s with cash"
        )


def quantlib_surface(quotes: tp.Quotes, spot: float) -> Any:
    """Return Andreasen and Huge's worst miss in points, by their own steps and with no rates."""
    ql.Settings.instance().evaluationDate = TODAY
    options = ql.CalibrationSet()
    for maturity, strike, vol in zip(
        quotes.maturity, quotes.strike, quotes.implied_vol, strict=True
    ):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < spot else ql.Option.Call, strike)
        expiry = ql.EuropeanExercise(TODAY + int(365 * maturity))
        options.push_back((ql.VanillaOption(payoff, expiry), ql.SimpleQuote(vol)))
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    errors = ql.AndreasenHugeVolatilityInterpl(
        options, ql.QuoteHandle(ql.SimpleQuote(spot)), flat, flat
    ).calibrationError()
    return 100 * errors.second()


def surfaces(path: Path) -> None:
    quotes, market = market_of(path)
    worst, seconds = timed(lambda: quantlib_surface(quotes, market["spot"]))
    print(f"QuantLib, not repriced: worst {worst:.3f}, {seconds:.2f} s")
    heston = tp.calibrate(tp.Heston(**market, **START), quotes).model
    cases = {
        "local volatility": (tp.LocalVol(sigma=0.2, **market), None),
        "leverage on a mild Heston": (replace(heston, xi=0.3), ["leverage"]),
        "leverage on the fitted Heston": (heston, ["leverage"]),
        "leverage on the index Heston": (replace(INDEX_HESTON, **market), ["leverage"]),
    }
    for name, (start, free) in cases.items():
        fits = [tp.calibrate(start, quotes, free=free, seed=seed, threads=1) for seed in SEEDS]
        misses = [100 * np.abs(fit.implied_vol - quotes.implied_vol) for fit in fits]
        beyond = [np.max(miss - 100 * fit.rmse) for miss, fit in zip(misses, fits, strict=True)]
        print(
            f"{name}: mean miss {spread([miss.mean() for miss in misses], '.3f')}, worst less its "
            f"rmse {spread(beyond)}, seconds {spread([fit.seconds for fit in fits], '.1f')}",
            flush=True,
        )


def simulated() -> None:
    rates = np.linspace(-0.005, 0.075, 9)
    vols = tp.smile(SWAPTION, rates, 10, tol=5e-5, seed=0, threads=1).value
    swaption = tp.Quotes(maturity=10, strike=rates, implied_vol=vols)
    index = quantlib_quotes(INDEX_HESTON, [80, 90, 100, 110, 120])
    # A dividend of a trillionth leaves no formula, and the same smile.
    unsolved = replace(INDEX_HESTON, dividend=tp.Dividends([0.1], cash=1e-12), **START)
    cases = {
        "10-year SABR": (SWAPTION, replace(SWAPTION, alpha=0.02, nu=0.6, rho=0.2), swaption),
        "index Heston with a cash dividend": (INDEX_HESTON, unsolved, index),
        "index Heston as an SDE": (
            INDEX_HESTON,
            heston_by_hand(replace(INDEX_HESTON, kappa=1, xi=0.5, rho=-0.5)),
            index,
        ),
    }
    for name, (truth, start, quotes) in cases.items():
        # At the default tolerance, the SDE takes about a minute.
        tol = 5e-4 if isinstance(start, tp.SDE) else None
        fits = [tp.calibrate(start, quotes, tol=tol, seed=seed, threads=1) for seed in SEEDS]
        found = [dict(getattr(fit.model, "params", None) or vars(fit.model)) for fit in fits]
        worst = max(
            abs(each[key] / getattr(truth, key) - 1) for each in found for key in fits[0].free
        )
        seconds = spread([fit.seconds for fit in fits], ".1f")
        print(f"{name}: parameters within {worst:.1%}, seconds {seconds}", flush=True)


def index_chain(strikes: int) -> bytes:
    """Return a file with a row for each call and put on 50 expiries, with noisy volatilities."""
    generator, parts = np.random.default_rng(1), []
    model = replace(INDEX_HESTON, spot=5000)
    for days in np.round(np.geomspace(1, 1800, 50)) + np.arange(50):
        time, expiry = days / 365, pd.Timestamp("2031-03-14") + pd.Timedelta(days=days)
        forward = model.spot * np.exp(model.rate * time)
        strike = np.round(forward * np.exp(0.2 * time**0.5 * np.linspace(-3, 1.5, strikes)), 2)
        vol = tp.smile(model, strike, time, tol=1).value * generator.normal(1, 0.003, strikes)
        d1 = np.log(forward / strike) / (vol * time**0.5) + 0.5 * vol * time**0.5
        call = forward * ndtr(d1) - strike * ndtr(d1 - vol * time**0.5)
        for side, value in (("C", call), ("P", call - forward + strike)):
            price = value * np.exp(-model.rate * time)
            columns = {
                "symbol": [f"IDX{expiry:%y%m%d}{side}{round(1000 * k):08}" for k in strike],
                "date": "2031-03-14",
                "expiration": expiry,
                "type": side,
                "strike": strike,
                "bid": np.maximum(0.995 * price - 0.05, 0).round(2),
                "ask": (1.005 * price + 0.05).round(2),
                "volume": 5,
                "iv": vol.round(5),
                "spot": model.spot,
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts).to_csv(index=False).encode()


def chains() -> None:
    for strikes in (200, 400, 2000):
        data, started = index_chain(strikes), process_time()
        quotes = tp.Quotes.read_csv(io.BytesIO(data))
        read = process_time()
        fit = tp.calibrate(tp.Heston(**quotes.market, **START), quotes, threads=1)
        print(
            f"a chain of {100 * strikes:,} rows and {len(quotes):,} quotes: read in "
            f"{read - started:.2f} s of CPU, Heston fitted in {process_time() - read:.2f} s "
            f"to xi = {fit.model.xi:.3f}",
            flush=True,
        )


def error_bars() -> None:
    strikes, maturities, tol = [70, 80, 90, 100, 110, 120], [0.2, 1, 2], 1e-3
    expected = quantlib_smile(INDEX_HESTON, strikes, maturities)
    models = {
        "with a cash dividend": replace(INDEX_HESTON, dividend=tp.Dividends([0.1], cash=1e-12)),
        "as an SDE": heston_by_hand(INDEX_HESTON),
    }
    for name, model in models.items():
        runs = [
            tp.smile(model, strikes, maturities, tol=tol, seed=seed, threads=1)
            for seed in range(40)
        ]
        errors = np.array([run.value - expected for run in runs])
        worst = np.sqrt(np.mean(errors**2, axis=0)).max() / tol
        print(
            f"smile of the index Heston {name}: RMSE at most {worst:.2f} of tol, "
            f"seconds {spread([run.seconds for run in runs])}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"implied": implied_vols, "simulated": simulated, "chains": chains, "bars": error_bars}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument("--parametric", type=Path, metavar="FILE")
    parser.add_argument("--surface", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    print_machine()
    with one_core():
        for part in arguments.parts or (() if arguments.parametric or arguments.surface else parts):
            parts[part]()
        if arguments.parametric:
            parametric(arguments.parametric)
        if arguments.surface:
            with_cash_dividends(arguments.surface)
            surfaces(arguments.surface)
