"""From a table's columns to the options and the market that a `Chain` takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import first_fault
from twinpath._quotes.chains.options import LEAST_VOL, Chain
from twinpath._quotes.reading.assets import require_one_surface, second_series
from twinpath._quotes.reading.cells import is_missing
from twinpath._quotes.reading.headings import PER_OPTION, VOLS
from twinpath._quotes.reading.labels import delta_of, side_of
from twinpath._quotes.reading.markets import market_in
from twinpath._quotes.reading.maturities import maturities_in
from twinpath._quotes.reading.numbers import Numbers, fractions
from twinpath._quotes.reading.strikes import strikes_in
from twinpath._quotes.reading.table import Column, Table
from twinpath._quotes.reading.vols import bids_and_asks, vols_by_delta, vols_in


def _by_delta(numbers: Numbers, labels: Column, columns: dict[str, FloatArray]) -> dict[str, Any]:
    # Only these quotes need SciPy, which is slow to import.
    from twinpath._quotes.chains.deltas import quotes_by_delta

    table, options = numbers.table, numbers.table.options
    deltas = {text: delta for text in labels.texts if (delta := delta_of(text))}
    for text in (text for text in labels.texts if text not in deltas):
        raise labels.refusal(text, "is not a delta, such as 25D RR, as the others are")
    kinds = [deltas[cell] for cell in labels.cells]
    is_spread = np.array([kind in ("rr", "bf") for kind, _ in kinds])
    held = list(filter(None, map(table.get, VOLS[:1] if table.get(VOLS[0]) else VOLS[1:])))
    if not held:
        raise ValueError("quotes by delta need a column of volatilities")
    held = [part for column in held for part in bids_and_asks(column)]
    columns["implied_vol"] = np.mean([vols_by_delta(numbers, x, is_spread) for x in held], axis=0)
    atm_strike = "forward" if "ATMF" in map(str.upper, labels.texts) else options.atm_strike
    return quotes_by_delta(kinds, columns, options.convention, atm_strike, table)


def _side_codes(column: Column) -> dict[str, int]:
    """Return the side that each text stands for. Only its heading explains a column of 1 and 0."""
    flags = {"1": 1, "1.0": 1, "true": 1, "0": -1, "0.0": -1, "false": -1}
    if all(text.lower() in flags for text in column.texts):
        sign = ("call" in column.name.lower()) - ("put" in column.name.lower())
        if sign:
            return {text: sign * flags[text.lower()] for text in column.texts}
        for text in (text for text in column.texts if flags[text.lower()] < 0):
            raise column.refusal(text, "may be a call or a put. Head its column is_call or is_put")
    return {text: side_of(text) or {"1": 1, "-1": -1}.get(text, 0) for text in column.texts}


def _sides(table: Table) -> list[tuple[int, FloatArray]]:
    """Return, for each option that a row holds, the side of its columns and each row's own side."""
    own = np.zeros(len(table.rows))
    if column := table.get("side"):
        own += column.spread(_side_codes(column))
    sides = sorted({side for _, side in table.columns} - {0}, reverse=True)
    # Where rows of calls and of puts share their columns, a heading such as p_close means no put.
    if not sides or (own.min() < 0 < own.max() and any(map(table.get, PER_OPTION))):
        return [(0, own)]
    return [(side, np.full_like(own, side)) for side in sides]


def _options(
    numbers: Numbers, side: int, strikes: FloatArray, *, is_chain: bool
) -> dict[str, FloatArray]:
    """Return the volatilities and prices of the calls, of the puts, or of rows that hold either."""
    table, found = numbers.table, {}
    roles = {role for role, own in table.columns if side or not own}
    vols = next((x for x in (VOLS[:1], VOLS[1:]) if roles.issuperset(x)), ())
    prices = next((x for x in (("bid", "ask"), ("price",)) if roles.issuperset(x)), ())
    if not vols and not prices:
        raise ValueError("it has headings, but no quotes")
    for role in (*vols, *prices):
        columns = filter(None, (table.columns.get((role, side)), table.get(role)))
        if not (column := min(columns, key=lambda each: each.heading.rank, default=None)):
            found[role] = np.full(len(strikes), np.nan)
        elif role in vols:
            found[role] = vols_in(numbers, column, strikes, is_chain=is_chain)
        else:
            # A word such as CAB is a missing price, as is any other text beside volatilities.
            values, units = numbers(column, lambda x: vols or is_missing(x) or x.isalpha())
            found[role] = fractions(values, units)
    if len(vols) == 2:
        bid, ask = found.pop("bid_vol"), found.pop("ask_vol")
        found["implied_vol"] = np.where(np.minimum(bid, ask) <= 0, 0, 0.5 * (bid + ask))
    names = {role: column.name for role in prices if (column := table.get(role))}
    if names and not vols and not table.get("side"):
        calls, puts = (
            table.written("columns", {f"{word}_{role}": name for role, name in names.items()})
            for word in ("call", "put")
        )
        raise ValueError(
            f"{table.header.place}: found no column named implied_vol, and none for the side. If "
            f"the numbers under {' and '.join(map(repr, names.values()))} are the prices of calls, "
            f"give {calls}; if of puts, {puts}{table.as_vols()}"
        )
    return found


def _check_gaps(table: Table, columns: dict[str, FloatArray], *, normal: bool) -> str:
    """Refuse a plain list's gaps unless the caller expects them, and return a warning of a grid's.

    Chains always have gaps, but one in a list that somebody typed is more likely a mistake.
    """
    vols, skip = columns["implied_vol"], table.options.skip_missing
    option, gaps = table.written("skip_missing", True), np.flatnonzero(np.isnan(vols))
    if len(gaps) == len(vols):
        raise ValueError("it has headings, but no quotes")
    is_void = ((vols >= 0) & (vols <= LEAST_VOL * (not normal))) | (columns["maturity"] == 0)
    kept = np.flatnonzero(~np.isnan(vols) & ~(is_void & skip & (not is_void.all())))
    checked = {"maturity": columns["maturity"][kept], "implied_vol": (vols * ~is_void)[kept]}
    if len(kept) and (fault := first_fault(checked, normal=normal)):
        advice = f". To pass over such quotes, give {option}" * bool(is_void[kept[fault[0]]] > skip)
        raise ValueError(f"{table.place(kept[fault[0]])}: {fault[1]}{advice}")
    if skip or not len(gaps):
        return ""
    more = f", and so are {len(gaps) - 1:,} more" * (len(gaps) > 1)
    complaint = f"{table.place(gaps[0])}: the volatility is missing{more}"
    if not table.is_grid:
        raise ValueError(f"{complaint}. To pass over such quotes, give {option}")
    return f"{complaint}. The rest are read; {option} says that this is expected"


def quotes_in(table: Table, usual_mark: str | None) -> tuple[dict[str, Any], str]:
    """Return the fields of `Quotes`, and any warning."""
    numbers = Numbers(table, usual_mark)
    maturity = maturities_in(numbers)
    labels = table.get("strike") or table.columns["moneyness", 0]
    is_second = second_series(table, maturity, labels)
    shared = {"maturity": maturity, **market_in(numbers, maturity)}
    if weights := table.get("weight"):
        shared["weight"] = fractions(*numbers(weights))
    if any(delta and delta[0] != "atm" for delta in map(delta_of, labels.texts)):
        return _by_delta(numbers, labels, shared), ""
    shared["strike"] = strikes = strikes_in(numbers, labels, shared)
    # The caller's yield outranks the table's forwards, which otherwise outrank a yield.
    if table.options.dividend is not None and table.options.forward is None and "spot" in shared:
        shared.pop("forward", None)
    sides = _sides(table)
    is_chain = bool(sides[0][1].any() or (table.get("bid") and table.get("ask")))
    parts = [
        shared | _options(numbers, side, strikes, is_chain=is_chain) | {"side": own}
        for side, own in sides
    ]
    normal = any(each.heading.is_normal for key, each in table.columns.items() if key[0] in VOLS)
    is_plain = not is_chain and "implied_vol" in parts[0]
    warning = _check_gaps(table, parts[0], normal=normal) if is_plain else ""
    # A row's call and put stay next to each other, so that messages go by the order of the rows.
    columns = {name: np.ravel([part[name] for part in parts], order="F") for name in parts[0]}
    rows = np.repeat(np.arange(len(strikes)), len(parts))
    chain = Chain(columns, rows, table, normal=normal)
    chain.drop(is_second[rows], "it is of a second series of options on the asset")
    if table.get("side"):
        chain.drop(chain["side"] == 0, "it is neither a call nor a put")
    fields = chain.quotes()
    require_one_surface(table, chain)
    return fields, warning
