"""Strikes in the units of the spot, from numbers, percentages or offsets."""

from __future__ import annotations

import re

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.market import Market
from twinpath._quotes.reading.labels import delta_of
from twinpath._quotes.reading.numbers import PARTS, Numbers, fractions, rounded
from twinpath._quotes.reading.table import Column, Table

# Interest rates are smaller than this, and one may be many times another.
HIGHEST_INTEREST = 0.2
# Some strike is within this factor of the spot.
_FURTHEST = 4
_OTHER_MEASURES = re.compile(
    r"(?i)\b(s0?|f|spot|forward|fwd) ?(/|over) ?(k|strike)\b|(\b|_)(log|ln) ?\("
    r"|log[ _-]?(moneyness|strike)"
)


def _require_near(table: Table, column: Column, strikes: FloatArray, market: Market) -> None:
    """Refuse strikes that cannot be in the units of the spot, or else of the forwards."""
    name, low, high = "spot" if "spot" in market else "forward", strikes.min(), strikes.max()
    for level in np.unique(market.get(name, [])):
        is_near = low / _FURTHEST <= level <= high * _FURTHEST
        if level > 0 and not is_near and max(level, high) > HIGHEST_INTEREST:
            raise column.refusal(
                column.cells[0],
                f"is far from the {name}, {level:g}, and so are the others. If they are relative "
                'to it, head them "moneyness", or a grid\'s corner "maturity / moneyness"'
                + table.remedy(name),
            )


def _absolute(table: Table, column: Column, strikes: FloatArray, market: Market) -> FloatArray:
    """Return strikes in the units of the spot. OptionMetrics stores them in thousandths."""
    if not {"exdate", "cp_flag"} & {name.lower() for name in table.header.cells}:
        return strikes
    if (level := market.get("spot", market.get("forward"))) is not None:
        return strikes / (1000 if np.median(strikes) > 30 * np.nanmedian(level) else 1)
    # Many users have already divided them, which leaves few multiples of 50 and none this large.
    if np.mean(strikes % 50 == 0) < 0.9 or strikes.min() < 500:
        return strikes
    if strikes.max() < 2e5:
        option = table.written("spot", 100)
        raise column.refusal(column.texts[0], f"may be in thousandths. Give the spot, as {option}")
    return strikes / 1000


def strikes_in(numbers: Numbers, column: Column, market: Market) -> FloatArray:
    """Return each quote's strike."""
    heading, table = column.heading, numbers.table
    about = table.about if table.is_grid or heading.role == "moneyness" else ""
    if found := _OTHER_MEASURES.search(f"{column.name}\n{about}"):
        advice = "Give the strike, or the strike over the spot, under a heading that says so"
        raise column.refusal(column.cells[0], f"is measured as {found[0].strip('_ (')!r}. {advice}")
    values, units = numbers(column, delta_of)
    values, is_atm = fractions(values, units), np.isnan(values)
    written = np.flatnonzero(~is_atm & (values != 0))
    middle, unit = (np.median(values[written]), units[written[0]]) if len(written) else (1, "")
    if len(mixed := written[np.isin(units[written], list(PARTS)) != (unit in PARTS)]):
        first, other = column.cells[written[0]], column.cells[mixed[0]]
        raise column.refusal(other, f"is not in the unit of {first!r}")
    # A strike of 90% is a fraction of the spot, +25bp is an offset from it, and 2.5% is a rate.
    is_relative = heading.role == "moneyness" or heading.is_over_forward or is_atm.any()
    is_centred = unit == "bp" and (is_relative or values.min() == -values.max())
    is_ratio = not is_centred and (heading.role == "moneyness" or (unit == "%" and middle > 0.25))
    is_offset = is_centred or (not is_ratio and any(text[0] == "+" for text in column.texts))
    if not (is_ratio or is_offset or is_atm.any()):
        values = _absolute(table, column, values, market)
        _require_near(table, column, values, market)
        return values
    if is_ratio and (values <= 0).any():
        raise column.refusal(column.cells[np.nanargmin(values)], "must be the strike over the spot")
    is_over_forward = heading.is_over_forward or "ATMF" in map(str.upper, column.texts)
    # A rate has no spot, so its ATM and its offsets go by each expiry's forward.
    is_over_forward |= not is_ratio and "forward" in market and "spot" not in market
    if (levels := market.get("forward" if is_over_forward else "spot")) is None:
        advice = f"a spot. Give that, as {table.written('spot', 100)} if it is 100"
        advice = "a forward. Give that in a column named forward" if is_over_forward else advice
        raise column.refusal(column.cells[np.argmax(is_atm)], f"is relative to {advice}")
    if is_ratio:
        values = values * levels / (100 if middle > 10 else 1)
    return rounded(np.where(is_atm, levels, values + levels * is_offset))
