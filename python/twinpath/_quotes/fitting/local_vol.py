"""A local volatility from sparse quotes, one maturity after another.

As with Andreasen and Huge, it is constant in time between maturities and has a knot at each strike,
so its prices are free of arbitrage whatever the quotes. Their single implicit step is replaced by
an accurate solution, so the surface that is fitted is the one that paths will follow.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Surface
from twinpath._inputs.models import Model
from twinpath._quotes.fitting.forward_equation import ForwardEquation
from twinpath._quotes.fitting.targets import Misfit, Targets

# A Surface is continuous, so it changes from one row to the next within this share of the time.
SWITCH = 1e-5
_MOST_KNOTS, _MOST_SPOTS = 40, 400
# A knot this many deviations beyond each end keeps the last strike from answering for the wing.
_WING = 1.5
# Quotes with arbitrage would drive a knot to zero or infinity, and a spike makes paths very slow.
# The first bound is a multiple of the volatility at the money. The second is one of the highest
# quote, or of the forward volatility if an event makes that higher.
_LOWEST, _HIGHEST = 0.05, 2.7
# The weights of the curvature and the slope of log sigma, per deviation, against misses as shares
# of the volatility. They are so light that a quoted option owes nearly all its vega to its own
# quote.
_STIFFNESS, _TENSION, _WING_TENSION = 5e-4, 7e-4, 5e-3
# A miss of this share counts five times, so one that arbitrage forces is spread out. One of a fifth
# of it counts as it is, so the fit of clean quotes is all but linear in them.
_LARGE_MISS, _STRESS = 5e-3, 8
# Chasing arbitrage or noise makes a surface ragged, and paths slow. So a sum of squared errors
# counts by its logarithm beyond this size, for fits with and without that stress.
_FORCED, _FORCED_UNSTRESSED = 2e-4, 3e-6
# As a share of the forward. The equation's relative error grows where prices are below this.
_LEAST_PRICE = 1e-9
# A search ends when a step gains this fraction. The last one must end so closely that the surface
# is a smooth function of the quotes.
_ROUGHLY, _CLOSELY = 1e-2, 1e-10
_ON_BOUND = 1e-4


def _thinned(values: FloatArray, most: int) -> FloatArray:
    distinct = np.unique(values)
    kept: FloatArray = distinct[np.linspace(0, len(distinct) - 1, most).round().astype(int)]
    return np.unique(kept)


def _wanted_knots(strikes: FloatArray, deviation: float) -> FloatArray:
    beyond = math.exp(min(_WING * deviation, 1))
    return np.array([strikes.min() / beyond, *strikes, strikes.max() * beyond])


def hats(knots: FloatArray, points: FloatArray) -> FloatArray:
    """Return the matrix that interpolates linearly, and stays flat outside the knots."""
    return np.array([np.interp(points, knots, row) for row in np.eye(len(knots))]).T


def _roughness(places: FloatArray) -> FloatArray:
    """Return the matrix whose squared product is the penalty on values at these places."""
    gaps = np.diff(places)[:, None]
    # Two knots may differ by a rounding, and must then have the same value rather than any slope.
    gaps = np.maximum(gaps, 1e-3)
    slopes = np.diff(np.eye(len(places)), axis=0) / gaps
    bends = np.diff(slopes, axis=0) / np.sqrt(0.5 * (gaps[1:] + gaps[:-1]))
    tension = np.full(gaps.shape, _TENSION)
    tension[:1] = tension[-1:] = _WING_TENSION
    return np.vstack([_STIFFNESS * bends, tension * np.sqrt(gaps) * slopes])


def _stressed(misses: FloatArray, stress: float) -> tuple[FloatArray, FloatArray]:
    """Return the misses with the large ones made larger, and the slopes of that."""
    share = misses**4 / (misses**4 + _LARGE_MISS**4)
    return misses * (1 + stress * share), 1 + stress * share * (5 - 4 * share)


class Terms(NamedTuple):
    """How a slice is fitted, apart from its quotes and its market."""

    stress: float
    forced: float
    # The bounds of the unknowns.
    low: float
    high: float
    # It is kept when the market moves, as one more would be a jump.
    steps: int


class Slice:
    """One maturity's quotes. Its unknowns are the logarithms of the volatilities at the knots."""

    def __init__(
        self,
        equation: ForwardEquation,
        start: float,
        targets: Targets,
        knots: FloatArray,
        terms: Terms,
    ) -> None:
        self._equation, self.knots, self.terms = equation, knots, terms
        self._steps = equation.steps(start, targets.maturity[0], terms.steps)
        self._hats = [hats(knots, step.unit * equation.nodes) for step in self._steps]
        self._unit = equation.units(targets.maturity[:1])[0]
        self._aim_at(targets)

    def _aim_at(self, targets: Targets) -> None:
        self.targets = targets
        self._misfit = Misfit(targets, _LEAST_PRICE * targets.forward)
        # Means, unlike a median or the nearest quote, keep the fit smooth in the quotes.
        self._scale = float(np.mean(targets.vol))
        deviation = np.mean(targets.black_vol()) * math.sqrt(targets.maturity[0])
        self.penalty = _roughness(np.log(self.knots) / deviation)

    def quoted(self, vols: FloatArray) -> Slice:
        """Return the same slice with other quotes."""
        other = copy.copy(self)
        other._aim_at(self.targets.with_vols(vols))
        return other

    def solve(
        self, calls: FloatArray, logs: FloatArray, carried: FloatArray | None = None
    ) -> FloatArray:
        """Return the state at the maturity, from the calls that the earlier ones left.

        Given any slopes of those calls, it has the slopes in the unknowns and then these.
        """
        vols, count = np.exp(logs), 0 if carried is None else len(logs)
        state = np.pad(calls[:, None], [(0, 0), (0, count)])
        state = state if carried is None else np.hstack([state, carried])
        for step, weights in zip(self._steps, self._hats, strict=True):
            slopes = weights[:, :count] * vols[:count]
            state = self._equation.advance(state, step, weights @ vols, slopes)
        return state

    def prices(self, state: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the quoted options' prices, and their slopes."""
        strikes = self.targets.strike
        found = self._equation.prices(state, self._unit, strikes, strikes < self.targets.forward)
        return found[:, 0], found[:, 1:]

    def _errors(self, prices: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the misses as they count, and their slopes in the prices."""
        misses, per_price = self._misfit(prices)
        errors, per_miss = _stressed(misses / self._scale, self.terms.stress)
        return errors, per_miss * per_price / self._scale

    def pull(self, prices: FloatArray) -> FloatArray:
        """Return the slope of what the errors cost, in each price."""
        errors, slopes = self._errors(prices)
        pull: FloatArray = errors * slopes / (1 + errors @ errors / self.terms.forced)
        return pull

    def gradient(self, state: FloatArray, logs: FloatArray) -> FloatArray:
        """Return the slopes of all that is minimised, from a state that has those of the prices."""
        prices, slopes = self.prices(state[:, : 1 + len(logs)])
        gradient: FloatArray = self.pull(prices) @ slopes + self.penalty.T @ (self.penalty @ logs)
        return gradient

    def is_inside(self, logs: FloatArray) -> Any:
        """Return whether each unknown is clear of its bounds."""
        return (logs > self.terms.low + _ON_BOUND) & (logs < self.terms.high - _ON_BOUND)

    def fitted(self, calls: FloatArray, start: FloatArray) -> tuple[FloatArray, bool]:
        """Return the unknowns, and whether the search ended by itself."""
        near, ended = self._descend(calls, start, is_rough=True)
        return self._descend(calls, near, is_rough=False)[0], ended

    def _descend(
        self, calls: FloatArray, start: FloatArray, *, is_rough: bool
    ) -> tuple[FloatArray, bool]:
        """A rough search counts the errors by their plain squares, so it may start far away."""

        def discounted(move: FloatArray, carried: FloatArray | None) -> FloatArray:
            prices, slopes = self.prices(self.solve(calls, start + move, carried))
            errors, per_price = self._errors(prices)
            both: FloatArray = np.column_stack([errors, per_price[:, None] * slopes])
            if is_rough or (size := errors @ errors / self.terms.forced) < 1e-12:
                return both
            # The errors are scaled until their squares add up to what they cost.
            ratio = math.log1p(size) / size
            both[:, 1:] += (
                np.outer(errors, errors @ both[:, 1:])
                / (errors @ errors)
                * (1 / (1 + size) / ratio - 1)
            )
            both *= math.sqrt(ratio)
            return both

        # The unknown is the move from the start, so that SciPy's first trust region has radius 1.
        def errors(move: FloatArray) -> FloatArray:
            return np.append(discounted(move, None), self.penalty @ (start + move))

        def jacobian(move: FloatArray) -> FloatArray:
            return np.vstack([discounted(move, np.zeros((len(calls), 0)))[:, 1:], self.penalty])

        bounds = (
            np.minimum(self.terms.low - start, -1e-9),
            np.maximum(self.terms.high - start, 1e-9),
        )
        ftol = _ROUGHLY if is_rough else _CLOSELY
        result = least_squares(
            errors, 0 * start, jacobian, bounds, ftol=ftol, xtol=1e-12, gtol=1e-15, max_nfev=200
        )
        return start + result.x, bool(result.status > 0)


class FittedSlice(NamedTuple):
    """A slice, the calls that it starts from, and its unknowns at the minimum."""

    piece: Slice
    calls: FloatArray
    logs: FloatArray


class LocalVolFit:
    """The volatility that, with a model's market data and jumps, reprices the quotes."""

    def __init__(
        self,
        model: Model,
        targets: Targets,
        tick: Callable[[], None] = lambda: None,
        *,
        spread: bool,
    ) -> None:
        """`spread` weights large misses more, so the worst is smaller and the surface rougher."""
        if targets.strike.min() <= 0:
            raise ValueError(f"a surface needs positive strikes, got {targets.strike.min():g}")
        maturities, levels = targets.at_the_money()
        deviations = levels * np.sqrt(maturities)
        moneyness = np.abs(np.log(targets.strike / targets.forward))
        reach = min(moneyness.max() + 8 * deviations.max() + 1, 30)
        self.equation = ForwardEquation(model, 0.5 * deviations.min(), reach)
        self._costs = (_STRESS, _FORCED) if spread else (0, _FORCED_UNSTRESSED)
        parts = [targets.only(targets.maturity == maturity) for maturity in maturities]
        # No one quote then moves a wing's knot far, which the quotes' vegas could not follow.
        wings = np.mean(targets.black_vol()) * np.sqrt(maturities)
        wanted = list(map(_wanted_knots, (own.strike for own in parts), wings))
        self._spots = _thinned(np.concatenate(wanted), _MOST_SPOTS)
        self.slices: list[FittedSlice] = []
        self.converged = True
        calls, start = self.equation.start(), 0.0
        for own, places in zip(parts, wanted, strict=True):
            tick()
            knots = _thinned(self._spots[np.searchsorted(self._spots, places)], _MOST_KNOTS)
            piece, _, logs = fitted = self._fitted(calls, start, own, knots)
            self.slices.append(fitted)
            calls, start = piece.solve(calls, logs)[:, 0], own.maturity[0]

    def _fitted(
        self, calls: FloatArray, start: float, targets: Targets, knots: FloatArray
    ) -> FittedSlice:
        (maturity,), (level,) = targets.at_the_money()
        earlier, vols = self.equation.variance(calls), targets.vol
        forward = math.sqrt(max(maturity - earlier / level**2, 0) / (maturity - start))
        highest = _HIGHEST * max(vols.max() / vols[np.argmin(targets.depth)], forward)
        bounds = math.log(_LOWEST * level), math.log(highest * level)
        terms = Terms(*self._costs, *bounds, self.equation.count(start, maturity))
        piece = Slice(self.equation, start, targets, knots, terms)
        logs, ended = piece.fitted(calls, np.full(len(knots), math.log(level)))
        self.converged = self.converged and ended
        return FittedSlice(piece, calls, logs)

    def surface(self) -> Surface:
        """Return the volatility, which is constant in time between maturities."""
        times, rows, start = [], [], 0.0
        for piece, _, logs in self.slices:
            maturity = piece.targets.maturity[0]
            opening = start + min(SWITCH * start, 0.5 * (maturity - start))
            for time in np.unique([opening, maturity]) if opening > start else [maturity]:
                times.append(time)
                rows.append(np.interp(self._spots, piece.knots, np.exp(logs)))
            start = maturity
        return Surface(times, self._spots, rows)
