"""The leverage that gives a stochastic volatility the smiles of a local one, by particles.

By Gyongy's theorem the two have the same smiles if L(t, S)^2 E[v | S] = sigma(t, S)^2. Guyon and
Henry-Labordere estimate that mean from a cloud of paths, as they go. Here the paths take the
model's own second-order step, and each interval is first taken in one stride, to foresee the
leverage at its end.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._inputs.models import LocalStochasticVol
from twinpath._quotes.fitting.local_vol import SWITCH
from twinpath._quotes.fitting.targets import Targets
from twinpath._runs.running import encoded_for_smiles
from twinpath._storage import encode

_PARTICLES = 2**17
# The cloud is cut at these normal scores. The outermost groups hold about 60 particles.
_CUTS = ndtr(np.linspace(-3.3, 3.3, 35))
_CELLS, _CORRECTIONS = 4096, 3
# An interval is at most this share of the time so far, and of the last maturity.
_GROWTH, _LONGEST = 0.17, 0.018
# A step is at most this share of the time in which the variance changes by its own size.
_STEP_SHARE = 0.4
_MOST_STEPS = 16
# Neighbouring nodes differ by this share of their distance from the spot.
_SPACING = 0.06
# Where the variance all but vanishes, its mean is held to this share of the whole cloud's.
_LEAST_SHARE = 1e-3


def dates_of(model: LocalStochasticVol, local: Surface) -> list[float]:
    """Return each date on which the model or `local` changes, up to the last of `local`."""
    dates = list(np.ravel(local.times))
    last = dates[-1]
    held = list(model._fields().values())
    if isinstance(model.dividend, Dividends):
        paid = np.ravel(model.dividend.times)
        dates += [*paid, *(paid * (1 - SWITCH))]
        held.append(model.dividend.rate)
    dates += [time for each in held if isinstance(each, Curve) for time in np.ravel(each.times)]
    return sorted({date for date in dates if date <= last})


def _times(dates: list[float], first: float) -> FloatArray:
    """Return the surface's times, which hold these dates."""
    times, last = [0.0], dates[-1]
    for date in dates:
        while times[-1] < date:
            longest = min(_GROWTH * max(times[-1], first), _LONGEST * last)
            parts = math.ceil((date - times[-1]) / longest)
            times.append(date if parts == 1 else times[-1] + (date - times[-1]) / parts)
    return np.array(times)


def _spots(spot: float, local: Surface, targets: Targets) -> FloatArray:
    """Return the knots of `local`, and nodes that follow the cloud as it spreads."""
    maturities, vols = targets.at_the_money()
    deviations = vols * np.sqrt(maturities)
    reach = min(4 * deviations.max() + np.abs(np.log(targets.forward / spot)).max(), 30)
    end = math.asinh(reach / deviations.min())
    nodes = spot * np.exp(deviations.min() * np.sinh(np.arange(-end, end, _SPACING)))
    return np.union1d(nodes, np.ravel(local.spots))


def _conditional_mean(asset: FloatArray, variance: FloatArray, spots: FloatArray) -> FloatArray:
    """Return E[v | S] at the spots, from groups of particles with neighbouring assets."""
    alive = asset > 0
    if not alive.any():
        return np.full(len(spots), variance.mean())
    logs, variance = np.log(asset[alive]), variance[alive]
    # Cells are narrow in the bulk and wide in the tails, so outliers cost no resolution.
    low, middle, high = np.quantile(logs[:1024], [0.25, 0.5, 0.75])
    scores = (logs - middle) / max(high - low, 1e-12)
    cells = ((0.5 + 0.5 * scores / (1 + np.abs(scores))) * (_CELLS - 1)).astype(np.intp)
    sums = np.array([np.bincount(cells, each, _CELLS) for each in (None, logs, variance)])
    count, log_sum, variance_sum = sums[:, sums[0] > 0]
    ranks = (np.cumsum(count) - 0.5 * count) / len(logs)
    groups = np.unique(np.searchsorted(_CUTS, ranks), return_inverse=True)[1]
    sizes = np.bincount(groups, count)
    centres = np.bincount(groups, log_sum) / sizes
    least = _LEAST_SHARE * variance.mean() + 1e-100
    means = np.maximum(np.bincount(groups, variance_sum) / sizes, least)
    # Averaging and interpolating both overstate a convex function, by enough to cost a tenth of a
    # point. So each group is rescaled until the leverage, as paths read it, has the right effect.
    for _ in range(_CORRECTIONS):
        mean: FloatArray = np.interp(np.log(spots), centres, means)
        read = np.interp(np.exp(log_sum / count), spots, mean**-0.5)
        means = np.maximum(means * np.bincount(groups, variance_sum * read**2) / sizes, least)
    return mean


def _steps(model: LocalStochasticVol, start: float, end: float, variance: float) -> int:
    kappa, xi = (each(end) if isinstance(each, Curve) else each for each in (model.kappa, model.xi))
    rate = kappa + 1 / end + xi**2 * variance ** (2 * model.gamma - 2)
    return int(min(np.ceil((end - start) * rate / _STEP_SHARE), _MOST_STEPS))


def fit_leverage(
    model: LocalStochasticVol,
    local: Surface,
    targets: Targets,
    settings: dict[str, Any],
    tick: Callable[[], None],
) -> Surface:
    """Return the leverage under which the model's diffusion has the local volatility `local`."""
    times = _times(dates_of(model, local), targets.maturity.min())
    spots = _spots(model.spot, local, targets)
    encoded = encoded_for_smiles(model)
    seeds = np.random.SeedSequence(settings["seed"]).generate_state(len(times), np.uint64).tolist()

    def row(time: float, mean: FloatArray) -> FloatArray:
        values: FloatArray = local(time, spots) * spots ** (1 - model.beta) / np.sqrt(mean)
        return values

    mean, variance = np.full(len(spots), model.v0), model.v0
    rows = [row(0.0, mean)]
    particles = None
    for seed, (start, end) in zip(seeds, itertools.pairwise(times), strict=False):
        tick()
        for steps in (1, _steps(model, start, end, variance)):
            run = {**settings, "particles": _PARTICLES, "until": end, "steps": steps, "seed": seed}
            ahead = encode(Surface([start, end], spots, [rows[-1], row(end, mean)]))
            moved, state = _core.advance(particles, {**encoded, "leverage": ahead}, run)
            mean = _conditional_mean(state[:_PARTICLES], state[_PARTICLES:], spots)
        particles, variance = moved, max(state[_PARTICLES:].mean(), 1e-50)
        rows.append(row(end, mean))
    return Surface(times, spots, rows)
