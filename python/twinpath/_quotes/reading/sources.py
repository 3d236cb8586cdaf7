"""Reads the quotes in a text file, a workbook or a DataFrame."""

from __future__ import annotations

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from twinpath._quotes.reading import files
from twinpath._quotes.reading.cells import cleaned, text_of
from twinpath._quotes.reading.files import File, Row
from twinpath._quotes.reading.grids import Grid, read_grid
from twinpath._quotes.reading.headers import LIST, candidates, facts_in, no_header
from twinpath._quotes.reading.headings import Heading, heading_of
from twinpath._quotes.reading.lists import read_list
from twinpath._quotes.reading.options import Options
from twinpath._quotes.reading.table import Column, Table
from twinpath._quotes.reading.values import quotes_in

# The header is looked for among this many rows, as titles and comments may come first.
_MOST_TITLES = 200


class Reading(NamedTuple):
    """The fields of `Quotes`, any warning, and the headings that were not recognised."""

    fields: dict[str, Any]
    warning: str
    unread: list[str]


def _add_constants(table: Table, titles: list[Row]) -> None:
    """Add a column for what the titles say of every row, and for the caller's one expiry."""
    named = {heading.role for heading in map(heading_of, table.options.columns) if heading}
    facts = {x: fact for x, fact in facts_in(titles).items() if x not in named and not table.get(x)}
    if (maturity := table.options.maturity) is not None:
        facts["maturity"] = Heading("maturity", 0), Row("maturity", [text_of(maturity)])
    if (own := table.get("maturity")) and len(own.texts) > 1:
        if maturity is not None:
            raise own.refusal(own.texts[1], "is a second one, so no one maturity can be given")
        if forward := facts.pop("forward", None):
            table.dropped.append((forward[1].place, "it has one forward for all expiries"))
    for role, (heading, row) in facts.items():
        places = [row.place] * len(table.rows)
        table.columns[role, 0] = Column(heading, role, row.cells * len(places), places.__getitem__)


def _read(ways: Iterable[tuple[Iterator[Row], str | None]], options: Options) -> Reading:
    """Read the likeliest table, given each way to split the rows with its usual decimal mark."""
    tops, found = [], []
    failures: list[ValueError | None] = []
    for rows, usual_mark in ways:
        first: list[Row] = []
        try:
            first.extend(itertools.islice(rows, _MOST_TITLES))
            failures.append(None)
        except ValueError as error:
            # This matters only if it is the right way to split the rows, or no way is.
            failures.append(error)
        tops.append([Row(row.place, list(map(cleaned, row.cells))) for row in first])
        for each in candidates(tops[-1], options):
            body = itertools.chain(first[each.start :], rows)
            found.append((each, body, usual_mark, failures[-1]))
        if any(each.doubt[0] == LIST for each, *_ in found):
            break
    if not found:
        raise failures[0] or no_header(tops, options)
    best, body, usual_mark, failure = min(found, key=lambda one: one[0].doubt)
    if failure:
        raise failure
    table = Table(best.header, options)
    if isinstance(best.shape, Grid):
        read_grid(table, best.shape, best.titles, body)
    else:
        read_list(table, best.shape, best.titles, body)
    _add_constants(table, best.titles)
    # What `Quotes.to_frame` wrote is known to be in years and fractions.
    if best.header.cells[:3] == ["quote", "maturity", "strike"]:
        for column in filter(None, map(table.get, ("maturity", "implied_vol", "rate", "dividend"))):
            column.heading = column.heading._replace(unit=column.heading.unit or "1")
    fields, warning = quotes_in(table, usual_mark)
    dropped = fields["dropped"] + table.dropped
    fields["dropped"] = sorted(dropped, key=lambda one: int(one[0].split()[1].rstrip(",")))
    read = {column.name for column in table.columns.values()}
    unread = [text for text in best.header.cells if text not in read and not heading_of(text)]
    return Reading(fields, warning, unread)


@contextmanager
def _naming(file: File) -> Iterator[str]:
    """Begin any error with the file's name."""
    name = os.fspath(file) if isinstance(file, str | os.PathLike) else "the file"
    try:
        yield name
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def read_text(file: File, options: Options) -> Reading:
    """Return the quotes in a text file."""
    with _naming(file) as name:
        text = files.text_in(files.contents(file))
        # Where commas do not separate the cells, 4.400 may be in thousands.
        ways = ((files.text_rows(text, x), "." if x == "," else None) for x in files.SEPARATORS)
        reading = _read(ways, options)
    return reading._replace(warning=reading.warning and f"{name}: {reading.warning}")


def read_workbook(file: File, sheet: int | str, options: Options) -> Reading:
    """Return the quotes on one sheet of a workbook."""
    with _naming(file):
        rows, names = files.sheet_rows(files.contents(file), sheet)
        try:
            return _read([(iter(rows), ".")], options)
        except ValueError as error:
            if len(names) == 1:
                raise
            own = sheet if isinstance(sheet, str) else names[sheet]
            other = Table(Row("", []), options).written("sheet", next(x for x in names if x != own))
            advice = f"To read another sheet, give {other}"
            raise ValueError(f"sheet {own!r}: {error}. {advice}") from None


def read_frame(frame: Any, options: Options) -> Reading:
    """Return a DataFrame's quotes. An error names a row by its position."""
    if not hasattr(frame, "itertuples"):
        raise TypeError(f"frame must be a pandas DataFrame, got a {type(frame).__name__}")
    columns = dict(options.columns)
    for key, name in columns.items():
        # A number is a column's label if it can be. As a position, it does not count the index.
        if isinstance(name, int):
            columns[key] = str(name) if name in frame.columns else name + frame.index.nlevels
    options = dataclasses.replace(options, columns=columns, decimal=options.decimal or ".")
    return _read([(files.frame_rows(frame), ".")], options)
