"""Forwards and rates from put-call parity: call - put = discount * (forward - strike)."""

from __future__ import annotations

import math

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import Indices
from twinpath._quotes.chains.market import HIGHEST_RATE, by_maturity

# Far from the money one of the two options is wide or stale. So the slope is taken from this many
# strikes around the forward, and the forward from the nearest few.
_SLOPE_STRIKES, _FORWARD_STRIKES = 40, 7
# No prices are taken to be more exact than this fraction of the strike.
_LEAST_NOISE = 1e-8
# A normal variable's standard deviation, over its median absolute deviation.
_PER_MEDIAN = 1.48
# A week's discount factor says little of the rate. So each maturity's rate is drawn towards the
# mean of them all, as if rates differed between maturities by about this much.
_RATE_SPREAD = 0.005
# A mean rate with a larger standard error than this is no better than a guess.
_MOST_RATE_ERROR = 0.02
# Prices whose discount factor needs a larger rate than this, with some slack for their noise, are
# not those of calls and puts in the units of the strike.
_HIGHEST_SLOPE_RATE, _SLACK = 0.5, 0.05
# Early exercise bends the line of parity, by about rate * sqrt(maturity) / (2 * volatility). If the
# low strikes' discount factor is this far from the high strikes', neither can be trusted.
_MOST_BEND = 0.003


def _discount(strike: FloatArray, gap: FloatArray) -> float:
    i, j = np.triu_indices(len(strike), 1)
    return float(np.median((gap[j] - gap[i]) / (strike[i] - strike[j])))


def _nearest(maturity: FloatArray, gap: FloatArray) -> list[Indices]:
    """Return the entries of each maturity whose strikes are nearest its forward, nearest first."""
    return [
        group[np.argsort(np.abs(gap[group]))[: min(_SLOPE_STRIKES, np.isfinite(gap[group]).sum())]]
        for group in by_maturity(maturity)
    ]


def is_straight(maturity: FloatArray, strike: FloatArray, gap: FloatArray) -> bool:
    """Return whether the gaps lie on a line at most maturities, as those of European options do."""
    bends = []
    for near in (near[np.argsort(strike[near])] for near in _nearest(maturity, gap)):
        if (half := len(near) // 2 + 1) < len(near):
            low, high = (_discount(strike[x], gap[x]) for x in (near[:half], near[-half:]))
            bends.append(high - low)
    return not bends or bool(abs(np.median(bends)) <= _MOST_BEND)


def _fit(strike: FloatArray, gap: FloatArray, maturity: float) -> tuple[float, float, float]:
    """Return the rate, the noise in the prices, and the rate's precision if that noise were 1.

    Medians ignore a few stale prices. The rate is NaN if the prices cannot be calls' and puts'.
    """
    if len(strike) < 2:
        return 0.0, 0.0, 0.0
    discount = _discount(strike, gap)
    if discount <= 0 or abs(math.log(discount)) > _SLACK + _HIGHEST_SLOPE_RATE * maturity:
        return math.nan, 0.0, 0.0
    misses = np.abs(gap + discount * strike - np.median(gap + discount * strike))
    precision = len(strike) * float(np.var(strike)) * (discount * maturity) ** 2
    return -math.log(discount) / maturity, _PER_MEDIAN * float(np.median(misses)), precision


def from_parity(
    maturity: FloatArray, strike: FloatArray, gap: FloatArray, rate: FloatArray | None
) -> tuple[FloatArray, FloatArray | None]:
    """Return each entry's forward, or NaN, and the rates if they are given or the prices show them.

    `gap` is the call's price less the put's, once for each strike that has both, and NaN elsewhere.
    """
    groups, nearest = by_maturity(maturity), _nearest(maturity, gap)
    fits = [
        _fit(strike[near], gap[near], maturity[group[0]])
        for group, near in zip(groups, nearest, strict=True)
    ]
    own, noise, precision = np.array(fits).T
    # Prices in whole ticks may lie exactly on a line by chance, so none beat the typical noise.
    least = max(float(np.median(noise)), _LEAST_NOISE * np.abs(strike).max(), 1e-100)
    is_sound, weights = ~np.isnan(own), precision / np.maximum(noise, least) ** 2
    if rate is None and weights.sum() > _MOST_RATE_ERROR**-2:
        weighted, prior = weights * np.nan_to_num(own), _RATE_SPREAD**-2
        drawn = (weighted + prior * weighted.sum() / weights.sum()) / (weights + prior)
        if np.abs(drawn).max() < HIGHEST_RATE:
            rate = drawn[np.unique(maturity, return_inverse=True)[1]]
    forward = np.full(len(gap), np.nan)
    for group, near, is_usable in zip(groups, nearest, is_sound, strict=True):
        if is_usable and len(near := near[:_FORWARD_STRIKES]):
            growth = 1 if rate is None else np.exp(rate[near] * maturity[near])
            forward[group] = np.median(strike[near] + growth * gap[near])
    return forward, rate
