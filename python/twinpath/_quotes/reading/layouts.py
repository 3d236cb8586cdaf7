"""Which column of a list holds what, by the caller's word, the headings and the first rows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TypeAlias

from twinpath._quotes.reading.cells import is_missing, is_number
from twinpath._quotes.reading.dates import readings_as_date, tenor_of
from twinpath._quotes.reading.files import Row
from twinpath._quotes.reading.headings import AXES, ROLES, Heading, heading_of, unit_in
from twinpath._quotes.reading.labels import is_value, side_of, symbol_of
from twinpath._quotes.reading.options import Options

# The index and heading of each column that is read, by its role and side. A side is 1 for calls, -1
# for puts, 0 for both, or TWIN for the second of two columns with one heading.
Layout: TypeAlias = dict[tuple[str, int], tuple[int, Heading]]
TWIN = 2


def _indices(header: Row, name: str | int | None) -> list[int]:
    """Return the columns that a caller's heading or index may mean."""
    if not isinstance(name, str):
        return [i for i in range(len(header.cells)) if i == name]
    wanted = " ".join(name.split()).strip("[]").casefold()
    alike = [i for i, cell in enumerate(header.cells) if cell.strip("[]").casefold() == wanted]
    return [i for i in alike if header.cells[i] == name] or alike


def absent(header: Row, options: Options) -> list[str | int]:
    """Return the columns that the caller names and this row lacks."""
    return [x for x in options.columns.values() if x is not None and not _indices(header, x)]


def _named(key: str, text: str) -> Heading:
    """Return the heading of a column that the caller names. Its key or its text may give a unit."""
    if not (heading := heading_of(key)):
        raise ValueError(
            f"columns has the key {key!r}. The keys are {', '.join(ROLES)}, and such as call_bid "
            "and put_implied_vol"
        )
    own = heading_of(text)
    own = own if own and own.role == key else heading
    unit = own.unit or unit_in(" ".join(re.findall(r"\(.*\)|%", text)))
    return own._replace(rank=-1, unit=unit, side=heading.side)


def _recognised(text: str, held: list[str]) -> Heading | None:
    """Return a column's heading. Sides and symbols are known by what they hold, under any name."""
    heading = heading_of(text)
    for role, parse in (("side", side_of), ("symbol", symbol_of)):
        is_named = heading is not None and heading.role == role
        misfits = sum(not parse(cell) for cell in held)
        if held and misfits <= is_named * len(held) // 2:
            return Heading(role, int(not is_named))
        if is_named:
            return None
    # A "Time" that holds dates or clock times is that of the last trade.
    is_clock = text.lower() == "time" and not all(is_number(x) or tenor_of(x) for x in held)
    return None if is_clock else heading


def layout_of(header: Row, sample: list[Row], options: Options, *, has_today: bool) -> Layout:
    """Return the best column for each role."""
    # A banner, such as the expiry above each block of rows, is one text however often it comes.
    sample = [row for row in sample if len({*row.cells} - {""}) > 1] or sample
    held = [
        [cell for row in sample for cell in row.cells[i : i + 1] if not is_missing(cell)]
        for i in range(len(header.cells))
    ]
    columns = options.columns.items()
    found = [(i, _named(key, header.cells[i])) for key, x in columns for i in _indices(header, x)]
    named = {(x.role, x.side) for x in (_named(key, "") for key in options.columns)}
    taken = {i for i, _ in found}
    for i, text in enumerate(header.cells):
        heading = None if i in taken else _recognised(text, held[i])
        if heading and named.isdisjoint((heading.role, side) for side in (0, heading.side)):
            found.append((i, heading))
    has_today = has_today or any(heading.role == "today" for _, heading in found)

    def doubt(i: int, heading: Heading) -> tuple[bool, bool, bool, float]:
        is_date = heading.role == "maturity" and any(map(readings_as_date, held[i][:1]))
        # A swaption's own tenor is its expiry, whatever the swap's is called.
        is_expiry = re.search("(?i)exp|option", header.cells[i]) and any(map(tenor_of, held[i]))
        lacks_values = heading.role in (*AXES, "spot") and not any(map(is_value, held[i]))
        # A "Settlement" may hold a day or a style, and not a price.
        if heading.role == "price" and held[i]:
            lacks_values = not any(map(is_number, held[i]))
        return lacks_values, is_date and not has_today, not is_expiry, heading.rank

    layout: Layout = {}
    for i, heading in sorted(found, key=lambda one: doubt(*one)):
        first, best = layout.setdefault((heading.role, heading.side), (i, heading))
        if first != i and best == heading and heading.role not in ("side", "symbol"):
            layout.setdefault((heading.role, TWIN), (i, heading))
        # Beside an index, the underlying of an option is its future.
        if first != i and heading.role == "spot" and "index" in header.cells[first].lower():
            layout.setdefault(("forward", 0), (i, heading._replace(role="forward")))
    return layout


def lacking(layout: Layout, options: Options, known: Iterable[str]) -> list[str]:
    """Return the columns that a list would still need, given the roles that its titles fill."""
    has = {role for role, _ in layout} | set(known)
    quotes = ({"implied_vol"}, {"bid_vol", "ask_vol"}, {"price"}, {"bid", "ask"})
    needs = {
        "maturity": has & {"maturity", "symbol"} or options.maturity is not None,
        "strike": has & {"strike", "moneyness", "symbol"},
        "implied_vol": any(map(has.issuperset, quotes)),
    }
    return [name for name, is_there in needs.items() if not is_there]
