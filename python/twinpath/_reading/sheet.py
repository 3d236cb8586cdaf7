"""From a table's columns to quotes, with their strikes and volatilities as plain numbers."""

from __future__ import annotations

import itertools
import statistics
from decimal import Decimal

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.quotes import HIGHEST_USUAL_VOL, first_fault
from twinpath._reading.cells import is_missing
from twinpath._reading.columns import PARTS, Columns, Options
from twinpath._reading.headings import heading_of
from twinpath._reading.lists import VOL_COLUMNS
from twinpath._reading.maturities import maturities_in
from twinpath._reading.table import Table, refuse_too_many

# A normal volatility of rates is well below this, unless it is in percent or in basis points.
_HIGHEST_NORMAL_VOL = 0.1


def _references(columns: Columns, role: str) -> FloatArray:
    """Return the spot or the forward that each relative strike is measured from."""
    heading, held = columns[role]
    given = columns.options.spot
    if heading.is_over_forward:
        found, advice = columns.market("forward"), "a forward. Give that in a column named forward"
    else:
        found = columns.market("spot") if given is None else np.full(len(held), given)
        advice = f"a spot. Give that, as {columns.options.written('spot', 100)} if it is 100"
    if found is None:
        first = next((cell for cell in held if cell.text.upper() == "ATM"), held[0])
        raise first.refusal(role, f"is relative to {advice}")
    return found


def _strikes(columns: Columns) -> FloatArray:
    role = "strike" if "strike" in columns else "moneyness"
    held = columns[role].cells
    written = [cell for cell in held if cell.text.upper() != "ATM"]
    numbers = columns.numbers(role, written)
    values = [number / PARTS.get(unit or "", 1) for number, unit in numbers]
    middle, unit = (statistics.median(values), numbers[0][1]) if numbers else (1, None)
    # A strike of 90% is a share of the spot, +25bp is an offset from it, and 2.5% is a rate.
    is_relative = role == "moneyness" or columns[role].heading.is_over_forward
    is_centred = unit == "bp" and (is_relative or written != held or min(values) == -max(values))
    is_share = not is_centred and (role == "moneyness" or (unit == "%" and middle > 0.25))
    is_offset = is_centred or (not is_share and any(cell.text[0] == "+" for cell in written))
    if not is_share and not is_offset and written == held:
        return columns.fractions(role)
    if is_share and min(values, default=1) <= 0:
        raise written[values.index(min(values))].refusal(role, "must be the strike over the spot")
    spots = _references(columns, role)
    found = dict(zip(written, values, strict=True))
    strikes = []
    for cell, spot in zip(held, map(Decimal, map(str, spots)), strict=True):
        if cell not in found:
            strikes.append(spot)
        elif is_offset:
            strikes.append(spot + found[cell])
        else:
            strikes.append(found[cell] * (spot / (100 if middle > 10 else 1) if is_share else 1))
    return np.array(strikes, dtype=np.float64)


def _vols(columns: Columns, role: str, strikes: FloatArray) -> FloatArray:
    """Return a column's volatilities as fractions, with NaN for those that are missing."""
    heading, every = columns[role]
    is_given = [not is_missing(cell.text) for cell in every]
    held = list(itertools.compress(every, is_given))
    numbers, percent = columns.numbers(role, held), columns.options.percent
    most = HIGHEST_USUAL_VOL
    if heading.is_normal:
        most = _HIGHEST_NORMAL_VOL if np.abs(strikes).max() < 1 else np.inf
    bare = "%" if percent else ""
    vols = [float(number / PARTS.get(unit or bare, 1)) for number, unit in numbers]
    # A fraction among percentages, or under a heading that says percent, would come out tiny.
    least = max(0.04 * statistics.median(vols or [0]), 0.01 * (percent is None))
    for cell, (number, unit), vol in zip(held, numbers, vols, strict=True):
        if unit is None and percent is None and number > most:
            yes, no = (columns.options.written("percent", value) for value in (True, False))
            advice = f"If all are in percent, give {yes}, or put (%) in the heading; if "
            advice += f"none is, give {no}"
        elif (
            (unit or bare) == "%"
            and "%" not in cell.text
            and 0 < vol < least
            and not heading.is_normal
        ):
            advice = "Write it with a percent sign"
        else:
            continue
        raise cell.refusal("volatility", f"may mean {number}% or {100 * number:f}%. {advice}")
    found = np.full(len(every), np.nan)
    found[is_given] = vols
    return found


class Sheet:
    """The quotes, and the columns that may also tell of the market around them."""

    def __init__(self, table: Table, options: Options, usual_mark: str | None) -> None:
        self.columns = columns = Columns(table.columns, options, usual_mark)
        roles = next(roles for roles in VOL_COLUMNS if columns.keys() >= set(roles))
        self.unread = [text for text in table.header.cells if not heading_of(text)]
        self.normal = columns[roles[0]].heading.is_normal
        self._skip_option = options.written("skip_missing", True)
        self.warning = self._drop_missing(roles, is_grid=table.is_grid)
        strikes = _strikes(columns)
        vols = np.nanmean([_vols(columns, role, strikes) for role in roles], axis=0)
        self.quotes = {"maturity": maturities_in(columns), "strike": strikes, "implied_vol": vols}
        if "weight" in columns:
            self.quotes["weight"] = columns.fractions("weight")
        # Brokers write 0 for a volatility that they lack, and list options on their last day.
        is_live = (vols != 0) & (self.quotes["maturity"] != 0)
        if options.skip_missing and is_live.any():
            columns.keep(is_live.tolist())
            self.quotes = {name: values[is_live] for name, values in self.quotes.items()}
        if fault := first_fault(self.quotes, normal=self.normal):
            index, complaint = fault
            if not options.skip_missing and not is_live[index]:
                complaint += f". To pass over such quotes, give {self._skip_option}"
            raise ValueError(f"{columns[roles[0]].cells[index].place}: {complaint}")

    def _drop_missing(self, roles: tuple[str, ...], *, is_grid: bool) -> str:
        """Drop the quotes that have no volatility, and return any warning of them."""
        each = list(zip(*(self.columns[role].cells for role in roles), strict=True))
        # A call or a put is a quote by itself, and a bid or an ask is not.
        enough = any if "call" in roles else all
        is_kept = [enough(not is_missing(cell.text) for cell in both) for both in each]
        gaps = [both[0].place for both, kept in zip(each, is_kept, strict=True) if not kept]
        if len(gaps) == len(each):
            raise ValueError("it has headings, but no quotes")
        refuse_too_many(len(each) - len(gaps))
        self.columns.keep(is_kept)
        if not gaps or self.columns.options.skip_missing:
            return ""
        more = f", and so are {len(gaps) - 1:,} more" * (len(gaps) > 1)
        complaint = f"{gaps[0]}: the volatility is missing{more}"
        if not is_grid:
            raise ValueError(f"{complaint}. To pass over such quotes, give {self._skip_option}")
        return f"{complaint}. The rest are read; {self._skip_option} says that this is expected"
