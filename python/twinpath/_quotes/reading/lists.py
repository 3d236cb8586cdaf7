"""A table with a row for each quote, or for the call and the put at each strike."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from twinpath._quotes.reading.cells import is_missing, is_number, number_of
from twinpath._quotes.reading.files import Row
from twinpath._quotes.reading.headings import AXES, PER_OPTION, Heading, titled
from twinpath._quotes.reading.labels import Symbol, side_of, symbol_of
from twinpath._quotes.reading.layouts import TWIN, Layout
from twinpath._quotes.reading.table import Column, Table


def _first_side(table: Table, layout: Layout, titles: list[Row]) -> int:
    """Return whose the first of two like columns is: 1 for the calls, -1 for the puts, or 0."""
    strike = (layout.get(("strike", 0)) or layout.get(("moneyness", 0)) or [0])[0]
    roles = [role for role in PER_OPTION if {(role, 0), (role, TWIN)} <= layout.keys()]
    twins = {role: (layout[role, 0][0], layout[role, TWIN][0]) for role in roles}
    for pair in filter(None, map(twins.get, ("bid", "price"))):
        # A call's price falls as its strike rises, and a put's rises.
        rows = [[number_of(row.cells[i].strip())[0] for i in (strike, *pair)] for row in table.rows]
        rise, first, second = np.diff(rows, axis=0).T
        if votes := np.nansum(np.sign(rise * (second - first))):
            return int(np.sign(votes))
    for row in (table.header, *titles[-1:]):
        words = re.findall(r"(?i)\b(call|put)s?\b", " ".join(row.cells))
        if len(set(map(side_of, words))) == 2:
            return side_of(words[0])
    # Exchanges print their calls to the left of the strikes, and their puts to the right.
    return int(all(min(pair) < strike < max(pair) for pair in twins.values()))


def _part_twins(table: Table, layout: Layout, titles: list[Row]) -> None:
    """Give two columns with one heading to the calls and the puts, or refuse any that differ."""
    twins = [role for role, side in layout if side == TWIN]
    first = _first_side(table, layout, titles) if twins else 0
    for role in twins:
        j, heading = layout.pop((role, TWIN))
        i = layout[role, heading.side][0]
        if first and role in PER_OPTION and not heading.side:
            layout |= {(role, first): layout.pop((role, 0)), (role, -first): (j, heading)}
        elif any(row.cells[i] != row.cells[j] for row in table.rows):
            raise ValueError(
                f"{table.header.place}: columns {i + 1} and {j + 1} are both named "
                f"{table.header.cells[j]!r}. Rename one, or choose by its index from 0, as "
                f"{table.written('columns', {role: j})}"
            )


def _is_read(column: Column, *, has_prices: bool) -> bool:
    """Return whether a column holds what its heading says, or is one that a quote cannot lack."""
    if has_prices and column.heading.rank >= 0 and re.search(r"(?i)\bvol\b", column.name):
        # Beside prices, a "Vol" of whole numbers is the volume.
        return not all(
            is_missing(x) or re.fullmatch(r"\d+(,\d{2,3})*,\d{3}|\d+(\.0)?", x)
            for x in column.texts
        )
    is_needed = column.heading.role in (*AXES, "implied_vol", "side", "symbol", "today")
    return is_needed or any(map(is_number, column.texts))


def read_list(table: Table, layout: Layout, titles: list[Row], rows: Iterable[Row]) -> None:
    """Fill a table from the rows under its header."""
    width = len(table.header.cells)
    keys = [i for (role, _), (i, _) in layout.items() if role in AXES] or [layout["symbol", 0][0]]
    table.fill(titles, rows, keys)
    if len(table.header.cells) > width:
        layout.setdefault(("side", 0), (width, Heading("side", 0)))
    _part_twins(table, layout, titles)
    texts = [" ".join(row.cells) for row in titles]
    table.about = "\n".join(texts)
    has_sides = any(side or role in ("side", "symbol") for role, side in layout)
    has_prices = has_sides and any(role in ("bid", "price") for role, _ in layout)
    for key, (i, heading) in layout.items():
        column = table.column(i, titled(heading, texts))
        if _is_read(column, has_prices=has_prices and not (table.options.percent or heading.unit)):
            table.columns[key] = column
    if symbols := table.get("symbol"):
        parts = {text: symbol_of(text) or Symbol("", text, text, text) for text in symbols.texts}
        for k, role in enumerate(Symbol._fields):
            if not table.get(role):
                cells = [parts[cell][k] for cell in symbols.cells]
                table.columns[role, 0] = Column(Heading(role, 0), symbols.name, cells, table.place)
