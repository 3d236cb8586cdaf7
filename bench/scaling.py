"""Time and peak memory at a usual size, and at ten times that. Each run has its own process."""

from __future__ import annotations

import multiprocessing
import resource
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import twinpath as tp
from cases.market import SMILE, basket_call, lognormal_assets
from cases.term_sheets import autocallable, every, variance_swap
from cases.workloads import HESTON, PAPER_CEV, long_sde
from timing import best_times, print_machine

CALL = tp.Call(100)


def price(payoff: tp.Payoff, steps: int = 64, paths: int = 100_000) -> None:
    estimator = tp.MonteCarlo(steps=steps, paths=paths)
    maturity = None if isinstance(payoff, tp.Book) else 1
    tp.price(PAPER_CEV, payoff, maturity, estimator=estimator, threads=1)


def note(dates: int) -> tp.Product:
    return autocallable(every(dates, 1), [130] * dates, [5] * dates, 70)


def book(trades: int) -> tp.Book:
    return tp.Book({i: (1, tp.Call(50 + i / 100), (1 + i % 4) / 4) for i in range(trades)})


def in_market(model: tp.Model, payoff: tp.Payoff = CALL) -> None:
    estimator = tp.MonteCarlo(tp.Trapezoidal(), steps=64, paths=20_000)
    tp.price(model, payoff, 1, estimator=estimator, threads=1)


def with_knots(count: int) -> tp.Model:
    return replace(HESTON, rate=tp.Curve(every(count, 1), np.linspace(0, 0.05, count)))


def with_spots(count: int) -> tp.Model:
    times, spots = np.linspace(0, 1, 30), np.linspace(40, 200, count)
    return tp.LocalVol(100, tp.Surface(times, spots, SMILE(times[:, None], spots)))


def basket(count: int) -> None:
    in_market(lognormal_assets([100] * count, 0.2, 0.5), basket_call([1 / count] * count, 100))


RUNS: dict[str, tuple[int, Callable[[int], object]]] = {
    "paths": (1_000_000, lambda n: price(tp.Call(100), paths=n)),
    "steps": (10_000, lambda n: price(tp.Call(100), steps=n, paths=2048)),
    "strikes": (1_000, lambda n: price(tp.Call(np.linspace(50, 150, n)), steps=1)),
    "fixings": (1_000, lambda n: price(tp.AsianCall(100, np.arange(1, n + 1) / n), paths=10_000)),
    "watched dates": (1_000, lambda n: price(variance_swap(every(n, 1), 0), paths=10_000)),
    "payment dates": (1_000, lambda n: price(note(n), paths=10_000)),
    "trades": (1_000, lambda n: price(book(n), paths=10_000)),
    "knots of a curve": (1_000, lambda n: in_market(with_knots(n))),
    "spots of a surface": (36, lambda n: in_market(with_spots(n))),
    "dividends": (
        100,
        lambda n: in_market(replace(HESTON, dividend=tp.Dividends(every(n, 1), 0.01))),
    ),
    "assets": (10, basket),
    "stored values": (
        10_000_000,
        lambda n: tp.simulate(HESTON, 1, steps=49, paths=n // 100, threads=1),
    ),
    "program size": (900, lambda n: tp.simulate(long_sde(n), 1, steps=64, paths=4096, threads=1)),
    "finest level": (
        1024,
        lambda n: tp.level_report(
            HESTON,
            tp.Call(100),
            1,
            estimator=tp.MLQMC(base_steps=n // 16),
            levels=2,
            paths=8192,
            threads=1,
        ),
    ),
    "reference steps": (
        4096,
        lambda n: tp.strong_error(
            HESTON, 1, schemes=[tp.Euler()], steps=[16], reference_steps=n, paths=4096, threads=1
        ),
    ),
}


def measure(name: str, size: int) -> tuple[float, float]:
    seconds = best_times({name: lambda: RUNS[name][1](size)}, 2)[name]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    print_machine()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (size, _) in RUNS.items():
            (short, small), (long, large) = (
                pool.apply(measure, (name, n)) for n in (size, 10 * size)
            )
            print(
                f"{name:20}{size:>11,}: {short:6.2f} s, {small:4.0f} MB; "
                f"x10: {long / short:4.1f}x the time, {large:4.0f} MB",
                flush=True,
            )
