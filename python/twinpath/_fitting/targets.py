"""The prices that quotes stand for, and how far other prices are from them in volatility."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._inputs.quotes import Quotes
from twinpath._runs.smiles import vols_of

# Of the forward: a formula's digits run out not far below this.
_LEAST_PRICE = 1e-11
# In deviations. A simulation's tolerance widens with the distance, so that the wings cost about as
# much as the money. Beyond this one it stays the same in price.
_FAR_WING = 4.0
# Out there, a volatility whose error bar is this share of the quote says nothing.
_LOST = 0.1
# The nearest quote is never so many deviations from the money; nor the second many, if it is also
# beyond a factor of two.
_FURTHEST_CENTRE, _FURTHEST_IF_APART = 6.0, 2.5


def _density(z: Any) -> Any:
    return np.exp(-0.5 * np.square(z)) / math.sqrt(2 * math.pi)


def _mills(z: FloatArray) -> FloatArray:
    ratio: FloatArray = math.sqrt(math.pi / 2) * erfcx(z / math.sqrt(2))
    return ratio


class Targets:
    """Each quote as its out-of-the-money option, undiscounted, on a forward that stays fixed."""

    def __init__(self, quotes: Quotes, forward: FloatArray, shift: float) -> None:
        self.quotes = quotes
        self.forward = forward
        self._forward, self._strike = forward + shift, quotes.strike + shift
        self._root = np.sqrt(quotes.maturity)
        self._put = (quotes.strike < forward).astype(np.float64)
        self._check()
        gap = self._strike - self._forward
        self._distance = np.abs(gap if quotes.normal else np.log1p(gap / self._forward))
        self._unit = np.ones(len(gap)) if quotes.normal else np.sqrt(self._forward * self._strike)
        deviation = quotes.implied_vol * self._root
        self.depth: FloatArray = self._distance / deviation
        self._check_depth()
        self.price = self._price_at(deviation)
        weight = np.ones(len(gap)) if quotes.weight is None else quotes.weight / quotes.weight.max()
        self.weight: FloatArray = weight / weight.mean()
        self.least_price: FloatArray = _LEAST_PRICE * (deviation if quotes.normal else self._unit)
        self._most_price = (
            np.inf if quotes.normal else (1 - 1e-6) * np.minimum(self._forward, self._strike)
        )

    def _check(self) -> None:
        if self.quotes.normal or min(self._strike.min(), self._forward.min()) > 0:
            return
        raise ValueError(
            "Black's volatility needs a positive forward and strike, and the least is "
            f"{min(self.quotes.strike.min(), self.forward.min()):g}. Give the model a shift that "
            "covers it, or give Quotes(normal=True)"
        )

    def _check_depth(self) -> None:
        strikes, forwards = self.quotes.strike, self.forward
        apart = strikes.max() < 0.5 * forwards.min() or strikes.min() > 2 * forwards.max()
        if self.depth.min() > _FURTHEST_CENTRE or (apart and self.depth.min() > _FURTHEST_IF_APART):
            raise ValueError(
                f"no quote is near the model's forward of {forwards[0]:.6g}: the strikes run from "
                f"{strikes.min():.6g} to {strikes.max():.6g}. Give the model the quotes' own spot, "
                "and the strikes in its units"
            )

    def _price_at(self, deviation: FloatArray) -> FloatArray:
        h, t = self.depth, 0.5 * deviation
        if self.quotes.normal:
            span = deviation * (1 - h * _mills(h))
        else:
            span = _mills(np.maximum(h - t, -30)) - _mills(h + t)
        price: FloatArray = self.vega(self.quotes.implied_vol) / self._root * span
        return price

    def vega(self, vol: FloatArray) -> FloatArray:
        """Return the slope of each price in its volatility."""
        deviation = vol * self._root
        reach = np.hypot(self._distance / deviation, 0 if self.quotes.normal else 0.5 * deviation)
        vega: FloatArray = self._unit * self._root * _density(np.minimum(reach, 30))
        return vega

    def at_the_money(self) -> tuple[FloatArray, FloatArray]:
        """Return each distinct maturity, and roughly its Black volatility at the forward."""
        quotes = self.quotes
        order = np.lexsort((self._distance, self.weight == 0, quotes.maturity))
        maturities, first = np.unique(quotes.maturity[order], return_index=True)
        vols = quotes.implied_vol / (np.abs(self._forward) + 1e-50 if quotes.normal else 1)
        return maturities, vols[order[first]]

    def leeway(self) -> FloatArray:
        """Return the factor by which each quote's tolerance is wider than that at the money."""
        within = np.minimum(self.depth, _FAR_WING)
        beyond = _density(within) / _density(np.minimum(self.depth, 30))
        leeway: FloatArray = (1 + 0.5 * within**2) * beyond
        return leeway

    def rms_error(self, vol: FloatArray, rmse: FloatArray) -> tuple[float, str]:
        """Return that of the model's volatilities, and a warning of any that it leaves out."""
        quotes = self.quotes
        is_lost = (self.depth > _FAR_WING) & (rmse > _LOST * quotes.implied_vol) & (self.weight > 0)
        weight = np.where(is_lost & (not np.all(is_lost | (self.weight == 0))), 0, self.weight)
        error = math.sqrt(np.average((vol - quotes.implied_vol) ** 2, weights=weight))
        first = np.argmax(is_lost)
        return error, (
            f"{is_lost.sum()} of the quotes, first at maturity {quotes.maturity[first]:g} and "
            f"strike {quotes.strike[first]:g}, are too far from the money to be priced, and "
            "rms_error leaves them out. Remove them, or give them a weight of 0."
        ) * bool(is_lost.any())

    def chain(self) -> dict[str, list[float]]:
        """Return the options as the core reads them."""
        return {
            "maturities": self.quotes.maturity.tolist(),
            "strikes": self.quotes.strike.tolist(),
            "forwards": self.forward.tolist(),
            "leeways": [],
        }

    def only(self, places: Any) -> Targets:
        """Return some of the quotes, with the weights that they have among them all."""
        part = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(part, name, value[places])
        columns = {name: values[places] for name, values in self.quotes._columns().items()}
        part.quotes = Quotes(**columns, normal=self.quotes.normal)
        return part

    def continued_vol(self, price: FloatArray, floor: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the implied volatilities, and their slopes in the prices.

        Below `floor` a price is mostly error, and may have no volatility at all. There the
        function goes on along its tangent, so a fit stays smooth and is not ruled by noise.
        """
        within = np.minimum(np.maximum(price, floor), self._most_price)
        columns = [within, self._forward, self._strike, self.quotes.maturity, np.ones(1), self._put]
        vol = vols_of(columns, len(price), normal=self.quotes.normal)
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


def targets_of(quotes: Quotes, model: dict[str, Any], settings: dict[str, Any]) -> Targets:
    """Return the quotes on the forwards of an encoded model."""
    # Where a forward must be simulated: of a typical move, so a tenth of the usual tolerance.
    accuracy = 1e-4
    maturities, places = np.unique(quotes.maturity, return_inverse=True)
    forwards = np.array(_core.forwards(model, maturities.tolist(), accuracy, settings))
    return Targets(quotes, forwards[places], model.get("shift", 0.0))
