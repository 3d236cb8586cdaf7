"""Reads a file or a DataFrame, both as rows of text."""

from __future__ import annotations

import datetime
import itertools
import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from twinpath._reading.columns import Options
from twinpath._reading.grids import grid_under
from twinpath._reading.lists import lacking, list_under, roles_in
from twinpath._reading.sheet import Sheet
from twinpath._reading.table import Reader, refuse_too_many
from twinpath._reading.text import SEPARATORS, Row, lines_of, plain, rows_of

# The header is looked for among this many rows, as titles and comments may come first.
_MOST_TITLES = 200


def _no_header(rows: list[Row]) -> ValueError:
    if not rows:
        return ValueError("it is empty")
    likeliest = min(rows, key=lambda row: (len(lacking(roles_in(row))), row.is_comment))
    wanted = lacking(roles_in(likeliest))
    shown = ", ".join(map(repr, likeliest.cells))[:200]
    advice = ". To turn prices into volatilities, use implied_vol()" * (wanted == ["implied_vol"])
    return ValueError(
        f"{likeliest.place}: found no column named {' or '.join(wanted)} among {shown}. A list "
        "needs such headings, and a grid needs strikes along one side and maturities along the "
        f"other{advice}"
    )


def _headers(rows: list[Row]) -> Iterator[tuple[tuple[bool, bool, int], int, Reader]]:
    """Yield each row that could be the header: how doubtful it is, its index and its reader."""
    titles = [" ".join(row.cells) for row in rows]
    for i, row in enumerate(rows):
        # A comment may look like a header, and a title like the top of a narrow grid.
        if reader := list_under(row, titles[:i]):
            yield (row.is_comment, False, 0), i, reader
        elif reader := grid_under(row, titles[:i]):
            yield (False, True, -sum(map(bool, row.cells[1:]))), i, reader


def _sheet_of(lines: list[str], options: Options) -> Sheet:
    seen: list[Row] = []
    found = []
    for separator in SEPARATORS:
        top = list(itertools.islice(rows_of(lines, separator), _MOST_TITLES))
        seen += top
        found += [(doubt, separator, index, reader) for doubt, index, reader in _headers(top)]
    if not found:
        raise _no_header(seen)
    _, separator, index, reader = min(found, key=lambda one: one[0])
    table = reader(itertools.islice(rows_of(lines, separator), index + 1, None))
    # Those who separate by semicolons may write 4.400 for thousands.
    return Sheet(table, options, None if separator == ";" else ".")


def read_file(source: str | os.PathLike[str] | IO[str] | IO[bytes], options: Options) -> Sheet:
    """Return a file's quotes. An error begins with the file's name."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the file"
    try:
        sheet = _sheet_of(lines_of(source), options)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    sheet.warning = sheet.warning and f"{name}: {sheet.warning}"
    return sheet


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):.12f}D"
    return plain(str(float(value) if isinstance(value, np.float64) else value)).strip()


def read_frame(frame: Any, options: Options) -> Sheet:
    """Return a DataFrame's quotes. An error names a row by its position."""
    if not hasattr(frame, "itertuples"):
        raise TypeError(f"frame must be a pandas DataFrame, got a {type(frame).__name__}")
    refuse_too_many(len(frame))
    names = [_text(name or "") for name in frame.index.names]
    if frame.columns.names[-1] is not None and len(names) == 1:
        names = [f"{names[0]}\\{frame.columns.names[-1]}"]
    tops = [_text(top[-1] if isinstance(top, tuple) else top) for top in frame.columns]
    labels = [label if len(names) > 1 else (label,) for label in frame.index]
    rows = [
        Row(f"row {i}", [*map(_text, (*label, *values))])
        for i, (label, values) in enumerate(zip(labels, frame.itertuples(index=False), strict=True))
    ]
    header = Row("the columns", names + tops)
    if not (reader := list_under(header, []) or grid_under(header, [])):
        raise _no_header([header])
    return Sheet(reader(rows), options, ".")
