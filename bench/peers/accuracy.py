"""How long each peer needs to reach a given RMSE on one cell of the grid, at its best settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pyfeng

import twinpath as tp
from cases.reference import Case
from peers import numba_loop, quantlib, sabr_differences
from timing import timed

# price(paths, steps, seed)
Pricer = Callable[[int, int, int], float]


def pyfeng_pricer(case: Case, name: str) -> Pricer:
    """Conditional Monte Carlo with antithetic paths, by the class of this name."""
    m, strike, side = case.model, case.payoff.strike, 1 if isinstance(case.payoff, tp.Call) else -1

    def price(paths: int, steps: int, seed: int) -> float:
        sampling = {"n_path": paths, "dt": case.maturity / steps, "rn_seed": seed}
        if isinstance(m, tp.SABR):
            peer = getattr(pyfeng, name)(m.alpha, m.beta, m.nu, m.rho, **sampling)
            value = peer.price(strike + m.shift, m.forward + m.shift, case.maturity, side)
        else:
            peer = getattr(pyfeng, name)(
                m.v0, m.xi, m.rho, m.kappa, m.theta, intr=m.rate, **sampling
            )
            value = peer.price(strike, m.spot, case.maturity, side)
        return np.asarray(value).item()

    return price


def random_seconds(price: Pricer, steps: int, case: Case, tol: float, budget: float) -> float:
    """Scale the spread over seeds to the tolerance, at the best doubling of these steps.

    Steps double while the bias stands three standard errors out of the noise. From there it is
    taken to fall as their square, which is the best that any of these schemes can do. A bias that
    has stopped falling is never within the tolerance.
    """
    price(64, steps, 1)
    best, biases = math.inf, []
    while True:
        runs: list[tuple[float, float]] = []
        while sum(seconds for _, seconds in runs) < budget or len(runs) < 20:
            runs.append(timed(price, max(2**17 // steps, 1024), steps, len(runs) + 1))
        values, seconds = np.array(runs).T
        work = np.median(seconds) * values.var(ddof=1)
        noise = math.hypot(values.std(ddof=1) / len(runs) ** 0.5, case.uncertainty)
        bias = abs(values.mean() - case.price)
        if bias < 3 * noise:
            break
        if len(biases) >= 3 and bias > 0.7 * biases[-2]:
            return best
        if bias < tol:
            best = min(best, work / (tol**2 - bias**2))
        biases.append(bias)
        steps *= 2
    bias = min(biases[-1] / 4, bias + noise) if biases else 0
    finer = [(work * 2**k, bias / 4**k) for k in range(12)]
    return min(best, *(work / (tol**2 - bias**2) for work, bias in finer if bias < tol))


def _first_within(runs: Iterable[tuple[float, float]], tol: float, budget: float) -> float:
    """Return the time of the first run whose error is within tol along with the next two.

    If the budget ends first, the last errors are scaled down as 1 / time, which is the best that
    Sobol points or a grid in three dimensions can do.
    """
    last: list[tuple[float, float]] = []
    for run in runs:
        last = [*last[-2:], run]
        errors, seconds = np.abs(last).T
        if len(last) == 3 and errors.max() <= tol:
            return seconds[0]
        if len(last) == 3 and seconds[-1] > budget:
            break
    return max(np.sqrt(np.mean((seconds * errors / tol) ** 2)), seconds[0])


def sobol_seconds(
    price: Pricer, steps: Iterable[int], case: Case, tol: float, budget: float
) -> float:
    """QuantLib's Sobol points are not randomised, so sizes stand in for seeds."""

    def runs(count: int) -> Iterable[tuple[float, float]]:
        for power in range(9, 30):
            value, seconds = timed(price, 2**power - 1, count, 1)
            yield value - case.price, seconds

    return min(_first_within(runs(count), tol, budget) for count in steps)


def grid_seconds(case: Case, tol: float, budget: float) -> float:
    """QuantLib's finite differences, refined in each of three shapes of grid."""
    price = partial(quantlib.finite_differences, case.model, case.payoff)

    def runs(shape: tuple[int, int, int]) -> Iterable[tuple[float, float]]:
        for refinements in range(30):
            value, seconds = timed(price, *(round(n * 1.3**refinements) for n in shape))
            yield value - case.price, seconds

    shapes = [(10, 30, 10), (10, 20, 20), (20, 30, 15)]
    return min(_first_within(runs(shape), tol, budget) for shape in shapes)


def sabr_grid_seconds(case: Case, tol: float, budget: float) -> float:
    """Finite differences on SciPy, extrapolated from two grids."""
    price = partial(sabr_differences.price, case.model, case.payoff, case.maturity)

    def runs() -> Iterable[tuple[float, float]]:
        for fineness in range(1, 30):
            (rough, first), (fine, second) = timed(price, fineness), timed(price, 2 * fineness)
            yield fine + (fine - rough) / 3 - case.price, first + second

    return _first_within(runs(), tol, budget)


def peer_seconds(case: Case, tol: float, budget: float) -> dict[str, float]:
    """Return the time of each peer that applies. Only "differences" is no simulation."""
    goal = (case, tol, budget)
    model, payoff = case.model, case.payoff
    heston = isinstance(model, tp.Heston)
    asian = isinstance(payoff, tp.AsianCall)
    numba = partial(numba_loop.price, case)
    found = {"Numba": random_seconds(numba, 12 if asian else 2, *goal)}
    if isinstance(payoff, tp.Call | tp.Put) and not isinstance(model, tp.Bates):
        names = ["HestonMcAndersen2008", "HestonMcChoiKwok2023PoisTd"]
        found["PyFENG"] = min(
            random_seconds(pyfeng_pricer(case, name), 2, *goal)
            for name in (names if heston else ["SabrMcTimeDisc"])
        )
    if isinstance(payoff, tp.Call) and not isinstance(model, tp.SABR):
        sobol = partial(quantlib.call, numbers="lowdiscrepancy", model=model)
        found["QuantLib"] = sobol_seconds(sobol, (8, 16, 32, 64), *goal)
    if asian and heston:
        sobol = partial(quantlib.asian, model=model)
        found["QuantLib"] = sobol_seconds(sobol, (12, 24, 48), *goal)
    if heston and isinstance(payoff, tp.Call | tp.DigitalCall | tp.Barrier):
        found["differences"] = grid_seconds(*goal)
    if isinstance(model, tp.SABR) and isinstance(payoff, sabr_differences.PAYOFFS):
        found["differences"] = sabr_grid_seconds(*goal)
    return found
