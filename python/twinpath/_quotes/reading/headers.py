"""Finds the header among the first rows of a file, and what the titles above it say."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from twinpath._quotes.chains.market import MARKET
from twinpath._quotes.reading.files import Row
from twinpath._quotes.reading.grids import Grid, grid_of, spanned
from twinpath._quotes.reading.headings import Heading, heading_of, unit_in
from twinpath._quotes.reading.labels import is_value
from twinpath._quotes.reading.layouts import TWIN, Layout, absent, lacking, layout_of
from twinpath._quotes.reading.options import Options
from twinpath._quotes.reading.table import COMMENT, Table

# What a column holds is judged by this many rows below its heading.
_SAMPLE = 20
# A list is likelier than a comment that looks like one's header, and that than a grid.
LIST, _COMMENTED_LIST, _GRID = range(3)
# What parts a name from its value in a title. The colon in a time of day does not.
_BETWEEN = re.compile(r"(?i)(?<!\d) ?[:=] ?|,? ?\b(as o[fn]|as at)\b(?! ?date) ?")
_IN_TITLES = {"last": "spot", "as on": "today", "updated": "today", "last updated": "today"}


class Candidate(NamedTuple):
    """A row that could be the header. `start` is the index of the first row of data."""

    doubt: tuple[int, int]
    header: Row
    titles: list[Row]
    start: int
    shape: Layout | Grid


def facts_in(titles: list[Row]) -> dict[str, tuple[Heading, Row]]:
    """Return the dates and the market in titles such as "Last: 2500" and "As of,2025-03-14"."""
    found = []
    for above, row in itertools.pairwise([Row("", []), *titles]):
        parts = [x for cell in row.cells for x in _BETWEEN.split(cell) if x]
        # A value follows its name, or stands under it in a row of names.
        pairs = list(itertools.pairwise(parts))
        is_under = len(above.cells) == len(row.cells) > 1 and not any(map(is_value, above.cells))
        has_names = any(len(x) > 1 and (heading_of(x) or x.lower() in _IN_TITLES) for x in parts)
        if is_under and not has_names:
            pairs = list(zip(above.cells, row.cells, strict=True))
        for name, value in pairs:
            heading = heading_of(_IN_TITLES.get(name.lower(), name))
            if heading and heading.role in (*MARKET, "today", "maturity") and is_value(value):
                found.append((heading, Row(row.place, [value])))
    return {fact[0].role: fact for fact in sorted(found, key=lambda fact: -fact[0].rank)}


def _headers(top: list[Row], i: int, options: Options) -> Iterator[tuple[Row, int]]:
    """Yield the ways to read a row as the header, each with the index of the first row of data."""
    place, (first, *rest) = top[i]
    cells = [first[mark.end() :] if (mark := COMMENT.match(first)) else first, *rest]
    below = top[i + 1].cells if i + 1 < len(top) else []
    # Columns that are named by their indices need no header.
    indices = [name for name in options.columns.values() if isinstance(name, int)]
    if indices and sum(is_value(cell) for j, cell in enumerate(cells) if j in indices) >= 2:
        yield Row(place, [""] * len(cells)), i
        return
    # R and pandas number each row, under no heading.
    if len(below) == len(cells) + 1 and below[-1]:
        numbers = [row.cells[0] for row in top[i + 1 :] if is_value(row.cells[0])]
        if numbers and numbers in ([str(k + j) for j in range(len(numbers))] for k in (0, 1)):
            cells = ["", *cells]
    # A second row may hold units, say bid or ask, or name the rows of a pivot table.
    lower = [cell if unit_in(cell) or heading_of(cell) else "" for cell in below]
    if any(lower) and not re.search(r"\d", "".join(below)) and not COMMENT.match(below[0]):
        pairs = list(itertools.zip_longest(cells, lower, fillvalue=""))
        both = zip(spanned([upper for upper, _ in pairs]), pairs, strict=True)
        joined = [f"{x} ({b})" if x and b and x != b else a or b for x, (a, b) in both]
        yield Row(place, joined), i + 2
    yield Row(place, cells), i + 1


def candidates(top: list[Row], options: Options) -> Iterator[Candidate]:
    """Yield each way to find a table in these rows. Of two alike, the wider is the likelier."""
    last = len(top)
    for i, row in enumerate(top):
        is_comment, titles = bool(COMMENT.match(row.cells[0])), top[:i]
        for header, start in _headers(top, i, options) if i <= last else ():
            sample = top[start : start + _SAMPLE]
            if absent(header, options):
                continue
            if options.columns or any(map(heading_of, header.cells)):
                facts = facts_in(titles)
                has_today = options.today is not None or "today" in facts
                layout = layout_of(header, sample, options, has_today=has_today)
                if not lacking(layout, options, facts):
                    # Only a row that was joined to this one may still say more by itself.
                    last = last if is_comment else min(last, start - 1)
                    width = sum(side != TWIN for _, side in layout)
                    doubt = _COMMENTED_LIST if is_comment else LIST, -width
                    yield Candidate(doubt, header, titles, start, layout)
            if not is_comment and (grid := grid_of(header, sample)):
                roles = {heading.role for heading in map(heading_of, header.cells) if heading}
                width = len(grid.across) + len(roles - {"today"})
                yield Candidate((_GRID, -width), header, titles, start, grid)


def no_header(tops: list[list[Row]], options: Options) -> ValueError:
    """Return the error for a file with no header, given its first rows under each separator."""
    found = []
    for top in tops:
        for i, row in enumerate(top[:_SAMPLE]):
            layout = layout_of(row, top[i + 1 : i + _SAMPLE], options, has_today=True)
            wanted = lacking(layout, options, facts_in(top[:i]))
            words = sum(not is_value(cell) for cell in row.cells if cell)
            is_comment = bool(COMMENT.match(row.cells[0]))
            is_ragged = len({len(each.cells) for each in top[i : i + 2]}) > 1
            doubt = len(wanted), is_comment, is_ragged, -len(row.cells), -words
            found.append((doubt, row, wanted))
    if not found:
        return ValueError("it is empty")
    _, row, wanted = min(found, key=lambda one: one[0])
    written, shown = Table(row, options).written, ", ".join(map(repr, row.cells))[:400]
    missing = " or ".join([*map(repr, absent(row, options))] or wanted)
    example = written("columns", dict.fromkeys(wanted or ["strike"], "its heading"))
    advice = f"Say which is which, as {example}, by heading or by index from 0"
    if "implied_vol" in wanted:
        advice += "; the key for a column of prices is price, or bid and ask"
    if "maturity" in wanted:
        advice += f"; or give the one expiry, as {written('maturity', '35D')} or a date"
    return ValueError(
        f"{row.place}: found no column named {missing} among {shown}. {advice}. A grid needs "
        "maturities along one side, and strikes or deltas such as 25D Put along the other"
    )
