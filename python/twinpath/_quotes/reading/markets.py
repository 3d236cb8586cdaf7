"""The spot, forwards and rates of each row of a table."""

from __future__ import annotations

import re

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import first_alike
from twinpath._quotes.chains.market import HIGHEST_RATE, MARKET, Market, zero_rates
from twinpath._quotes.reading.numbers import Numbers, fractions
from twinpath._quotes.reading.strikes import HIGHEST_INTEREST
from twinpath._quotes.reading.table import Column

# The logarithm of a forward over its spot is within this, and as much again for each year, unless
# the strikes surround it, as they do for a volatility index or for gas in winter.
_WIDEST_BASIS = 0.4


def _require_plain_rates(numbers: Numbers, columns: list[Column]) -> None:
    """Refuse a bare rate that may be in percent: a high one, or one beside a percentage."""
    found = [(column, *numbers(column)) for column in columns]
    most = 0 if any("%" in units for *_, units in found) else HIGHEST_INTEREST
    for column, values, units in found:
        is_doubtful = (units == "") & (most < abs(values)) & (abs(values) < HIGHEST_RATE)
        for i in np.flatnonzero(is_doubtful):
            option = numbers.table.written(column.heading.role, float(f"{values[i] / 100:g}"))
            raise column.refusal(
                column.cells[i],
                f"may mean {values[i]:g}% or {100 * values[i]:g}%. Write it with a percent sign, "
                f"or give it as a fraction, such as {option}",
            )


def _require_outright(numbers: Numbers, market: Market, maturity: FloatArray) -> None:
    """Refuse forwards that are points, or for any other reason cannot go with the spot."""
    table, forward, spot = numbers.table, market["forward"], market.get("spot", np.nan)
    column, most = table.columns["forward", 0], np.exp(_WIDEST_BASIS * (1 + maturity.clip(0, 50)))
    is_far = (forward > spot * most) | (forward < spot / most)
    is_far &= (spot > 0) & (np.maximum(spot, abs(forward)) > HIGHEST_INTEREST)
    if is_far.any() and (labels := table.get("strike")):
        strikes = fractions(*numbers(labels, bool))
        is_far &= ~((strikes.min() <= forward) & (forward <= strikes.max()))
    if is_far.any() or re.search("(?i)p(oin)?ts|pips", column.name):
        complaint = f"is not an outright forward at this spot{table.remedy('forward')}"
        raise column.refusal(column.cells[np.argmax(is_far)], complaint)


def market_in(numbers: Numbers, maturity: FloatArray) -> Market:
    """Return each row's market: what the caller gave, and otherwise what the table has."""
    table = numbers.table
    given = {x: value for x in MARKET if (value := getattr(table.options, x)) is not None}
    names = [x for x in (*MARKET, "discount") if x.replace("discount", "rate") not in given]
    columns = {name: column for name in names if (column := table.get(name))}
    _require_plain_rates(numbers, [columns[x] for x in ("rate", "dividend") if x in columns])
    market = {name: fractions(*numbers(column)) for name, column in columns.items()}
    if "spot" in market and "und" in columns["spot"].name.lower():
        # An underlying whose price goes with the maturity is a future.
        prices = market["spot"]
        if np.ptp(prices) > 0 and np.all(prices == prices[first_alike(maturity)]):
            market.setdefault("forward", market.pop("spot"))
    # Exchanges that quote against futures fill their column of rates with zeros.
    if "forward" in market and "rate" in market and not market["rate"].any():
        del market["rate"]
    market |= {name: zero_rates(value, maturity) for name, value in given.items()}
    if "forward" in columns:
        _require_outright(numbers, market, maturity)
    return market
