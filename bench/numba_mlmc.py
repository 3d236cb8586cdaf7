"""A textbook multilevel estimator in Numba: log-Euler steps, refinement 4, bridged barriers."""

from __future__ import annotations

import math
import time

import numba
import numpy as np

import twinpath as tp

REFINEMENT = 4
CALL, ASIAN, DOWN_OUT = range(3)


@numba.njit(fastmath=True, inline="always")
def _step(y: float, u: float, h: float, dw: float, dz: float, p: tuple) -> tuple:
    """Return the next log asset and factor, and the volatility that was used."""
    sabr, beta, rate, kappa, theta, xi = p
    if sabr:
        vol = math.exp(u + (beta - 1) * y)
        return y + vol * (dw - 0.5 * vol * h), u + xi * (dz - 0.5 * xi * h), vol
    v = max(u, 0.0)
    vol = math.sqrt(v)
    return y + (rate - 0.5 * v) * h + vol * dw, u + kappa * (theta - v) * h + xi * vol * dz, vol


@numba.njit(fastmath=True, inline="always")
def _survival(before: float, after: float, level: float, variance: float) -> float:
    if min(before, after) <= level:
        return 0.0
    exponent = 2 * (before - level) * (after - level)
    return 1.0 if exponent >= 30 * variance else 1 - math.exp(-exponent / variance)


@numba.njit(fastmath=True)
def _level(
    p: tuple,
    start: tuple,
    kind: int,
    steps: int,
    k: int,
    paths: int,
    generator: np.random.Generator,
) -> tuple[float, float]:
    """Return the mean and variance of fine less coarse, or of fine alone if k is 1."""
    y0, u0, rho, strike, level = start
    h = 1 / steps
    across = math.sqrt(1 - rho * rho)
    shocks = np.empty(k)
    total = squares = 0.0
    for _ in range(paths):
        y, u, yc, uc = y0, u0, y0, u0
        alive, alive_c, mean, mean_c = 1.0, 1.0, 0.0, 0.0
        for step in range(k, steps + 1, k):
            w = z = 0.0
            for j in range(k):
                dw = math.sqrt(h) * generator.standard_normal()
                dz = rho * dw + across * math.sqrt(h) * generator.standard_normal()
                before = y
                y, u, vol = _step(y, u, h, dw, dz, p)
                if kind == DOWN_OUT:
                    alive *= _survival(before, y, level, vol * vol * h)
                shocks[j], w, z = dw, w + dw, z + dz
            if k > 1:
                before = yc
                yc, uc, vol = _step(yc, uc, k * h, w, z, p)
                slope = (yc - before - vol * w) / k
                for j in range(k if kind == DOWN_OUT else 0):
                    after = before + slope + vol * shocks[j]
                    alive_c *= _survival(before, after, level, vol * vol * h)
                    before = after
            if kind == ASIAN and step % (steps // 12) == 0:
                mean, mean_c = mean + math.exp(y) / 12, mean_c + math.exp(yc) / 12
        sample = alive * max((mean if kind == ASIAN else math.exp(y)) - strike, 0.0)
        if k > 1:
            sample -= alive_c * max((mean_c if kind == ASIAN else math.exp(yc)) - strike, 0.0)
        total, squares = total + sample, squares + sample * sample
    discount = math.exp(-p[2])
    return discount * total / paths, discount**2 * (squares / paths - (total / paths) ** 2)


def seconds_to(tol: float, model: tp.SABR | tp.Heston, payoff: tp.Payoff) -> float:
    """Giles' optimal time, from the measured variance and time of each level.

    The finest level is the first whose bias is not significantly above tol / 2, and the whole of
    tol^2 goes to the variance. Both favour this estimator, as does the choice of its best base.
    """
    kind = {tp.Call: CALL, tp.AsianCall: ASIAN, tp.Barrier: DOWN_OUT}[type(payoff)]
    terms = (model.rho, 100.0, math.log(getattr(payoff, "level", 1)))
    if isinstance(model, tp.SABR):
        p = (True, model.beta, 0.0, 0.0, 0.0, model.nu)
        start = (math.log(model.forward), math.log(model.alpha), *terms)
    else:
        p = (False, 1.0, model.rate, model.kappa, model.theta, model.xi)
        start = (math.log(model.spot), model.v0, *terms)
    generator = np.random.default_rng(1)
    _level(p, start, kind, 12, 1, 2, generator)

    def measure(steps: int, k: int) -> tuple[float, float]:
        """Return sqrt(variance * seconds a sample), and the part of the mean beyond its noise."""
        paths = 40_000_000 // (steps + 4) // (4 if k == 1 else 1)
        began = time.perf_counter()
        mean, variance = _level(p, start, kind, steps, k, paths, generator)
        seconds = (time.perf_counter() - began) / paths
        return math.sqrt(variance * seconds), abs(mean) - math.sqrt(variance / paths)

    steps = 12 if kind == ASIAN else 1
    work, bias = measure(steps, 1)[0], math.inf
    while bias > tol / 2:
        steps *= REFINEMENT
        correction, firm_mean = measure(steps, REFINEMENT)
        work = min(work + correction, measure(steps, 1)[0])
        bias = firm_mean / (REFINEMENT - 1)
    return (work / tol) ** 2
