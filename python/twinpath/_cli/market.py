"""The spot, rates and dividends in the columns of a file of quotes."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

import twinpath as tp
from twinpath._arguments import FloatArray

if TYPE_CHECKING:
    from twinpath._reading.sheet import Sheet

# A rate this high was more likely typed in percent.
_HIGHEST_RATE = 1.0
_HIGHEST_FACTOR = 2.0
_ROLES = ("spot", "forward", "rate", "dividend")
# A column with such a heading may be meant as part of the market.
_MARKET_WORDS = re.compile(
    r"(?<![a-z])(rate|yield|yld|div|disc|repo|borrow|carry|f(or)?w(ar)?d|spot|ois|sofr)",
    re.IGNORECASE,
)


def _by_maturity(sheet: Sheet, role: str) -> FloatArray | None:
    """Return a column's one value for each distinct maturity."""
    column = sheet.columns.market(role)
    if column is None:
        return None
    times, first, places = np.unique(
        sheet.quotes["maturity"], return_index=True, return_inverse=True
    )
    values: FloatArray = column[first]
    if (differs := column != (column[0] if role == "spot" else values[places])).any():
        raise ValueError(
            f"the file has more than one {role} at maturity {times[places[differs][0]]:g}. Give "
            f"--{'rate' if role == 'discount' else role} in its place"
        )
    return values


def _warn_unread(headings: list[str], reason: str) -> None:
    for heading in headings:
        warnings.warn(f"the column {heading!r} is not read: {reason}", stacklevel=1)


def _zero_rates(rate: float | tp.Curve, times: FloatArray) -> FloatArray:
    bond = tp.exact_price(tp.BlackScholes(spot=1, sigma=0, rate=rate), tp.DigitalCall(0), times)
    return np.asarray(-np.log(bond) / times)


def _quoted(sheet: Sheet, role: str, flagged: float | None) -> FloatArray | None:
    """Return a value for each distinct maturity, from a flag or else from the file."""
    times = np.unique(sheet.quotes["maturity"])
    values = _by_maturity(sheet, role) if flagged is None else np.full(len(times), flagged)
    if role == "rate" and values is None:
        factors = _by_maturity(sheet, "discount")
        if factors is not None and not np.all((factors > 0) & (factors < _HIGHEST_FACTOR)):
            raise ValueError("a discount factor must be a fraction such as 0.97. Or give --rate")
        return None if factors is None else -np.log(factors) / times
    if role in ("rate", "dividend") and values is not None and abs(values).max() >= _HIGHEST_RATE:
        raise ValueError(
            f"a {role} of {abs(values).max():g} looks like a percentage. Write 3% as 0.03, or "
            "put (%) in its column's heading"
        )
    return values


def market_in(sheet: Sheet, flags: dict[str, Any], held: dict[str, Any]) -> dict[str, Any]:
    """Return the spot or forward, rate and dividend of the flags, or else of the file.

    `held` has the model's fields, with the values that stand where neither gives one.
    """
    _warn_unread(
        list(filter(_MARKET_WORDS.search, sheet.unread)),
        "the market is in spot, forward, zero_rate, discount_factor and dividend_yield",
    )
    times = np.unique(sheet.quotes["maturity"])
    found = {role: _quoted(sheet, role, flags[role]) for role in _ROLES if role in held}
    if "spot" in held:
        spot = held["spot"] if found["spot"] is None else found["spot"][0]
        forwards = _quoted(sheet, "forward", flags["forward"])
        # Quoted forwards say more than a quoted yield.
        if spot is not None and forwards is not None and flags["dividend"] is None:
            rates = (
                _zero_rates(held["rate"] or 0, times) if found["rate"] is None else found["rate"]
            )
            found["dividend"] = rates - np.log(forwards / spot) / times
        has_dates = isinstance(held["dividend"], tp.Dividends) and flags["dividend"] is None
        if has_dates and found.pop("dividend") is not None:
            _warn_unread(["dividend" if forwards is None else "forward"], "the model has Dividends")
    elif (forwards := found.get("forward")) is not None and np.ptp(forwards) > 0:
        raise ValueError(
            "this model has one forward, and the file several: fit each maturity alone"
        )
    return {
        name: tp.Curve.from_zero_rates(times, values) if np.ptp(values) > 0 else values[0]
        for name, values in found.items()
        if values is not None
    }
