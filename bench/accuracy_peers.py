"""How long PyFENG and QuantLib need to reach a given RMSE, each at its best number of steps."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable

import numpy as np
import pyfeng

import twinpath as tp
from workloads import STRIKE

# price(paths, steps, seed)
Pricer = Callable[[int, int, int], float]


def pyfeng_pricer(model: tp.SABR | tp.Heston, heston: str = "HestonMcAndersen2008") -> Pricer:
    """Conditional Monte Carlo with antithetic paths. `heston` names the class for that model."""

    def price(paths: int, steps: int, seed: int) -> float:
        sampling = {"n_path": paths, "dt": 1 / steps, "rn_seed": seed}
        if isinstance(model, tp.SABR):
            peer = pyfeng.SabrMcTimeDisc(model.alpha, model.beta, model.nu, model.rho, **sampling)
            return np.asarray(peer.price(STRIKE, model.forward, 1)).item()
        peer = getattr(pyfeng, heston)(
            model.v0, model.xi, model.rho, model.kappa, model.theta, intr=model.rate, **sampling
        )
        return np.asarray(peer.price(STRIKE, model.spot, 1)).item()

    return price


def _timed(price: Pricer, paths: int, steps: int, seed: int) -> tuple[float, float]:
    start = time.perf_counter()
    value = price(paths, steps, seed)
    return value, time.perf_counter() - start


def random_seconds(
    price: Pricer, steps: Iterable[int], reference: float, tol: float, budget: float
) -> float:
    """Scale the spread over seeds to the tolerance. Only bias beyond 2 standard errors counts."""
    best = math.inf
    for count in steps:
        runs = []
        while sum(seconds for _, seconds in runs) < budget or len(runs) < 20:
            runs.append(_timed(price, 20_000, count, len(runs) + 1))
        values, seconds = np.array(runs).T
        bias = max(abs(values.mean() - reference) - 2 * values.std(ddof=1) / len(runs) ** 0.5, 0)
        if bias < tol:
            best = min(best, np.median(seconds) * values.var(ddof=1) / (tol**2 - bias**2))
    return best


def sobol_seconds(
    price: Pricer, steps: Iterable[int], reference: float, tol: float, budget: float
) -> float:
    """QuantLib's Sobol points are not randomised, so sizes stand in for seeds.

    Return the time of the first size that is within tol along with the next two. If the budget ends
    first, the last errors are scaled down as 1 / paths, the best that Sobol points can do.
    """
    best = math.inf
    for count in steps:
        runs = [_timed(price, 2**power - 1, count, 1) for power in (9, 10, 11)]
        while runs[-1][1] < budget and max(abs(value - reference) for value, _ in runs[-3:]) > tol:
            runs.append(_timed(price, 2 ** (9 + len(runs)) - 1, count, 1))
        errors, seconds = np.abs(np.array(runs[-3:]) - [reference, 0]).T
        scaled = np.sqrt(np.mean((seconds * errors / tol) ** 2))
        best = min(best, seconds[0] if errors.max() <= tol else scaled)
    return best
