"""From a file's bytes to its rows of cells, under each separator that it might use."""

from __future__ import annotations

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Iterator
from typing import IO, NamedTuple

MAX_BYTES = 10_000_000
_MAX_LINES, _MAX_LINE_LENGTH = 100_000, 20_000
# A longer cell is a remark, and is cut short.
_MAX_CELL_LENGTH = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}
# A spreadsheet's error, such as #N/A, is a missing value and no comment.
_COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])+|//|%+\s|--\s|/\*)""")
_REMARK = re.compile(r"""\s(#(?!N/A|[A-Z/0]+[!?])|//)[^"]*$""")
_UNSEEN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2013\u2014"), "-")


class Row(NamedTuple):
    """A row's cells, and its place as a message names it."""

    place: str
    cells: list[str]
    is_comment: bool = False


def _decoded(data: bytes) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"it is {kind}, not text: save it as CSV, or use Quotes.from_frame")
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # Without a mark, UTF-16 shows itself by the zero byte beside each digit.
    if data[:1000].count(0) > len(data[:1000]) / 4:
        little = data[1:1000:2].count(0) > data[:1000:2].count(0)
        return data.decode("utf-16-le" if little else "utf-16-be", "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong one can only misspell a title.
        return data.decode("cp1252", "replace")


def lines_of(source: str | os.PathLike[str] | IO[str] | IO[bytes]) -> list[str]:
    """Return the lines, with full-width digits, odd spaces and dashes made plain."""
    data: str | bytes
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    elif hasattr(source, "read"):
        data = source.read(MAX_BYTES + 1)
    else:
        raise TypeError(f"path must be a file's name or an open file, got {source!r}")
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    lines = re.split(r"\r?\r?\n|\r", plain(data if isinstance(data, str) else _decoded(data)))
    if len(lines) > _MAX_LINES:
        raise ValueError(f"it has {len(lines):,} lines; the limit is {_MAX_LINES:,}")
    for number, line in enumerate(lines, 1):
        if len(line) > _MAX_LINE_LENGTH:
            raise ValueError(f"line {number} is longer than {_MAX_LINE_LENGTH:,} characters")
    return lines


def plain(text: str) -> str:
    """Return the text with one spelling of each digit, space and dash."""
    return unicodedata.normalize("NFKC", text).translate(_UNSEEN | _DASHES)


def _unwrapped(cell: str) -> str:
    """Return the cell without the marks that keep a spreadsheet from reading it as a number."""
    if len(cell) > _MAX_CELL_LENGTH:
        return cell[:_MAX_CELL_LENGTH] + "\u2026"
    found = re.fullmatch(r"""=?"(.*)"|'(.*?)'?""", cell)
    return (found[1] or found[2] or "").strip() if found else cell


def _cells(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        line, separator = re.sub(separator, "\t", line.strip()), "\t"
    (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    # A spreadsheet that did not know the separator has put the whole line in one cell.
    if cells and separator in cells[0] and not any(cells[1:]):
        (cells,) = csv.reader(cells[:1], delimiter=separator, skipinitialspace=True)
    return [_unwrapped(cell.strip()) for cell in cells]


def rows_of(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty. `separator` is a character or a pattern."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if comment := _COMMENT.match(line):
            cells = _cells(line[comment.end() :], separator)
        else:
            # A quoted cell may hold line breaks.
            opens = r'(^|[,;\t|])\s*"[^"]*$'
            while line.count('"') % 2 and re.search(opens, line):
                if (following := next(numbered, None)) is None or len(line) > _MAX_LINE_LENGTH:
                    raise ValueError(f"line {number} opens a quotation mark that is never closed")
                line += " " + following[1]
            cells = _cells(_REMARK.sub("", line), separator)
        if any(cell.strip("-=:+_*") for cell in cells):
            yield Row(f"line {number}", cells, is_comment=bool(comment))


# Columns that are aligned by spaces come last, as a heading may hold one.
SEPARATORS = (",", ";", "\t", "|", r"\s{2,}|\t", r"\s+")
