"""A local volatility from sparse quotes, one maturity after another.

As with Andreasen and Huge, it is constant in time between maturities and has a knot at each strike,
so its prices are free of arbitrage whatever the quotes. Their single implicit step is replaced by
an accurate solution, so the surface that is fitted is the one that paths will follow.
"""

from __future__ import annotations

import math
from collections.abc import Callable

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
# of the volatility. They cost clean quotes about a hundredth of a point.
_STIFFNESS, _TENSION, _WING_TENSION = 3e-3, 4e-3, 3e-2
# A miss of this share counts twenty times, so one that arbitrage forces is spread out.
_LARGE_MISS, _STRESS = 1e-2, 38
# Chasing arbitrage makes a surface ragged, and paths slow. Where the worst miss is above the first
# share, the surface is smoothed for as long as that grows by less than the second.
_FORCED_MISS, _SLACK = 2e-3, 0.12
# As a share of the forward. The equation's relative error grows where prices are below this.
_LEAST_PRICE = 1e-9


def _thinned(values: FloatArray, most: int) -> FloatArray:
    distinct = np.unique(values)
    kept: FloatArray = distinct[np.linspace(0, len(distinct) - 1, most).round().astype(int)]
    return np.unique(kept)


def _wanted_knots(strikes: FloatArray, deviation: float) -> FloatArray:
    beyond = math.exp(min(_WING * deviation, 1))
    return np.array([strikes.min() / beyond, *strikes, strikes.max() * beyond])


def _hats(knots: FloatArray, points: FloatArray) -> FloatArray:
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
    share = misses**2 / (misses**2 + _LARGE_MISS**2)
    return misses * (1 + stress * share), 1 + stress * share * (3 - 2 * share)


class _Slice:
    """The fit of one maturity's quotes, from the prices that the earlier ones left.

    Its unknowns are the logarithms of the volatilities at the knots, over that at the money.
    """

    def __init__(
        self,
        equation: ForwardEquation,
        calls: FloatArray,
        start: float,
        targets: Targets,
        knots: FloatArray,
    ) -> None:
        (maturity,), (self.level,) = targets.at_the_money()
        self._equation, self._calls, self._targets = equation, calls, targets
        self._steps = equation.steps(start, maturity)
        self._hats = [_hats(knots, step.unit * equation.nodes) for step in self._steps]
        self._unit = equation.units(np.array([maturity]))[0]
        self._misfit = Misfit(targets, _LEAST_PRICE * targets.forward)
        self._scale = float(np.median(targets.vol))
        earlier = equation.variance(calls)
        forward = math.sqrt(max(maturity - earlier / self.level**2, 0) / (maturity - start))
        vols = targets.vol
        self._highest = _HIGHEST * max(vols.max() / vols[np.argmin(targets.depth)], forward)
        self._penalty = _roughness(np.log(knots) / (self.level * math.sqrt(maturity)))

    def solve(self, logs: FloatArray, derivatives: int = 0) -> FloatArray:
        """Return the state at the maturity, with none or all of its derivatives."""
        vols = self.level * np.exp(logs)
        state = np.zeros((len(self._calls), 1 + derivatives))
        state[:, 0] = self._calls
        for step, hats in zip(self._steps, self._hats, strict=True):
            slopes = hats[:, :derivatives] * vols[:derivatives]
            state = self._equation.advance(state, step, hats @ vols, slopes)
        return state

    def _misses(self, logs: FloatArray, derivatives: int = 0) -> tuple[FloatArray, FloatArray]:
        strikes = self._targets.strike
        state = self.solve(logs, derivatives)
        prices = self._equation.prices(state, self._unit, strikes, strikes < self._targets.forward)
        misses, per_price = self._misfit(prices[:, 0])
        return misses / self._scale, prices[:, 1:] * (per_price / self._scale)[:, None]

    def _descend(
        self, start: FloatArray, penalty: FloatArray, stress: float
    ) -> tuple[FloatArray, bool]:
        def errors(logs: FloatArray) -> FloatArray:
            return np.append(_stressed(self._misses(logs)[0], stress)[0], penalty @ logs)

        def jacobian(logs: FloatArray) -> FloatArray:
            misses, slopes = self._misses(logs, len(logs))
            return np.vstack([_stressed(misses, stress)[1][:, None] * slopes, penalty])

        bounds = math.log(_LOWEST), math.log(self._highest)
        result = least_squares(
            errors, start, jacobian, bounds, ftol=1e-2, xtol=1e-6, gtol=1e-12, max_nfev=200
        )
        return result.x, bool(result.status > 0)

    def fit(self, stress: float) -> tuple[FloatArray, bool]:
        """Return the unknowns, and whether the search ended by itself."""
        logs, ended = self._descend(np.zeros(self._penalty.shape[1]), self._penalty, stress)
        forced = np.abs(self._misses(logs)[0]).max()
        for weight in 2.0 ** np.arange(1, 12) if forced > _FORCED_MISS else ():
            smoother, _ = self._descend(logs, weight * self._penalty, stress)
            if np.abs(self._misses(smoother)[0]).max() > (1 + _SLACK) * forced:
                break
            logs = smoother
        return logs, ended


def fit_local_vol(
    model: Model, targets: Targets, tick: Callable[[], None], *, spread: bool
) -> tuple[Surface, bool]:
    """Return the volatility that, with the model's market data and jumps, reprices the quotes.

    `spread` weights large misses more, which makes the worst smaller and the surface rougher.
    """
    if targets.strike.min() <= 0:
        raise ValueError(f"a surface needs positive strikes, got {targets.strike.min():g}")
    maturities, levels = targets.at_the_money()
    deviations = levels * np.sqrt(maturities)
    moneyness = np.abs(np.log(targets.strike / targets.forward))
    reach = min(moneyness.max() + 8 * deviations.max() + 1, 30)
    equation = ForwardEquation(model, 0.5 * deviations.min(), reach)
    slices = [targets.only(targets.maturity == maturity) for maturity in maturities]
    wanted = list(map(_wanted_knots, (own.strike for own in slices), deviations))
    spots = _thinned(np.concatenate(wanted), _MOST_SPOTS)
    calls, start, converged = equation.start(), 0.0, True
    times, rows = [], []
    for maturity, own, places in zip(maturities, slices, wanted, strict=True):
        tick()
        knots = _thinned(spots[np.searchsorted(spots, places)], _MOST_KNOTS)
        piece = _Slice(equation, calls, start, own, knots)
        logs, ended = piece.fit(_STRESS if spread else 0)
        calls = piece.solve(logs)[:, 0]
        opening = start + min(SWITCH * start, 0.5 * (maturity - start))
        for time in np.unique([opening, maturity]) if opening > start else [maturity]:
            times.append(time)
            rows.append(np.interp(spots, knots, piece.level * np.exp(logs)))
        start, converged = maturity, converged and ended
    return Surface(times, spots, rows), converged
