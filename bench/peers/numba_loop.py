"""A desk's simulation in Numba, for every cell of the grid.

Heston and Bates take Andersen's QE steps, and SABR Euler steps with an exact volatility. Paths come
in antithetic pairs, extremes use the Brownian bridge, and the final asset is a control.
"""

from __future__ import annotations

import math

import numba
import numpy as np

import twinpath as tp
from cases.reference import Case

CALL, PUT, DIGITAL, ASIAN, DOWN_OUT, UP_OUT, MINIMUM, MAXIMUM = range(8)
_KINDS = {
    tp.Call: CALL,
    tp.Put: PUT,
    tp.DigitalCall: DIGITAL,
    tp.AsianCall: ASIAN,
    tp.LookbackCall: MINIMUM,
    tp.LookbackPut: MAXIMUM,
}


@numba.njit(fastmath=True, inline="always")
def heston_step(y: float, v: float, dz: float, dw: float, p: np.ndarray) -> tuple:
    """Return the next log asset and variance, and the variance of the step."""
    h, drift, kappa, theta, xi, rho, kept = p[0], p[1], p[2], p[3], p[4], p[5], p[6]
    mean = theta + (v - theta) * kept
    psi = xi * xi * (1 - kept) / kappa * (v * kept + 0.5 * theta * (1 - kept)) / (mean * mean)
    if psi <= 1.5:
        square = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
        after = mean / (1 + square) * (math.sqrt(square) + dz) ** 2
    else:
        scale = 0.5 * (psi + 1)
        tail = scale * 0.5 * math.erfc(dz / math.sqrt(2))
        after = 0.0 if tail >= 1 else -mean * scale * math.log(tail)
    integral = 0.5 * h * (v + after)
    shared = rho / xi * (after - v + kappa * (integral - theta * h))
    own = math.sqrt((1 - rho * rho) * integral) * dw
    return y + drift * h - 0.5 * integral + shared + own, after, integral


@numba.njit(fastmath=True, inline="always")
def _sabr_step(x: float, a: float, dz: float, dw: float, p: np.ndarray) -> tuple:
    """The same for the shifted forward itself, and its volatility."""
    h, beta, nu, rho = p[0], p[1], p[4], p[5]
    deviation = a * math.sqrt(h) * x**beta
    moved = max(x + deviation * (rho * dz + math.sqrt(1 - rho * rho) * dw), 0.0)
    return moved, a * math.exp(nu * (math.sqrt(h) * dz - 0.5 * nu * h)), deviation * deviation


@numba.njit(fastmath=True, inline="always")
def _watch(
    seen: float, x: float, after: float, variance: float, log_u: float, terms: tuple
) -> float:
    """Update a survival or an extreme."""
    kind, level = terms
    if kind in (MINIMUM, MAXIMUM):
        reach = math.sqrt((after - x) ** 2 - 2 * variance * log_u)
        if kind == MINIMUM:
            return min(seen, 0.5 * (x + after - reach))
        return max(seen, 0.5 * (x + after + reach))
    side = 1 if kind == DOWN_OUT else -1
    clearance = 2 * max(side * (x - level), 0.0) * max(side * (after - level), 0.0)
    if clearance == 0:
        return 0.0
    return seen if clearance >= 30 * variance else seen * (1 - math.exp(-clearance / variance))


@numba.njit(fastmath=True)
def _pairs(
    sabr: bool, p: np.ndarray, jumps: tuple, start: tuple, terms: tuple, sizes: tuple, rng: object
) -> np.ndarray:
    """Return the payoff and the final asset, each averaged over a pair."""
    (x0, v0, strike), (kind, _), (pairs, steps) = start, terms, sizes
    found = np.zeros((2, pairs))
    noise = np.zeros((steps, 4))
    for pair in range(pairs):
        for step in range(steps):
            noise[step, 0], noise[step, 1] = rng.standard_normal(), rng.standard_normal()
            noise[step, 2] = -rng.standard_exponential() if kind >= MINIMUM else 0.0
            noise[step, 3] = 0.0
        wait = rng.standard_exponential() / jumps[0] if jumps[0] > 0 else 1e9
        while wait < steps * p[0]:
            noise[min(int(wait / p[0]), steps - 1), 3] += (
                jumps[1] + jumps[2] * rng.standard_normal()
            )
            wait += rng.standard_exponential() / jumps[0]
        for sign in (1.0, -1.0):
            x, v, mean = x0, v0, 0.0
            seen = x0 if kind >= MINIMUM else 1.0
            for step in range(steps):
                dz, dw = sign * noise[step, 0], sign * noise[step, 1]
                if sabr:
                    after, v, variance = _sabr_step(x, v, dz, dw, p)
                else:
                    after, v, variance = heston_step(x, v, dz, dw, p)
                if kind >= DOWN_OUT:
                    seen = _watch(seen, x, after, variance, noise[step, 2], terms)
                x = after + noise[step, 3]
                if kind == ASIAN and (step + 1) % (steps // 12) == 0:
                    mean += (x if sabr else math.exp(x)) / 12
            if kind >= DOWN_OUT:
                seen = _watch(seen, x, x, 0.0, 0.0, terms)
            asset = x if sabr else math.exp(x)
            if kind >= MINIMUM:
                paid = abs(asset - (max(seen, 0.0) if sabr else math.exp(seen)))
            elif kind == DIGITAL:
                paid = 1.0 if asset >= strike else 0.0
            else:
                gain = (mean if kind == ASIAN else asset) - strike
                paid = seen * max(-gain if kind == PUT else gain, 0.0)
            found[0, pair] += 0.5 * paid
            found[1, pair] += 0.5 * asset
    return found


def price(case: Case, paths: int, steps: int, seed: int) -> float:
    m, payoff, h = case.model, case.payoff, case.maturity / steps
    sabr, barrier = isinstance(m, tp.SABR), isinstance(payoff, tp.Barrier)
    kind = (UP_OUT if payoff.kind == "up_out" else DOWN_OUT) if barrier else _KINDS[type(payoff)]
    strike = float((payoff.option if barrier else payoff).strike or 0)
    level = payoff.level if barrier else 1.0
    jumps = tuple(float(getattr(m, f"jump_{name}", 0)) for name in ("intensity", "mean", "std"))
    if sabr:
        p, forward = [h, m.beta, 0, 0, m.nu, m.rho, 0], m.forward + m.shift
        start, level = (forward, m.alpha, strike + m.shift), level + m.shift
    else:
        drift = m.rate - jumps[0] * math.expm1(jumps[1] + jumps[2] ** 2 / 2)
        p = [h, drift, m.kappa, m.theta, m.xi, m.rho, math.exp(-m.kappa * h)]
        start, level = (math.log(m.spot), m.v0, strike), math.log(level)
        forward = m.spot * math.exp(m.rate * case.maturity)
    rng = np.random.default_rng(seed)
    paid, asset = _pairs(sabr, np.array(p), jumps, start, (kind, level), (paths // 2, steps), rng)
    (_, covariance), (_, variance) = np.cov(paid, asset)
    controlled = paid.mean() - covariance / variance * (asset.mean() - forward)
    return math.exp(-m.rate * case.maturity) * controlled


@numba.njit(fastmath=True)
def _conditional_calls(random: np.random.Generator, pairs: int, steps: int, p: np.ndarray) -> tuple:
    """Return each antithetic pair's call and forward, for a forward and a strike in p[7:]."""
    calls, forwards, normals = np.zeros(pairs), np.zeros(pairs), np.empty(steps)
    for pair in range(pairs):
        for step in range(steps):
            normals[step] = random.standard_normal()
        for sign in (1.0, -1.0):
            y, v, integral = 0.0, p[9], 0.0
            for step in range(steps):
                y, v, more = heston_step(y, v, sign * normals[step], 0.0, p)
                integral += more
            deviation = math.sqrt((1 - p[5] * p[5]) * integral) + 1e-12
            forward = p[7] * math.exp(y + 0.5 * deviation * deviation)
            up = math.log(forward / p[8]) / deviation + 0.5 * deviation
            exercised = math.erfc((deviation - up) / math.sqrt(2))
            calls[pair] += 0.25 * (forward * math.erfc(-up / math.sqrt(2)) - p[8] * exercised)
            forwards[pair] += 0.5 * forward
    return calls, forwards


def conditional_heston_call(m: tp.Heston, strike: float, pairs: int, steps: int) -> np.ndarray:
    """Samples of a one-year call given the variance's path, with the forward as control."""
    forward, h = m.spot * math.exp(m.rate), 1 / steps
    terms = [h, 0, m.kappa, m.theta, m.xi, m.rho, math.exp(-m.kappa * h), forward, strike, m.v0]
    calls, forwards = _conditional_calls(np.random.default_rng(1), pairs, steps, np.array(terms))
    slope = np.cov(calls, forwards)[0, 1] / forwards.var()
    return math.exp(-m.rate) * (calls - slope * (forwards - forward))
