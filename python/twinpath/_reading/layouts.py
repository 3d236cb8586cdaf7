"""Finds the table among a file's rows, a list or a grid, and gives its cells by column."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from twinpath._inputs.quotes import MAX_QUOTES
from twinpath._reading.cells import (
    Cell,
    decimal_mark,
    is_date,
    is_missing,
    is_number,
    number_of,
    tenor_of,
)
from twinpath._reading.headings import AXES, Heading, axes_in, heading_of, unit_in
from twinpath._reading.text import Row

_SUMMARY = re.compile(
    r"(grand |sub)?total|sum|average|mean|count|source|notes?\b|end\b", re.IGNORECASE
)
_LABEL = re.compile(r"^(k|t|strike|maturity|expiry)[ =:_]*(?=[-\d.])", re.IGNORECASE)
# No maturity in years is above this, and most strikes are.
LONGEST_MATURITY = 50


class Column(NamedTuple):
    """A cell for each quote."""

    heading: Heading
    cells: list[Cell]


class Table(NamedTuple):
    """The columns by role. In a grid an empty cell is a strike that a maturity does not have."""

    columns: dict[str, Column]
    is_grid: bool


Reader = Callable[[Iterable[Row]], Table]


def _is_time(text: str) -> bool:
    # A date that is a plain number could as well be a strike.
    return tenor_of(text) is not None or (not is_number(text) and is_date(text))


def _is_value(text: str) -> bool:
    return is_number(text) or _is_time(text)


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


def lacking(roles: Iterable[str]) -> list[str]:
    """Return the columns that a list would still need."""
    has = set(roles)
    needs = {
        "maturity": "maturity" in has,
        "strike": bool(has & {"strike", "moneyness"}),
        "implied_vol": "implied_vol" in has or {"bid", "ask"} <= has,
    }
    return [name for name, is_there in needs.items() if not is_there]


def _is_aside(row: Row, keys: list[int]) -> bool:
    """Return whether it is a note or a total. `keys` are the columns that place a quote."""
    filled = [cell for cell in row.cells if cell]
    if row.is_comment or not re.search(r"\d", "".join(filled)):
        return True
    if len(filled) == 1 and " " in filled[0] and not _is_value(filled[0]):
        return bool(re.match(r"\D|\d+ [A-Za-z]{4}", filled[0]))
    is_placed = all(index < len(row.cells) and _is_value(row.cells[index]) for index in keys)
    return not is_placed and bool(_SUMMARY.match(filled[0]))


def _body(header: Row, rows: Iterable[Row], keys: list[int]) -> list[Row]:
    """Return the rows of data, each as wide as the header."""
    data = (row for row in rows if row.cells != header.cells and not _is_aside(row, keys))
    body = list(itertools.islice(data, MAX_QUOTES + 1))
    if len(body) > MAX_QUOTES:
        raise ValueError(f"it has more than the limit of {MAX_QUOTES:,} quotes")
    width = len(header.cells)
    # R writes a name for each row, under no heading.
    if all(len(row.cells) == width + 1 and row.cells[0] == str(i) for i, row in enumerate(body, 1)):
        body = [row._replace(cells=row.cells[1:]) for row in body]
    for row in body:
        if any(map(is_number, row.cells[width:])):
            raise ValueError(
                f"{row.place} has {len(row.cells)} cells under {width} headings. A number with a "
                "comma in it must be in quotation marks, if commas separate the cells"
            )
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in body]


def _column(body: list[Row], index: int, heading: Heading) -> Column:
    return Column(heading, [Cell(row.place, row.cells[index]) for row in body])


def _list(header: Row, roles: dict[str, tuple[int, Heading]], rows: Iterable[Row]) -> Table:
    rows = iter(rows)
    first = next(rows, header)
    # The units may have a row of their own.
    if first != header and not re.search(r"\d", "".join(first.cells)) and not first.is_comment:
        units = [*map(unit_in, first.cells), *[None] * len(header.cells)]
        roles = {
            role: (i, one._replace(unit=one.unit or units[i])) for role, (i, one) in roles.items()
        }
    keys = [index for role, (index, _) in roles.items() if role in AXES]
    body = _body(header, itertools.chain([first], rows), keys)
    return Table({role: _column(body, *place) for role, place in roles.items()}, is_grid=False)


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
    if any(_is_time(cell.text) for cell in others):
        return False
    if any(_is_time(cell.text) for cell in these) or all("%" in cell.text for cell in others):
        return True
    times, strikes = _sizes(these), _sizes(others)
    if not times or not strikes or any(heading.unit not in (None, "y") for heading in named):
        return False
    if not max(times) <= LONGEST_MATURITY < max(strikes):
        return False
    # Days against low strikes, or against moneyness, look the same but for their spreads.
    is_wide = max(times) * min(strikes) >= max(strikes) * min(times)
    return is_wide or min(times) < 0.5 or all(time <= 10 and time % 0.5 == 0 for time in times)


def _grid(
    header: Row, corner: int, across: list[int], unit: str | None, rows: Iterable[Row]
) -> Table:
    body = _body(header, rows, [corner])
    for i in sorted(set(range(corner + 1, len(header.cells))) - set(across)):
        if not heading_of(header.cells[i]) and any(is_number(row.cells[i]) for row in body):
            raise Cell(header.place, header.cells[i]).refusal(
                "heading", f"of column {i + 1} is neither a strike nor a maturity"
            )
    named = axes_in(header.cells[corner])
    tops = [Cell(header.place, _LABEL.sub("", header.cells[i])) for i in across]
    sides = [Cell(row.place, _LABEL.sub("", row.cells[corner])) for row in body]
    if _are_maturities(sides, tops, named) or _are_maturities(tops, sides, named) or not body:
        by_maturity = _are_maturities(sides, tops, named)
    elif named:
        by_maturity = named[0].role == "maturity"
    else:
        raise ValueError(
            f"{header.place}: the rows of this grid may be maturities or strikes. Write "
            '"maturity" or "strike" above them, in the corner'
        )
    time = next((one for one in named if one.role == "maturity"), Heading("maturity", 0))
    strike = next((one for one in named if one.role != "maturity"), Heading("strike", 0))
    down, along = (time, strike) if by_maturity else (strike, time)
    if len(body) * len(across) > 20 * MAX_QUOTES:
        raise ValueError(f"it has more than the limit of {MAX_QUOTES:,} quotes")
    # The quotes come maturity by maturity, whichever way the grid lies.
    pairs = [(i, j) for i in range(len(body)) for j in range(len(across))]
    pairs.sort(key=None if by_maturity else lambda pair: pair[::-1])
    vols = [
        Cell(f"{body[i].place}, under {tops[j].text}", body[i].cells[across[j]]) for i, j in pairs
    ]
    columns = {
        down.role: Column(down, [sides[i] for i, _ in pairs]),
        along.role: Column(along, [tops[j] for _, j in pairs]),
        "implied_vol": Column(Heading("implied_vol", 0, unit, unit == "bp"), vols),
    }
    for role, place in roles_in(header).items():
        if role not in (*AXES, "implied_vol"):
            columns[role] = _column([body[i] for i, _ in pairs], *place)
    return Table(columns, is_grid=True)


def _unit_of_grid(titles: list[str]) -> str | None:
    """Return the unit that the corner or a title gives to the volatilities."""
    for title in titles:
        found = re.search(
            r"(?:vol\w*|\biv)\W*(?:surface\W*)?(?:in )?(%|percent|bps?\b)", title, re.IGNORECASE
        )
        if found:
            return unit_in(found[1])
    return None


def reader_under(header: Row, titles: list[str]) -> Reader | None:
    """Return the way to read the rows below, if this row is the header of a list or a grid."""
    roles = roles_in(header)
    if not lacking(roles):
        return lambda rows: _list(header, roles, rows)
    texts = [_LABEL.sub("", text) for text in header.cells]
    across = [i for i, text in enumerate(texts) if _is_value(text) or text.upper() == "ATM"]
    if header.is_comment or len(across) < 2 or across[0] == 0:
        return None
    before = range(across[0])
    named = [i for i in before if axes_in(texts[i])]
    rest = [text for text in texts[across[0] :] if not is_missing(text) and not heading_of(text)]
    # Without a named corner, a row with much text is a title.
    if not named and (len(rest) > len(across) or sum(bool(texts[i]) for i in before) > 1):
        return None
    corner = named[0] if named else across[0] - 1
    unit = _unit_of_grid([texts[corner], *titles])
    return lambda rows: _grid(header, corner, across, unit, rows)
