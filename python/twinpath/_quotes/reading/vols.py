"""Volatilities as fractions, from a column that may be in percent without saying so."""

from __future__ import annotations

import re

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import HIGHEST_USUAL_VOL, HIGHEST_VOL, Mask
from twinpath._quotes.chains.options import LEAST_FRACTION, LEAST_VOL
from twinpath._quotes.reading.numbers import Numbers, fractions
from twinpath._quotes.reading.table import Column, Table

# A normal volatility of rates is well below this, unless it is in percent or in basis points.
_HIGHEST_NORMAL_VOL = 0.1
# A currency's volatility above this may be a small one in percent, such as a pegged rate's.
_HIGHEST_FX_VOL = 0.3


def _doubt(table: Table, column: Column, values: FloatArray, index: np.intp) -> ValueError:
    text, number = column.cells[index], values[index]
    yes, no = (table.written("percent", value) for value in (True, False))
    advice = f"If all are in percent, give {yes}, or put (%) in the heading; if none is, give {no}"
    if "%" in text or column.heading.unit or table.options.percent:
        advice = "Write it as the others are written, or them all with a percent sign"
    return column.refusal(text, f"may mean {number:g}% or {100 * number:g}%. {advice}")


def vols_in(numbers: Numbers, column: Column, strikes: FloatArray, *, is_chain: bool) -> FloatArray:
    """Return a column's volatilities, with NaN for those that are missing."""
    (values, units), percent = numbers(column), numbers.table.options.percent
    is_normal, most = column.heading.is_normal, HIGHEST_USUAL_VOL
    if is_normal:
        most = _HIGHEST_NORMAL_VOL if np.abs(strikes).max() < 1 else np.inf
    if not (is_given := values > (0 if is_normal else LEAST_VOL)).any():
        return values
    # A chain has a few wild volatilities in its wings, so it is judged by its median.
    middle = np.median(values[is_given])
    judged = np.where(is_given, middle, np.nan) if is_chain else values
    cannot_be_fractions = is_chain and not is_normal and middle > HIGHEST_VOL
    if percent or (percent is None and cannot_be_fractions):
        units = np.where(units == "", "%", units)
    vols = fractions(values, units)
    is_doubtful = (units == "") & (judged > most) & (percent is None)
    if not is_normal:
        # A fraction among percentages, or under a heading that says percent, would come out tiny.
        is_unsigned = column.spread({text: "%" not in text for text in column.texts})
        is_tiny = is_unsigned & (judged < 1) & (percent is None)
        is_tiny |= (vols < LEAST_FRACTION * np.median(vols[is_given])) & (not is_chain)
        is_doubtful |= (units == "%") & is_given & is_tiny
    if is_doubtful.any():
        raise _doubt(numbers.table, column, values, np.argmax(is_doubtful))
    return vols


def bids_and_asks(column: Column) -> list[Column]:
    """Return the two columns in one whose cells may be as 7.4/7.6."""
    parts = [re.split(r"(?<=[\d%]) ?/ ?", cell, maxsplit=1) for cell in column.cells]
    bids, asks = [x[0] for x in parts], [x[-1] for x in parts]
    return [Column(column.heading, column.name, cells, column.place) for cells in (bids, asks)]


def vols_by_delta(numbers: Numbers, column: Column, is_spread: Mask) -> FloatArray:
    """Return the fractions in a table by delta. Its small spreads are in the unit of the rest."""
    (values, units), percent = numbers(column), numbers.table.options.percent
    i = np.argmax(np.where(is_spread, 0, np.nan_to_num(values)))
    if percent is None and not units[i] and _HIGHEST_FX_VOL < values[i] <= HIGHEST_USUAL_VOL:
        raise _doubt(numbers.table, column, values, i)
    is_percent = values[i] > HIGHEST_USUAL_VOL if percent is None else percent
    return fractions(values, np.where((units == "") & is_percent, "%", units))
