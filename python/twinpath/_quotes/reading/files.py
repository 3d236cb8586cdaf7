"""From a text file, a workbook or a DataFrame to rows of text."""

from __future__ import annotations

import csv
import io
import itertools
import math
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, TypeAlias
from zipfile import BadZipFile

from charset_normalizer import from_bytes

from twinpath._quotes.reading.cells import plain, text_of

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_MAX_BYTES = 200_000_000
# A larger workbook is streamed, which saves memory and does not show which cells are merged.
_MAX_LOADED_BYTES, _MAX_LOADED_CELLS = 1_000_000, 2_000_000
# The first that fits is taken. Code pages agree on digits and separators, so a wrong one can only
# misspell a title; the likeliest by its letters would make three of a minus sign in UTF-8.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive, not text. Use Quotes.read_excel",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"PAR1": "a Parquet file. Read it with pandas, and use Quotes.from_frame",
    b"%PDF": "a PDF, not text",
}
# Columns that are aligned by spaces come last, as a heading may hold one.
SEPARATORS = (",", ";", "\t", "|", r"[ \t]{2,}|\t", r"[ \t]+")


class Row(NamedTuple):
    """A row's cells, and its place as a message names it."""

    place: str
    cells: list[str]


def contents(file: File) -> str | bytes:
    """Return all that a file holds, given its name or the open file."""
    if isinstance(file, str | os.PathLike):
        with open(os.path.expanduser(file), "rb") as opened:
            return contents(opened)
    if not hasattr(file, "read"):
        raise TypeError(f"path must be a file's name or an open file, got {file!r}")
    if len(data := file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {_MAX_BYTES // 10**6} MB")
    return data


def text_in(data: str | bytes) -> str:
    """Return a file's text, with one spelling of each digit, space and dash."""
    if isinstance(data, bytes):
        for start, kind in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise ValueError(f"it is {kind}")
        fits = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
        data = str(min(fits, key=lambda fit: _ENCODINGS.index(fit.encoding)))
    # Python's csv module on Windows ends each line with one return too many.
    return plain(data).replace("\r\r\n", "\n")


def text_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty. `separator` is a character or a pattern."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if len(separator) > 1:
        gaps, separator = re.compile(separator), "\t"
        lines = (gaps.sub("\t", line.strip()) for line in lines)
    # An empty line is added. It comes back as a row unless a quotation mark was left open.
    reader = csv.reader(itertools.chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    start, end, cells = 0, 0, [""]
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            if any(cells[1:]) or (cells and f"{separator} " in cells[0]):
                yield Row(f"line {start}", cells)
            elif any(cells):
                # A spreadsheet that did not know the separator has put the whole line in one cell.
                inner = csv.reader([cells[0].replace("\n", " ")], reader.dialect)
                yield Row(f"line {start}", next(inner))
    except csv.Error as error:
        raise ValueError(f"line {end + 1} cannot be split into cells: {error}") from None
    if cells:
        raise ValueError(f"line {start} opens a quotation mark that is never closed")


def _shown(cell: Any) -> str:
    """Return a cell's value, in percent if it is shown so: a strike of 90% is not one of 0.9."""
    if type(cell.value) in (int, float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return text_of(float(f"{100 * cell.value:.15g}")) + "%"
    return text_of(cell.value)


def _rows_of(sheet: Any, *, is_streamed: bool) -> Iterator[Row]:
    if is_streamed:
        sheet.reset_dimensions()
    elif sheet.max_row * sheet.max_column > _MAX_LOADED_CELLS:
        raise ValueError(f"its cells reach over {sheet.dimensions}. Clear those outside the table")
    # A cell that is merged downwards holds for each of its rows.
    spans = [] if is_streamed else sheet.merged_cells.ranges
    merged = {at: sheet.cell(*span.left[0]) for span in spans for at in span.left[1:]}
    for i, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_shown(merged.get((i, j), cell)) for j, cell in enumerate(cells, 1)]
        if any(texts):
            yield Row(f"row {i}", texts)


def sheet_rows(data: str | bytes, sheet: int | str) -> tuple[list[Row], list[str]]:
    """Return the rows of one sheet of a workbook, and the names of all its sheets."""
    import openpyxl

    if not isinstance(data, bytes) or not data.startswith(b"PK"):
        kind = _OTHER_FORMATS.get(data[:4], "") if isinstance(data, bytes) else ""
        raise ValueError(f"it is {kind or 'not an .xlsx workbook. Quotes.read_csv reads text'}")
    is_large = len(data) > _MAX_LOADED_BYTES
    with warnings.catch_warnings():
        # openpyxl warns of the styles and extensions that it would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=is_large, data_only=True)
            names = [each.title for each in book.worksheets]
            if sheet not in names and sheet not in range(len(names)):
                raise ValueError(f"it has no sheet {sheet!r}, only {', '.join(map(repr, names))}")
            found = book[sheet] if isinstance(sheet, str) else book.worksheets[sheet]
            return list(_rows_of(found, is_streamed=is_large)), names
        except (BadZipFile, zlib.error, LookupError, OSError, SyntaxError, TypeError) as error:
            raise ValueError(f"it is damaged, or not an .xlsx workbook: {error}") from None


def frame_rows(frame: Any) -> Iterator[Row]:
    """Yield a row for the upper levels of a DataFrame's columns, its header, and its rows."""
    names = [text_of(name) for name in frame.index.names]
    if frame.columns.names[-1] is not None and len(names) == 1:
        names = [f"{names[0]}\\{frame.columns.names[-1]}"]
    tops = [list(map(text_of, top if isinstance(top, tuple) else [top])) for top in frame.columns]
    tops = [[re.sub(r"^Unnamed: \d.*", "", text) for text in top] for top in tops]
    if frame.columns.nlevels > 1:
        yield Row("the columns", [""] * len(names) + [" ".join(top[:-1]) for top in tops])
    yield Row("the columns", names + [top[-1] for top in tops])
    pairs = zip(frame.index, frame.itertuples(index=False), strict=True)
    for i, (label, values) in enumerate(pairs):
        labels = label if frame.index.nlevels > 1 else [label]
        yield Row(f"row {i}", list(map(text_of, (*labels, *values))))
