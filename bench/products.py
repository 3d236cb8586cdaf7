"""Term sheets and books on one thread: against known prices, built-in payoffs, Dal and Numba."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import twinpath as tp
from cases.desk import MARKETS
from cases.fitted import INDEX_HESTON
from cases.term_sheets import ATHENA, CASES, HESTON, NOTES, Case, Note, autocallable, every
from timing import best_times, run_parts, timed

price = partial(tp.price, threads=1, progress=False)
TOL = 1e-3


def known_prices(cases: dict[str, Case] = CASES) -> None:
    print(f"{'To 0.1%':26}{'value':>12}{'off, in rmse':>14}{'seconds':>9}")
    for name, (model, payoff, maturity, value, slack) in cases.items():
        results = [price(model, payoff, maturity, rtol=1e-3, seed=seed) for seed in range(5)]
        off = max(abs(result.value - value) / (result.rmse + slack) for result in results)
        seconds = max(result.seconds for result in results)
        print(f"{name:26}{results[0].value:12.5f}{off:14.1f}{seconds:9.4f}", flush=True)


def steps() -> None:
    """A date on every step is the hardest case for a Product."""
    dates = every(252, 1)

    def asian(path: object) -> Iterator[tuple[float, object]]:
        yield 1, np.maximum(path(dates).mean() - 100, 0)

    def barrier(path: object) -> Iterator[tuple[float, object]]:
        yield 1, np.where(np.all(path(dates) < 130), np.maximum(path(1) - 100, 0), 0)

    pairs = {
        "Asian": (tp.AsianCall(100, dates), tp.Product(asian)),
        "barrier": (tp.Barrier(tp.Call(100), "up_out", 130, dates=dates), tp.Product(barrier)),
    }
    paths = 200_000
    estimator = tp.MonteCarlo(tp.LogEuler(), steps=len(dates), paths=paths)
    print(f"{'A step':26}{'built-in, ns':>12}{'Product':>14}")
    for model in (NOTES, HESTON):
        for name, payoffs in pairs.items():
            run = partial(price, model, maturity=1, estimator=estimator, seed=1)
            built_in, traced = best_times({p: partial(run, p) for p in payoffs}).values()
            each = 1e9 * built_in / paths / len(dates)
            print(f"{type(model).__name__ + ' ' + name:26}{each:12.2f}{traced / built_in:13.2f}x")


def _own_seconds(models: list[tp.Model], note: tp.Product, values: list[float]) -> float:
    runs = [
        (result.value - value, seconds)
        for i, (model, value) in enumerate(zip(models, values, strict=True))
        for seed in range(16 * i, 16 * i + 16)
        for result, seconds in [timed(partial(price, model, note, tol=TOL, seed=seed))]
    ]
    errors, seconds = np.transpose(runs)
    observed = np.sqrt(np.mean(errors**2))
    print(f"twinpath: {seconds.mean():.3g} s, observed error {observed:.2g}")
    return seconds.mean() * max(observed / TOL, 1) ** 2


def against_dal() -> None:
    """Dal's points are not randomised, so its error is observed over nine spots."""
    from peers.autocallables import dal_price

    models = [replace(NOTES, spot=spot) for spot in range(96, 105)]
    notes = {"Annual": Note(365, [8, 16, 24], 70), "Phoenix": Note(91, [0] * 8, 60, (2, 80))}
    for name, note in notes.items():
        values = [price(model, note.product(), tol=TOL / 10, seed=999).value for model in models]
        for power in range(14, 30):
            runs = [timed(partial(dal_price, model, note), 2**power) for model in models]
            found, seconds = np.transpose(runs)
            if (error := np.sqrt(np.mean((found - values) ** 2))) <= TOL:
                break
        own = _own_seconds(models, note.product(), values)
        print(
            f"{name} note in Dal: {seconds.mean():.3g} s for 2^{power} paths, observed error "
            f"{error:.2g}; {seconds.mean() / own:.0f} times as long"
        )


def against_numba() -> None:
    """Numba would take hours, so its spread and its bias are extrapolated.

    The spread falls at the rate seen between two sizes. The bias falls as the square of the step,
    from the finest grid on which it is three standard errors.
    """
    from peers.autocallables import numba_price

    # Finite differences know the price only to 2e-3.
    value = price(HESTON, ATHENA, tol=TOL / 4, seed=99).value
    few, many, seeds = 2**12, 2**18, 32
    numba_price(HESTON, few, 3, 0)
    best, bias = math.inf, math.inf
    for count in (6, 12, 24, 48):
        (rough, _), (values, seconds) = (
            np.transpose([timed(partial(numba_price, HESTON), n, count, s) for s in range(seeds)])
            for n in (few, many)
        )
        spread, seen = values.std(ddof=1), abs(values.mean() - value)
        rate = max(math.log(rough.std(ddof=1) / spread, many / few), 0.5)
        bias = seen if seen > 3 * spread / seeds**0.5 else min(bias / 4, seen)
        print(f"{count:4} steps: spread {spread:.2g} falling as N^-{rate:.2f}, bias {bias:.2g}")
        for finer in (1, 2, 4, 8):
            if (room := TOL**2 - (bias / finer**2) ** 2) > 0:
                best = min(best, finer * np.median(seconds) * (spread**2 / room) ** (0.5 / rate))
    print(
        f"Numba: {best:.3g} s, {best / _own_seconds([HESTON], ATHENA, [value]):.0f} times as long"
    )


def _trades(kinds: str) -> dict[int, tuple]:
    """Return 100 trades on quarterly dates, of the kinds with these initials."""
    random, trades = np.random.default_rng(1), {}
    for name in range(100):
        quarters, strike = random.choice([4, 8, 12]), random.uniform(85, 115)
        dates = every(quarters, quarters / 4)
        payoffs = {
            "c": tp.Call(strike),
            "p": tp.Put(strike),
            "d": tp.DigitalCall(strike),
            "a": tp.AsianCall(strike, dates),
            "b": tp.Barrier(tp.Put(strike), "down_in", 0.8 * strike, dates=dates),
            "n": autocallable(dates, [strike] * quarters, 8 * dates, 0.7 * strike),
        }
        trades[name] = (random.uniform(1, 5), payoffs[kinds[name % len(kinds)]], dates[-1])
    return trades


def _one_by_one(model: tp.Model, trades: dict[int, tuple], **options: object) -> None:
    for name, (_, payoff, maturity) in trades.items():
        price(model, payoff, maturity, seed=name, **options)


def books() -> None:
    """Alone, each trade gets 0.1%; or its share of the book's tolerance; or the book's paths."""
    fixed = tp.MonteCarlo(tp.Trapezoidal(), steps=24, paths=50_000)
    print(f"{'100 trades, to 0.1%':26}{'book, s':>9}  over: each to 0.1%  same total  same paths")
    for name, model in {"BlackScholes": NOTES, "index": INDEX_HESTON}.items():
        for label, kinds in {"vanillas": "cpd", "notes": "n", "mixed": "cpdabn"}.items():
            trades = _trades(kinds)
            book = tp.Book(trades)
            sizes = [quantity for quantity, _, _ in trades.values()]
            share = 1e-3 * abs(price(model, book, seed=1).value) / np.linalg.norm(sizes)
            jobs = {
                "book": partial(price, model, book, rtol=1e-3, seed=1),
                "each": partial(_one_by_one, model, trades, rtol=1e-3),
                "total": partial(_one_by_one, model, trades, tol=share),
                "shared": partial(price, model, book, estimator=fixed, seed=1),
                "apart": partial(_one_by_one, model, trades, estimator=fixed),
            }
            t = best_times(jobs, rounds=1)
            print(
                f"{name + ' ' + label:26}{t['book']:9.4f}{t['book'] / t['each']:20.3f}"
                f"{t['book'] / t['total']:12.3f}{t['shared'] / t['apart']:12.3f}",
                flush=True,
            )


def _dated_trades(count: int) -> dict[int, tuple]:
    """Return vanillas, Asians, weekly barriers and autocallables, each on dates of its own."""
    random, trades = np.random.default_rng(1), {}
    for name in range(count):
        days, strike = random.integers(30, 756), random.uniform(85, 115)
        weeks, months, quarters = (np.arange(days, 0, -gap)[::-1] / 365 for gap in (7, 30, 91))
        payoffs = [
            tp.Call(strike),
            tp.Put(strike),
            tp.AsianCall(strike, months),
            tp.Barrier(tp.Call(strike), "up_out", 1.3 * strike, dates=weeks),
            autocallable(quarters, [strike] * len(quarters), 8 * quarters, 65),
        ]
        trades[name] = (random.uniform(-2, 2), payoffs[name % len(payoffs)], days / 365)
    return trades


def dated_books() -> None:
    """Each position alone gets a tolerance, and the book gets the error of their sum."""
    trades = _dated_trades(200)
    print(f"{'200 trades on real dates':26}{'alone, s':>9}{'book, s':>9}{'groups':>8}")
    models = {"BlackScholes": NOTES, "local-vol": MARKETS["local-vol"], "heston": MARKETS["heston"]}
    for (name, model), tol in itertools.product(models.items(), (0.05, 0.01)):
        alone = [
            (quantity, price(model, payoff, maturity, tol=tol / abs(quantity), seed=seed))
            for seed, (quantity, payoff, maturity) in trades.items()
        ]
        error = np.linalg.norm([quantity * result.rmse for quantity, result in alone])
        book = price(model, tp.Book(trades), tol=error, seed=1)
        print(
            f"{f'{name}, each to {tol}':26}{sum(result.seconds for _, result in alone):9.2f}"
            f"{book.seconds:9.2f}{len(book.plan.estimators):8}",
            flush=True,
        )


PARTS = {
    "prices": known_prices,
    "steps": steps,
    "dal": against_dal,
    "numba": against_numba,
    "books": books,
    "dated": dated_books,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
