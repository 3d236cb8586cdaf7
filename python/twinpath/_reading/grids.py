"""A table of volatilities, with strikes along one side and maturities along the other."""

from __future__ import annotations

import re
from collections.abc import Iterable

from twinpath._reading.cells import Cell, decimal_mark, is_missing, is_number, number_of
from twinpath._reading.headings import AXES, Heading, axes_in, heading_of, titled
from twinpath._reading.lists import roles_in
from twinpath._reading.table import (
    LONGEST_MATURITY,
    Column,
    Reader,
    Table,
    body_of,
    column_of,
    is_time,
    is_value,
    refuse_too_many,
)
from twinpath._reading.text import Row

_LABEL = re.compile(r"^(k|t|strike|maturity|expiry|iv|vol)[ =:_]*(?=[-\d.])", re.IGNORECASE)


def _sizes(cells: list[Cell]) -> list[float]:
    mark = decimal_mark(cell.text for cell in cells)
    # A doubtful 4,400 is only to be told from a maturity here, and is read with care later.
    return [
        abs(float(number_of(cell, "heading", mark or ".")[0]))
        for cell in cells
        if is_number(cell.text)
    ]


def _are_maturities(these: list[Cell], others: list[Cell], named: list[Heading]) -> bool:
    """Return whether one axis of a grid is plainly its maturities, and the other is not."""
    if any(is_time(cell.text) for cell in others):
        return False
    if any(is_time(cell.text) for cell in these) or all("%" in cell.text for cell in others):
        return True
    times, strikes = _sizes(these), _sizes(others)
    if not times or not strikes or any(heading.unit not in (None, "y") for heading in named):
        return False
    if not max(times) <= LONGEST_MATURITY < max(strikes):
        return False
    # Days against low strikes, or against moneyness, look the same but for their spreads.
    is_wide = max(times) * min(strikes) >= max(strikes) * min(times)
    is_round = not named and all(time <= 10 and time % 0.5 == 0 for time in times)
    return is_wide or min(times) < 0.5 or is_round


def _has_a_row_for_each_maturity(
    header: Row, sides: list[Cell], tops: list[Cell], named: list[Heading]
) -> bool:
    if _are_maturities(sides, tops, named):
        return True
    if _are_maturities(tops, sides, named) or not sides:
        return False
    if not named:
        raise ValueError(
            f"{header.place}: the rows of this grid may be maturities or strikes. Write "
            '"maturity" or "strike" above them, in the corner'
        )
    return named[0].role == "maturity"


def _grid(
    header: Row, corner: int, across: list[int], titles: list[str], rows: Iterable[Row]
) -> Table:
    titles = [header.cells[corner], *titles]
    if re.search(r"(?i)delta|\u0394", titles[0]) or re.search(r"(?i)by delta", str(titles)):
        raise ValueError(f"{header.place}: this grid is by delta, and a quote needs its strike")
    body = body_of(header, rows, [corner])
    for i in sorted(set(range(corner + 1, len(header.cells))) - set(across)):
        if not heading_of(header.cells[i]) and any(is_number(row.cells[i]) for row in body):
            raise Cell(header.place, header.cells[i]).refusal(
                "heading", f"of column {i + 1} is neither a strike nor a maturity"
            )
    named = axes_in(header.cells[corner])
    tops = [Cell(header.place, _LABEL.sub("", header.cells[i])) for i in across]
    sides = [Cell(row.place, _LABEL.sub("", row.cells[corner])) for row in body]
    by_maturity = _has_a_row_for_each_maturity(header, sides, tops, named)
    time = next((one for one in named if one.role == "maturity"), Heading("maturity", 0))
    usual = "moneyness" if "moneyness" in str(titles).lower() else "strike"
    strike = next((one for one in named if one.role != "maturity"), Heading(usual, 0))
    time, strike = titled(time, titles), titled(strike, titles)
    down, along = (time, strike) if by_maturity else (strike, time)
    # A grid may be mostly gaps, but one in twenty of its cells is taken to hold a quote.
    refuse_too_many(len(body) * len(across) / 20)
    # The quotes come maturity by maturity, whichever way the grid lies.
    pairs = [(i, j) for i in range(len(body)) for j in range(len(across))]
    pairs.sort(key=None if by_maturity else lambda pair: pair[::-1])
    vols = [
        Cell(f"{body[i].place}, under {tops[j].text}", body[i].cells[across[j]]) for i, j in pairs
    ]
    columns = {
        down.role: Column(down, [sides[i] for i, _ in pairs]),
        along.role: Column(along, [tops[j] for _, j in pairs]),
        "implied_vol": Column(titled(Heading("implied_vol", 0), titles), vols),
    }
    for role, place in roles_in(header).items():
        if role not in (*AXES, "implied_vol"):
            columns[role] = column_of([body[i] for i, _ in pairs], *place)
    return Table(columns, header, is_grid=True)


def grid_under(header: Row, titles: list[str]) -> Reader | None:
    """Return the way to read the rows below, if this row is the top of a grid."""
    texts = [_LABEL.sub("", text) for text in header.cells]
    across = [i for i, text in enumerate(texts) if is_value(text) or text.upper() == "ATM"]
    if header.is_comment or not across or across[0] == 0:
        return None
    before = range(across[0])
    named = [i for i in before if axes_in(texts[i])]
    rest = [text for text in texts[across[0] :] if not is_missing(text) and not heading_of(text)]
    # Without a named corner, a row with much text, or with values of two kinds, is a title.
    is_title = len(rest) > len(across) or sum(bool(texts[i]) for i in before) > 1
    if not named and (is_title or len(across) < 2 or len({is_time(texts[i]) for i in across}) > 1):
        return None
    # So is a sentence with one value in it, such as "Strikes in % of the ATM forward".
    if len(across) == 1 and sum(bool(texts[i]) and not heading_of(texts[i]) for i in before) > 1:
        return None
    corner = named[0] if named else across[0] - 1
    return lambda rows: _grid(header, corner, across, titles, rows)
