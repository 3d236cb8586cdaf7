"""The spot, forwards and rates around some quotes."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve
from twinpath._quotes.chains.checks import Indices, Source

# Those of these names that are known, with a value for each quote. Rates and yields are zero rates
# to the quote's maturity, continuously compounded.
Market: TypeAlias = dict[str, FloatArray]
MARKET = ("spot", "forward", "rate", "dividend")

# A rate this high was more likely typed in percent.
HIGHEST_RATE = 1.0
_HIGHEST_DISCOUNT = 2.0
# The rows of a chain are not all recorded at one instant, so their prices may differ by this
# fraction, and their rates by this much.
_DRIFT = 0.005
# Rates that one flat rate matches to this fraction of a forward differ only by their rounding.
_FLAT = 2e-5


def zero_rates(rate: float | Curve, times: FloatArray) -> FloatArray:
    """Return the mean of a rate up to each time."""
    if not isinstance(rate, Curve):
        return np.full(times.shape, rate)
    knots = np.array([0, *np.ravel(rate.times)])
    knots[-1] = max(knots[-1], times.max())
    integrals = np.append(0, np.cumsum(np.diff(knots) * np.ravel(rate.values)))
    means: FloatArray = np.interp(times, knots, integrals) / np.maximum(times, 1e-300)
    return means


def by_maturity(maturity: FloatArray) -> list[Indices]:
    """Return the indices of the entries of each maturity, the shortest first."""
    order = np.argsort(maturity, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(maturity[order])) + 1)


def settled(given: Market, maturity: FloatArray, rows: Indices, source: Source) -> Market:
    """Return one spot, and one of each other value for each maturity, or refuse them.

    NaN is a value that a row leaves out. A `discount` stands in for a `rate` that is not given.
    """

    def refusal(name: str, index: Any, complaint: str) -> ValueError:
        return ValueError(f"{source.place(rows[index])}: {complaint}{source.remedy(name)}")

    market, maturities = {}, by_maturity(maturity)
    for name, values in given.items():
        is_rate = name in ("rate", "dividend")
        if np.isinf(values).any():
            raise refusal(name, np.argmax(np.isinf(values)), f"the {name} must be finite")
        if is_rate and (wrong := np.abs(values) >= HIGHEST_RATE).any():
            complaint = f"a {name} of {values[wrong][0]:g} looks like a percentage. Write 3% as "
            raise refusal(name, np.argmax(wrong), complaint + "0.03, or put (%) in its heading")
        if name == "discount" and (wrong := (values <= 0) | (values >= _HIGHEST_DISCOUNT)).any():
            complaint = "a discount factor must be a fraction such as 0.97"
            raise refusal(name, np.argmax(wrong), complaint)
        market[name] = np.empty(len(values))
        for group in [np.arange(len(values))] if name == "spot" else maturities:
            known = group[~np.isnan(values[group])]
            if not len(known):
                raise refusal(name, group[0], f"the {name} is missing")
            own = values[known]
            market[name][group] = middle = np.sort(own)[len(own) // 2]
            if np.ptp(own) > _DRIFT * (1 if is_rate else abs(middle)):
                other = known[np.argmax(np.abs(own - own[0]))]
                complaint = f"there is more than one {name}: {own[0]:g} and {values[other]:g}"
                raise refusal(name, other, complaint)
    if (discount := market.pop("discount", None)) is not None and "rate" not in market:
        market["rate"] = -np.log(discount) / maturity
        if (wrong := np.abs(market["rate"]) >= HIGHEST_RATE).any():
            raise refusal("discount", np.argmax(wrong), "the discount factor is too far from 1")
    return market


def forwards_in(market: Market, maturity: FloatArray) -> FloatArray | None:
    """Return the forwards, if the market gives them or all that fixes them."""
    if "forward" in market or not market.keys() >= {"spot", "rate", "dividend"}:
        return market.get("forward")
    forwards: FloatArray = market["spot"] * np.exp((market["rate"] - market["dividend"]) * maturity)
    return forwards


def with_yield(market: Market, maturity: FloatArray) -> Market:
    """Return the market with the yield that its forwards imply, as they say more than a quoted one.

    Forwards fix only the rate less the yield. If neither is known, the rate is taken to be 0.
    """
    if not all(name in market and market[name].min() > 0 for name in ("spot", "forward")):
        return market
    carry = np.log(market["forward"] / market["spot"]) / maturity
    rate = market.get("rate", carry + market.get("dividend", -carry))
    return market | {"rate": rate, "dividend": rate - carry}


def model_keywords(market: Market, maturity: FloatArray) -> dict[str, Any]:
    """Return the spot, rate and dividend, so far as they are known, as a model takes them."""
    market = with_yield(market, maturity)
    times, first = np.unique(maturity, return_index=True)
    keywords: dict[str, Any] = {"spot": float(market["spot"][0])} if "spot" in market else {}
    for name in (name for name in ("rate", "dividend") if name in market):
        rates = market[name][first]
        is_flat = np.max(np.abs(rates - rates[-1]) * times) <= _FLAT
        keywords[name] = float(rates[-1]) if is_flat else Curve.from_zero_rates(times, rates)
    return keywords
