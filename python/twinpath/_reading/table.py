"""What a list and a grid share: rows of data under a header, and their cells by column."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from twinpath._arguments import MAX_PRICES
from twinpath._reading.cells import Cell, is_number
from twinpath._reading.dates import is_date, tenor_of
from twinpath._reading.headings import Heading
from twinpath._reading.text import Row

_SUMMARY = re.compile(
    r"(grand |sub)?total|sum|average|mean|count|source|notes?\b|end\b", re.IGNORECASE
)
_TOTAL = re.compile(r"((.* )?totals?|sum|average|mean):?")
# No maturity in years is above this, and most strikes are.
LONGEST_MATURITY = 50


class Column(NamedTuple):
    """A cell for each quote."""

    heading: Heading
    cells: list[Cell]


class Table(NamedTuple):
    """The columns by role. In a grid an empty cell is a strike that a maturity does not have."""

    columns: dict[str, Column]
    header: Row
    is_grid: bool


Reader = Callable[[Iterable[Row]], Table]


def refuse_too_many(quotes: float) -> None:
    """Stop reading a table that has more quotes than a fit takes."""
    if quotes > MAX_PRICES:
        raise ValueError(f"the table has more than the limit of {MAX_PRICES:,} quotes")


def is_time(text: str) -> bool:
    """Return whether it is a tenor or a date, and could not be a strike."""
    return tenor_of(text) is not None or (not is_number(text) and is_date(text))


def is_value(text: str) -> bool:
    """Return whether it could be a strike or a maturity."""
    return is_number(text) or is_time(text)


def _is_aside(row: Row, keys: list[int]) -> bool:
    """Return whether it is a note or a total. `keys` are the columns that place a quote."""
    filled = [cell for cell in row.cells if cell]
    if row.is_comment or not re.search(r"\d", "".join(filled)):
        return True
    if len(filled) == 1 and " " in filled[0] and not is_value(filled[0]):
        return bool(re.match(r"\D|\d+ [A-Za-z]{4}", filled[0]))
    is_placed = all(index < len(row.cells) and is_value(row.cells[index]) for index in keys)
    return not is_placed and bool(_SUMMARY.match(filled[0]))


def _without_totals(body: list[Row]) -> list[Row]:
    """Drop totals that fill every column. A share that is called Total has several rows."""
    labels = [next(cell for cell in row.cells if cell).lower() for row in body]
    counts = Counter(labels)
    return [
        row
        for row, label in zip(body, labels, strict=True)
        if label != "subtotal" and not (_TOTAL.fullmatch(label) and counts[label] == 1 < len(body))
    ]


def body_of(header: Row, rows: Iterable[Row], keys: list[int]) -> list[Row]:
    """Return the rows of data, each as wide as the header."""
    data = (row for row in rows if row.cells != header.cells and not _is_aside(row, keys))
    body = list(itertools.islice(data, MAX_PRICES + 1))
    refuse_too_many(len(body))
    body = _without_totals(body)
    width = len(header.cells)
    # R and pandas number each row, under no heading.
    numbers = [row.cells[0] for row in body if len(row.cells) == width + 1]
    if numbers in ([str(first + i) for i in range(len(body))] for first in (0, 1)):
        body = [row._replace(cells=row.cells[1:]) for row in body]
    for row in body:
        if any(map(is_number, row.cells[width:])):
            raise ValueError(
                f"{row.place} has {len(row.cells)} cells under {width} headings. A number with a "
                "comma in it must be in quotation marks, if commas separate the cells"
            )
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in body]


def column_of(body: list[Row], index: int, heading: Heading) -> Column:
    """Return the cells at one index of each row."""
    return Column(heading, [Cell(row.place, row.cells[index]) for row in body])
