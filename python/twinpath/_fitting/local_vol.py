"""A local volatility from sparse quotes, one maturity after another.

As with Andreasen and Huge, it is constant in time between maturities and has a knot at each strike,
so its prices are free of arbitrage whatever the quotes. Their single implicit step is replaced by
an accurate solution, so the surface that is fitted is the one that paths will follow.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from twinpath._arguments import FloatArray
from twinpath._fitting.forward_equation import ForwardEquation, Step
from twinpath._fitting.targets import Misfit, Targets
from twinpath._inputs.market import Surface
from twinpath._inputs.models import Model

# A Surface is continuous, so it changes from one row to the next within this share of the time.
SWITCH = 1e-5
_MOST_KNOTS, _MOST_SPOTS = 40, 400
_WING = 1.5
# Quotes with arbitrage would drive a knot to zero or infinity. These multiples of the volatility at
# the money stop it.
_LOWEST, _HIGHEST = 0.05, 10.0
# The weights of the curvature and the slope of log sigma, per deviation, against errors in
# volatility as shares of that at the money. They cost clean quotes a few thousandths of a point.
_LARGE_MISS, _STRESS = 5e-3, 4
_STIFFNESS, _TENSION = 4e-4, 2e-4
# Of the forward. The equation's relative error grows in a wing, where prices are smaller than this.
_LEAST_PRICE = 1e-9


def _thinned(values: FloatArray, most: int) -> FloatArray:
    distinct = np.unique(values)
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, most).round().astype(int))]


def _knots(strikes: FloatArray, deviation: float) -> FloatArray:
    """Return the strikes, and a knot beyond each end so that a wing need not bend to stay flat."""
    beyond = math.exp(min(_WING * deviation, 1))
    return np.array([strikes.min() / beyond, *strikes, strikes.max() * beyond])


def _hats(knots: FloatArray, points: FloatArray) -> FloatArray:
    """Return the matrix that interpolates linearly, and stays flat outside the knots."""
    return np.array([np.interp(points, knots, row) for row in np.eye(len(knots))]).T


def _roughness(places: FloatArray) -> FloatArray:
    """Return the matrix whose squared product is the penalty on values at these places."""
    gaps = np.diff(places)[:, None]
    slopes = np.diff(np.eye(len(places)), axis=0) / gaps
    bends = np.diff(slopes, axis=0) / np.sqrt(0.5 * (gaps[1:] + gaps[:-1]))
    return np.vstack([_STIFFNESS * bends, _TENSION * np.sqrt(gaps) * slopes])


def _stressed(misses: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the errors with the large ones made larger, and the slopes of that."""
    share = misses**2 / (misses**2 + _LARGE_MISS**2)
    return misses * (1 + _STRESS * share), 1 + _STRESS * share * (3 - 2 * share)


class _Slice:
    """The fit of one maturity's quotes, from the prices that the earlier ones left."""

    def __init__(
        self, equation: ForwardEquation, calls: FloatArray, steps: list[Step], knots: FloatArray
    ) -> None:
        self._equation, self._calls, self._steps, self._knots = equation, calls, steps, knots
        self._hats = [_hats(knots, step.unit * equation.nodes) for step in steps]

    def solve(self, vols: FloatArray, *, with_derivatives: bool) -> FloatArray:
        """Return the state at the maturity. Its derivatives are in the logarithms of `vols`."""
        state = np.zeros((len(self._calls), 1 + with_derivatives * len(vols)))
        state[:, 0] = self._calls
        for step, hats in zip(self._steps, self._hats, strict=True):
            state = self._equation.advance(state, step, hats @ vols, hats * vols)
        return state

    def fit(self, targets: Targets, level: float) -> tuple[FloatArray, bool]:
        """Return the volatility at each knot, and whether the search ended by itself."""
        quotes = targets.quotes
        unit = self._equation.units(quotes.maturity[:1])[0]
        put = quotes.strike < targets.forward
        misfit = Misfit(targets, _LEAST_PRICE * targets.forward)
        scale = float(np.median(quotes.implied_vol))
        penalty = _roughness(np.log(self._knots) / (level * math.sqrt(quotes.maturity[0])))

        def priced(logs: FloatArray, *, with_derivatives: bool) -> Any:
            state = self.solve(level * np.exp(logs), with_derivatives=with_derivatives)
            prices = self._equation.prices(state, unit, quotes.strike, put)
            misses, per_price = misfit(prices[:, 0].copy())
            losses, per_miss = _stressed(misses / scale)
            if with_derivatives:
                return np.vstack([prices[:, 1:] * (per_miss * per_price / scale)[:, None], penalty])
            return np.append(losses, penalty @ logs)

        result = least_squares(
            functools.partial(priced, with_derivatives=False),
            np.zeros(len(self._knots)),
            functools.partial(priced, with_derivatives=True),
            bounds=(math.log(_LOWEST), math.log(_HIGHEST)),
            ftol=1e-3,
            xtol=1e-6,
            gtol=1e-12,
            max_nfev=200,
        )
        return level * np.exp(result.x), bool(result.status > 0)


def fit_local_vol(model: Model, targets: Targets, tick: Callable[[], None]) -> tuple[Surface, bool]:
    """Return the volatility that, with the model's market data and jumps, reprices the quotes."""
    quotes = targets.quotes
    if quotes.strike.min() <= 0:
        raise ValueError(f"a surface needs positive strikes, got {quotes.strike.min():g}")
    maturities, levels = targets.at_the_money()
    deviations = levels * np.sqrt(maturities)
    moneyness = np.abs(np.log(quotes.strike / targets.forward))
    reach = min(moneyness.max() + 8 * deviations.max() + 1, 30)
    equation = ForwardEquation(model, 0.5 * deviations.min(), reach)
    wanted = [
        _knots(quotes.strike[quotes.maturity == maturity], deviation)
        for maturity, deviation in zip(maturities, deviations, strict=True)
    ]
    spots = _thinned(np.concatenate(wanted), _MOST_SPOTS)
    calls, start, converged = equation.start(), 0.0, True
    times, rows = [], []
    for maturity, level in zip(maturities, levels, strict=True):
        tick()
        own = targets.only(quotes.maturity == maturity)
        knots = _thinned(spots[np.searchsorted(spots, wanted.pop(0))], _MOST_KNOTS)
        piece = _Slice(equation, calls, equation.steps(start, maturity), knots)
        vols, ended = piece.fit(own, level)
        calls = piece.solve(vols, with_derivatives=False)[:, 0]
        opening = start + min(SWITCH * start, 0.5 * (maturity - start))
        for time in np.unique([opening, maturity]) if opening > start else [maturity]:
            times.append(time)
            rows.append(np.interp(spots, knots, vols))
        start, converged = maturity, converged and ended
    return Surface(times, spots, rows), converged
