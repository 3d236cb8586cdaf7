"""One-dimensional Markov processes, each in a coordinate z in which a grid suits it.

Between dates a value solves  V_t + a V_zz + b V_z - r V + jumps = 0,  and `coefficients` gives
a, b and r.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Coordinate(NamedTuple):
    """The state as a rising function of z, its inverse, and its first two derivatives."""

    state: Callable
    of: Callable
    slope: Callable
    curvature: Callable


def _log(x):
    return np.log(np.maximum(x, 1e-300))


LINEAR = Coordinate(np.positive, np.positive, np.ones_like, np.zeros_like)
POSITIVE = Coordinate(np.exp, _log, np.exp, np.exp)
NEGATIVE = Coordinate(
    lambda z: -np.exp(-z), lambda x: -_log(-x), lambda z: np.exp(-z), lambda z: -np.exp(-z)
)
HYPERBOLIC = Coordinate(np.sinh, np.arcsinh, np.cosh, np.sinh)


class Jumps(NamedTuple):
    """Normal jumps of z."""

    intensity: float
    mean: float
    std: float


def _at(data, t, spots=None):
    """Read a number, a curve that is constant up to each of its times, or a bilinear surface."""
    if not hasattr(data, "times"):
        return data
    if not hasattr(data, "spots"):
        return data.values[min(np.searchsorted(data.times, t), len(data.times) - 1)]
    row = np.interp(t, data.times, np.arange(len(data.times)))
    below, above = np.array(data.values[int(row)]), np.array(data.values[int(np.ceil(row))])
    return np.interp(spots, data.spots, below + row % 1 * (above - below))


def _entries(data):
    return np.ravel(getattr(data, "values", data))


class Asset:
    """Black-Scholes, Merton or local volatility, read from the fields of twinpath's model."""

    coordinate = POSITIVE

    def __init__(self, model, today=0):
        self.today = today
        self.start, self.sigma, self.rate = model.spot, model.sigma, model.rate
        paid = model.dividend
        self.dividend_yield = getattr(paid, "rate", paid)
        # The time, cash and fraction of each discrete dividend.
        self.dividends = []
        if hasattr(paid, "cash"):
            self.dividends = list(np.broadcast(paid.times, paid.cash, paid.fraction))
        self.jumps, self.compensator = None, 0
        if getattr(model, "jump_intensity", 0):
            self.jumps = Jumps(model.jump_intensity, model.jump_mean, model.jump_std)
            growth = np.expm1(model.jump_mean + model.jump_std**2 / 2)
            self.compensator = model.jump_intensity * growth
        data = (self.sigma, self.rate, self.dividend_yield)
        self.times = [t for curve in data for t in getattr(curve, "times", ())]
        self.knots = np.log(getattr(self.sigma, "spots", ()))
        self.varies_in_periods = len(self.knots) > 0 and len(self.sigma.times) > 1

    def coefficients(self, t, z):
        a = np.broadcast_to(_at(self.sigma, t, np.exp(z)) ** 2 / 2, np.shape(z))
        rate = _at(self.rate, t)
        return a, rate - _at(self.dividend_yield, t) - self.compensator - a, rate

    def domain(self, t, reach):
        """Return the range of z that matters up to `t`, also to a payoff that grows as the asset.

        These are Chernoff's bounds, at the probability of `reach` standard deviations.
        """
        variance = _entries(self.sigma).max() ** 2 * t
        carry = np.subtract.outer(_entries(self.rate), _entries(self.dividend_yield))
        drift = (carry - self.compensator) * t
        intensity, mean, std = self.jumps or (0, 0, 0)
        powers = np.geomspace(0.05, 1e5, 200)

        def log_moment(power):
            exponent = np.minimum(power * mean + (power * std) ** 2 / 2, 200)
            return power * (power - 1) * variance / 2 + intensity * t * np.expm1(exponent)

        down = np.min((reach**2 / 2 + log_moment(-powers)) / powers) - min(drift.min(), 0)
        up = np.min((reach**2 / 2 + log_moment(1 + powers) - log_moment(1)) / powers)
        lowest = self.start * np.exp(-down)
        for time, cash, fraction in self.dividends:
            if time <= t:
                # Cash can take the asset to 0, where a value is nearly constant in z.
                lowest = max(lowest * (1 - fraction) - cash, lowest * np.exp(-reach / 4))
        return np.log(lowest), np.log(self.start) + up + max(drift.max(), 0)

    def spacing(self, z):
        """Return the widest element that resolves the asset itself and the density of a jump."""
        return np.full_like(z, min(2, 4 * self.jumps.std) if self.jumps else 2)


@dataclass(frozen=True)
class Diffusion:
    """dx = drift(x) dt + diffusion(x) dW. Nothing in it is narrower than about a third in z."""

    start: float
    drift: Callable
    diffusion: Callable
    coordinate: Any = LINEAR
    rate: float = 0

    times = knots = dividends = ()
    jumps, today = None, 0
    varies_in_periods = False

    def coefficients(self, t, z):
        x, slope = self.coordinate.state(z), self.coordinate.slope(z)
        a = (self.diffusion(x) / slope) ** 2 / 2
        return a, (self.drift(x) - a * self.coordinate.curvature(z)) / slope, self.rate

    def domain(self, t, reach):
        """Walk outward until Freidlin and Wentzell's action is that of `reach` deviations."""
        ends = []
        for side in (-1, 1):
            offsets = np.geomspace(1e-5, 200, 600)
            z = self.coordinate.of(self.start) + side * offsets
            a, b, _ = self.coefficients(0, z)
            steps = np.diff(offsets, prepend=0) / np.sqrt(2 * a)
            push = side * b / np.sqrt(2 * a)
            carried = t * np.maximum.accumulate(np.maximum(push, 0))
            # A payoff may grow as fast as the state, which offsets that much of the action.
            growth = np.maximum(np.log(self.coordinate.slope(z) / self.coordinate.slope(z[0])), 0)
            action = np.maximum(
                np.maximum(np.cumsum(steps) - carried, 0) ** 2 / (2 * t),
                2 * np.cumsum(np.maximum(-push, 0) * steps),
            )
            ends.append(z[np.flatnonzero(action - growth > reach**2 / 2)[0]])
        return tuple(ends)

    def spacing(self, z):
        """Return about two standard deviations of the spread that mean reversion allows."""
        a, b, _ = self.coefficients(0, z)
        reversion = np.abs(self.coefficients(0, z + 1e-4)[1] - b) / 1e-4
        return np.minimum(2.5 * np.sqrt(a / (reversion + 1e-12)), 1)


class Undiscounted:
    """The same process, under which a value is a plain mean."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, name):
        return getattr(self._process, name)

    def coefficients(self, t, z):
        return *self._process.coefficients(t, z)[:2], 0
