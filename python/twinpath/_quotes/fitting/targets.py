"""The prices that quotes stand for, and how far other prices are from them in volatility."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from twinpath import _core
from twinpath._arguments import MAX_PRICES, FloatArray
from twinpath._display.smiles import is_lost
from twinpath._quotes.fitting import black
from twinpath._quotes.quotes import Quotes
from twinpath._runs.implied_vol import vols_of

# As a share of the forward. A formula's digits run out not far below this price.
_LEAST_PRICE = 1e-11
# In deviations. A simulation's tolerance widens with the distance, so that the wings cost about as
# much as the money. Beyond this one it stays the same in price.
_FAR_WING = 4.0
# In deviations. Further out, no price has digits enough to fit.
_FURTHEST = 6.0
# Strikes that all differ from the forward by over a factor of two are taken to be in the wrong
# units, unless one is within this many deviations.
_FURTHEST_IF_APART = 2.5
# The core takes a leeway this large as no tolerance at all.
_NO_TOLERANCE = 1e100


class Targets:
    """Each quote as its out-of-the-money option, undiscounted, on a forward that stays fixed.

    Every array has an entry for each quote. `depth` is its distance from the money, in deviations.
    """

    def __init__(self, quotes: Quotes, forward: FloatArray, shift: float) -> None:
        self.maturity: FloatArray = quotes.maturity
        self.strike: FloatArray = quotes.strike
        self.vol: FloatArray = quotes.implied_vol
        self._normal = quotes.normal
        self.forward = forward
        # The formulas read these, which include a SABR's shift.
        self._forward, self._strike = forward + shift, quotes.strike + shift
        self._root = np.sqrt(quotes.maturity)
        self._put = (quotes.strike < forward).astype(np.float64)
        gap = self._strike - self._forward
        self._distance = np.abs(gap if quotes.normal else np.log1p(gap / self._forward))
        self._unit = np.ones(len(gap)) if quotes.normal else np.sqrt(self._forward * self._strike)
        deviation = quotes.implied_vol * self._root
        self.depth: FloatArray = self._distance / deviation
        self.price = self._price_at(self.vol)
        weight = np.ones(len(gap)) if quotes.weight is None else quotes.weight / quotes.weight.max()
        self.weight: FloatArray = weight / weight.mean()
        self.is_fitted = (self.weight > 0) & (self.depth <= _FURTHEST)
        self._check_depth()
        self.least_price: FloatArray = _LEAST_PRICE * (deviation if quotes.normal else self._unit)
        self._most_price = (
            np.inf if quotes.normal else (1 - 1e-6) * np.minimum(self._forward, self._strike)
        )

    def _check_depth(self) -> None:
        strikes, forwards = self.strike, self.forward
        apart = strikes.max() < 0.5 * forwards.min() or strikes.min() > 2 * forwards.max()
        if not self.is_fitted.any() or (apart and self.depth.min() > _FURTHEST_IF_APART):
            raise ValueError(
                f"no quote is near the model's forward of {forwards[0]:.6g}: the strikes run from "
                f"{strikes.min():.6g} to {strikes.max():.6g}. Give the model the quotes' own spot, "
                "and the strikes in its units"
            )

    def vega(self, vol: FloatArray) -> FloatArray:
        """Return the slope of each price in its volatility."""
        slope = black.vega(self._distance, vol * self._root, normal=self._normal)
        vega: FloatArray = self._unit * self._root * slope
        return vega

    def at_the_money(self) -> tuple[FloatArray, FloatArray]:
        """Return each distinct maturity, and roughly its Black volatility at the forward."""
        order = np.lexsort((self._distance, ~self.is_fitted, self.maturity))
        maturities, first = np.unique(self.maturity[order], return_index=True)
        return maturities, self.black_vol()[order[first]]

    def black_vol(self) -> FloatArray:
        """Return each quote, and for a normal one roughly the same in Black's terms."""
        return self.vol / (np.abs(self._forward) + 1e-50 if self._normal else 1)

    def _price_at(self, vol: FloatArray) -> FloatArray:
        price: FloatArray = self._unit * black.time_value(
            self._distance, vol * self._root, normal=self._normal
        )
        return price

    def with_vols(self, vol: FloatArray) -> Targets:
        """Return the same options, quoted at nearby volatilities."""
        other = copy.copy(self)
        other.vol, other.price = vol, self._price_at(vol)
        return other

    def leeway(self) -> FloatArray:
        """Return the factor by which each quote's tolerance is wider than that at the money."""
        within = np.minimum(self.depth, _FAR_WING)
        beyond = black.density(within) / black.density(self.depth)
        leeway: FloatArray = (1 + 0.5 * within**2) * beyond
        return leeway

    def rms_error(self, vol: FloatArray, rmse: FloatArray) -> tuple[float, str]:
        """Return the weighted error of these volatilities, and a warning of any left out."""
        lost = (self.depth > _FURTHEST) | ((self.depth > _FAR_WING) & is_lost(self.vol, rmse))
        lost &= self.weight > 0
        weight = np.where(lost, 0, self.weight) if self.weight[~lost].any() else self.weight
        error = math.sqrt(np.average((vol - self.vol) ** 2, weights=weight))
        first = np.argmax(lost)
        return error, (
            f"{lost.sum()} of the quotes, first at maturity {self.maturity[first]:g} and strike "
            f"{self.strike[first]:g}, are too far from the money to be priced, and are left out "
            "of rms_error. Remove them, or give them a weight of 0."
        ) * bool(lost.any())

    def batches(self) -> list[Targets]:
        """Return the quotes, in their order, in parts that one run of the core can price."""
        starts = range(0, len(self.price), MAX_PRICES)
        return [self.only(slice(start, start + MAX_PRICES)) for start in starts]

    def chain(self) -> dict[str, list[float]]:
        """Return the options as the core reads them. Far and unfitted ones have no tolerance."""
        is_judged = self.is_fitted & (self.depth <= _FAR_WING)
        return {
            "maturities": self.maturity.tolist(),
            "strikes": self.strike.tolist(),
            "forwards": self.forward.tolist(),
            "leeways": np.where(is_judged, self.leeway(), _NO_TOLERANCE).tolist(),
        }

    def only(self, places: Any) -> Targets:
        """Return some of the quotes, with the weights that they have among them all."""
        part = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, value[places])
        return part

    def continued_vol(self, price: FloatArray, floor: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the implied volatilities, and their slopes in the prices.

        Below `floor` a price is mostly error, and may have no volatility at all. There the
        function goes on along its tangent, so a fit stays smooth and is not ruled by noise.
        """
        within = np.minimum(np.maximum(price, floor), self._most_price)
        columns = [within, self._forward, self._strike, self.maturity, np.ones(1), self._put]
        vol = vols_of(columns, len(price), normal=self._normal)
        slope = 1 / self.vega(vol)
        return vol + slope * (price - within), slope


class Misfit:
    """Weighted errors in volatility, as a function of prices."""

    def __init__(self, targets: Targets, floor: FloatArray) -> None:
        self._targets, self._floor = targets, floor
        self._scale = np.sqrt(targets.weight)
        self._market = targets.continued_vol(targets.price, floor)[0]

    def __call__(self, price: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the errors, and their slopes in the prices."""
        vol, slope = self._targets.continued_vol(price, self._floor)
        return self._scale * (vol - self._market), self._scale * slope


def forwards_of(model: dict[str, Any], quotes: Quotes, settings: dict[str, Any]) -> FloatArray:
    """Return an encoded model's forward for each quote."""
    # A simulated forward's error, as a share of a typical move: a tenth of the usual tolerance.
    accuracy = 1e-4
    maturities, places = np.unique(quotes.maturity, return_inverse=True)
    return np.array(_core.forwards(model, maturities.tolist(), accuracy, settings))[places]


def targets_of(quotes: Quotes, model: dict[str, Any], forwards: FloatArray) -> Targets:
    """Return the quotes on the forwards of an encoded model."""
    shift, least = model.get("shift", 0.0), min(quotes.strike.min(), forwards.min())
    if least + shift <= 0 and not (quotes.normal and model["type"] == "SDE"):
        raise ValueError(
            f"strikes and forwards must be above {0 - shift:g}, and the least is {least:g}. Give a "
            "SABR a shift that covers it, or an SDE Quotes(normal=True)"
        )
    return Targets(quotes, forwards, shift)
