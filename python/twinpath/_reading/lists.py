"""A table with a row for each quote."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

from twinpath._reading.cells import is_missing
from twinpath._reading.dates import tenor_of
from twinpath._reading.headings import (
    AXES,
    Heading,
    heading_of,
    titled,
    underlying_heading,
    unit_in,
)
from twinpath._reading.table import Column, Reader, Table, body_of, column_of
from twinpath._reading.text import Row

# The columns that may give the volatility, the likeliest first.
VOL_COLUMNS = (("implied_vol",), ("bid", "ask"), ("call", "put"), ("call",), ("put",))


def roles_in(header: Row) -> dict[str, tuple[int, Heading]]:
    """Return the column of each role that a row names."""
    found: dict[str, list[tuple[int, Heading]]] = {}
    for index, text in enumerate(header.cells):
        if heading := heading_of(text):
            found.setdefault(heading.role, []).append((index, heading))
    best = {role: min(each, key=lambda one: one[1].rank) for role, each in found.items()}
    for role, (index, heading) in best.items() if not lacking(best) else ():
        if twins := [other for other, same in found[role] if other != index and same == heading]:
            raise ValueError(
                f"{header.place}: columns {index + 1} and {twins[0] + 1} are both named "
                f"{header.cells[index]!r}. Remove or rename one"
            )
    return best


def lacking(named: Iterable[str]) -> list[str]:
    """Return the columns that a list would still need."""
    has = set(named)
    needs = {
        "maturity": "maturity" in has,
        "strike": bool(has & {"strike", "moneyness"}),
        "implied_vol": any(has.issuperset(roles) for roles in VOL_COLUMNS),
    }
    return [name for name, is_there in needs.items() if not is_there]


def _expiries(header: Row, body: list[Row], named: Column) -> Column:
    """Return the options' own maturities, where a swap's tenor may stand beside them."""
    spans = {
        text: column_of(body, index, heading)
        for index, text in enumerate(header.cells)
        if (heading := heading_of(text)) and heading.role == "maturity"
        if body and tenor_of(body[0].cells[index]) is not None
    }
    if len(spans) < 2:
        return named
    own = next((spans[text] for text in spans if re.search("(?i)exp|option", text)), named)
    for text, other in spans.items():
        seen: dict[str, str] = {}
        for expiry, cell in zip(own.cells, other.cells, strict=True):
            if seen.setdefault(expiry.text, cell.text) != cell.text:
                raise cell.refusal(text, "is a second one for its expiry. Keep one underlying")
    return own


def _require_one_underlying(header: Row, body: list[Row], strikes: Column) -> None:
    """Refuse a column that sorts the quotes by asset. A contract's own name has only one strike."""
    for index, text in enumerate(header.cells):
        if not (heading := underlying_heading(text)):
            continue
        strikes_of: dict[str, set[str]] = {}
        cells = column_of(body, index, heading).cells
        # Weekly options have the symbol of their index and a W.
        names = [cell.text.upper().removesuffix("W") for cell in cells]
        for name, strike in zip(names, strikes.cells, strict=True):
            if re.search("[A-Z]", name) and not is_missing(name):
                strikes_of.setdefault(name, set()).add(strike.text)
        assets = [name for name, own in strikes_of.items() if len(own) > 1]
        if len(assets) > 1:
            first, second = (cells[names.index(name)] for name in assets[:2])
            raise second.refusal(text, f"follows {first.text!r}. Keep one underlying")


def _list(header: Row, titles: list[str], rows: Iterable[Row]) -> Table:
    rows = iter(rows)
    first = next(rows, header)
    # The units may have a row of their own.
    has_units = first != header and not first.is_comment and not re.search(r"\d", str(first.cells))
    units = dict(enumerate(map(unit_in, first.cells))) if has_units else {}
    roles = roles_in(header)
    keys = [index for role, (index, _) in roles.items() if role in AXES]
    body = body_of(header, itertools.chain([first], rows), keys)
    columns = {
        role: column_of(body, i, titled(one._replace(unit=one.unit or units.get(i)), titles))
        for role, (i, one) in roles.items()
    }
    columns["maturity"] = _expiries(header, body, columns["maturity"])
    _require_one_underlying(header, body, columns.get("strike") or columns["moneyness"])
    return Table(columns, header, is_grid=False)


def list_under(header: Row, titles: list[str]) -> Reader | None:
    """Return the way to read the rows below, if this row is the header of a list."""
    return None if lacking(roles_in(header)) else lambda rows: _list(header, titles, rows)
