"""What a list and a grid share: rows of data under a header, and their cells by column."""

from __future__ import annotations

import json
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinpath._quotes.chains.checks import MAX_QUOTES, Indices, Source
from twinpath._quotes.reading.cells import cleaned, is_missing, is_number
from twinpath._quotes.reading.dates import is_day_of
from twinpath._quotes.reading.files import Row
from twinpath._quotes.reading.headings import AXES, PER_OPTION, PRICES, Heading, heading_of
from twinpath._quotes.reading.labels import is_value, side_of
from twinpath._quotes.reading.options import Options

COMMENT = re.compile(r"\s*(#+|//|%+|--|/\*)(\s+|$)|\s*(#(?=[^#\d])|//)")
_SUMMARY = re.compile(r"(?i)(grand |sub)?total|sum|average|mean|count|source|notes?\b|end\b")
_TOTAL = re.compile(r"(?i)((.* )?totals?|sum|average|mean):?")
_PAGE_BREAK = re.compile(r"(?i)\bpage\b|continued|total")


class Column:
    """A cell for each quote. Columns repeat themselves, so each distinct text is read once."""

    def __init__(
        self, heading: Heading, name: str, cells: list[str], place: Callable[[int], str]
    ) -> None:
        self.heading, self.name, self.place = heading, name, place
        texts = {cell: cleaned(cell) for cell in dict.fromkeys(cells)}
        self.cells = [texts[cell] for cell in cells]
        self.texts = list(dict.fromkeys(texts.values()))

    def spread(self, values: Mapping[str, Any]) -> NDArray[Any]:
        """Return the value of each cell, given that of each text."""
        return np.array([values[cell] for cell in self.cells])

    def refusal(self, text: str, complaint: str) -> ValueError:
        """Return an error that quotes the first cell with this text."""
        role = re.sub(".*_vol", "volatility", self.heading.role).replace("today", "date")
        fault = f"{text[:40]!r} {complaint}" if text else "is missing"
        return ValueError(f"{self.place(self.cells.index(text))}: the {role} {fault}")


class Table(Source):
    """Columns by role and side, and the rows that they came from: in a grid, one for each cell."""

    def __init__(self, header: Row, options: Options) -> None:
        self.header, self.options, self.is_grid = header, options, False
        self.about = ""  # The text of its titles.
        self.rows: list[Row] = []
        self.columns: dict[tuple[str, int], Column] = {}
        self.dropped: list[tuple[str, str]] = []

    def get(self, role: str) -> Column | None:
        """Return the column of a role that calls and puts share."""
        return self.columns.get((role, 0))

    def column(self, index: int, heading: Heading) -> Column:
        """Return the cells at one index of each row."""
        cells = [row.cells[index] for row in self.rows]
        return Column(heading, self.header.cells[index], cells, self.place)

    def unread_texts(self) -> list[int]:
        """Return the indices of the columns that are not read, and do not begin with a number."""
        read = {column.name for column in self.columns.values()}
        firsts = enumerate(zip(self.header.cells, self.rows[0].cells, strict=False))
        return [i for i, (name, x) in firsts if name not in read and not is_number(x.strip())]

    def place(self, row: int) -> str:
        """Return where a row is."""
        return self.rows[row].place

    def written(self, name: str, value: Any) -> str:
        """Return an option as this caller would write it, for the advice in a message."""
        word = name.replace("_", "-")
        if not self.options.are_flags:
            return super().written(name, value)
        if isinstance(value, dict):
            pairs = (f"{key}={'' if text is None else text}" for key, text in value.items())
            return " ".join(f"--column {shlex.quote(pair)}" for pair in pairs)
        if isinstance(value, bool):
            return f"--{word}" if value else f"--no-{word}"
        return f"--{word} {json.dumps(value, ensure_ascii=False)}"

    def remedy(self, name: str, *, is_read: bool = False) -> str:
        """Say how to leave a column unread."""
        is_read |= any(role == name for role, _ in self.columns)
        return f". To leave that unread, give {self.written('columns', {name: None})}" * is_read

    def as_vols(self) -> str:
        """Say how to read the columns of prices as volatilities."""
        held = [(role, side, x.name) for (role, side), x in self.columns.items() if role in PRICES]
        names = [name for *_, name in held]
        keys = {
            ("", "call_", "put_")[side * (names.count(name) == 1)]
            + f"{role.replace('price', 'implied')}_vol": name
            for role, side, name in held
            if role != "price" or all(other == role for other, *_ in held)
        }
        return f". If they are volatilities, give {self.written('columns', keys)}"

    def contrast(self, rows: Indices, others: Indices) -> str:
        """Name the column that differs in most such pairs of rows, and has the fewest values."""
        pairs = [[self.rows[i].cells for i in pair] for pair in zip(rows, others, strict=True)]
        quoted = {column.name for (role, _), column in self.columns.items() if role in PER_OPTION}
        found = [
            (-differing, len({row.cells[i] for row in self.rows}), is_number(pairs[0][0][i]), i)
            for i, name in enumerate(self.header.cells)
            if name and name not in quoted and not (self.is_grid and is_value(name))
            if (differing := sum(one[i] != other[i] for one, other in pairs[:1000]))
        ]
        if not found:
            return ""
        i = min(found)[-1]
        both = next(f"{a[i][:40]!r} and {b[i][:40]!r}" for a, b in pairs if a[i] != b[i])
        return f"The column {self.header.cells[i]!r} tells them apart, with {both}. "

    def fill(self, titles: list[Row], rows: Iterable[Row], keys: list[int]) -> None:
        """Keep the rows of data, as wide as the header. `keys` are the columns that place a quote.

        Rows that follow a line saying "Calls" or "Puts" gain a cell that says so. Under a line
        with their expiry, they may leave out its year.
        """
        width, side = len(self.header.cells), "".join(titles[-1].cells) if titles else ""
        known, title, sides = {_text(row) for row in titles}, "", []
        banner, second = "", None
        for row in rows:
            row.cells.extend([""] * (width - len(row.cells)))
            is_placed = all(is_value(row.cells[i].strip()) for i in keys)
            if not is_placed or COMMENT.match(row.cells[0]) or self.is_grid:
                row = Row(row.place, list(map(cleaned, row.cells)))
                if self._starts_a_table(row, "" if title in known else title, keys):
                    second = f"{row.place} starts a second table{title and f', {title[:40]!r}'}"
                    continue
                if _text(row) == _text(self.header):
                    continue
                if reason := _reason_aside(row, keys):
                    title = _text(row)
                    banner = re.split(r" \(|;", title)[0]
                    side = title if side_of(title) else side
                    if re.search(r"\d", title):
                        self.dropped.append((row.place, reason))
                    continue
                for i in keys:
                    if not is_value(row.cells[i]) and is_day_of(row.cells[i], banner):
                        row.cells[i] = banner
            # A block under its own expiry is more of the same table.
            if second and not any(is_day_of(row.cells[i], banner) for i in keys):
                break
            if any(map(is_number, row.cells[width:])):
                raise ValueError(
                    f"{row.place} has {len(row.cells)} cells under {width} headings. A number with "
                    "a comma in it must be in quotation marks, if commas separate the cells"
                )
            if len(self.rows) == MAX_QUOTES:
                raise ValueError(f"the table has more than the limit of {MAX_QUOTES:,} rows")
            self.rows.append(row)
            sides.append(side)
            title, second = "", None
        if second:
            raise ValueError(f"{second}. Keep one underlying on one day, in one table")
        if sides and side_of(sides[0]):
            for row, side in zip([self.header, *self.rows], ["side", *sides], strict=True):
                row.cells[width:] = [side]
        self._drop_totals()
        if not self.rows:
            raise ValueError("it has headings, but no quotes")

    def _starts_a_table(self, row: Row, title: str, keys: list[int]) -> bool:
        """Return whether a row is another header, and not the same one after a page break."""
        if not self.rows or COMMENT.match(row.cells[0]):
            return False
        if _text(row) == _text(self.header):
            return bool(title) and not side_of(title) and not _PAGE_BREAK.search(title)
        values = sum(map(is_value, row.cells))
        axes = {each.role for each in map(heading_of, row.cells) if each and each.role in AXES}
        if not self.is_grid:
            return len(axes) > 1 and not values
        is_data = is_value(row.cells[keys[0]]) or _SUMMARY.match(row.cells[keys[0]])
        return bool(title or axes) and values > 1 and not is_data

    def _drop_totals(self) -> None:
        """Drop totals that fill every column. A share that is called Total has several rows."""
        labels = [(row.cells[0] or next(filter(None, row.cells))).strip() for row in self.rows]
        lone = [label for label, count in Counter(labels).items() if count == 1 < len(labels)]
        totals = {*filter(_TOTAL.fullmatch, lone), *(x for x in labels if x.lower() == "subtotal")}
        pairs = list(zip(self.rows, labels, strict=True))
        self.dropped += [(row.place, "it is a total") for row, label in pairs if label in totals]
        self.rows = [row for row, label in pairs if label not in totals]


def _text(row: Row) -> str:
    return " ".join(filter(None, row.cells))


def _reason_aside(row: Row, keys: list[int]) -> str:
    """Return why a row is not data, if it is not. A full row is data, unless "# " starts it."""
    filled = list(filter(None, row.cells))
    is_full = all(row.cells[i] for i in keys) and len(filled) > max(len(keys), 1)
    if (mark := COMMENT.match(row.cells[0])) and not (is_full and is_missing(row.cells[0])):
        return "" if is_full and mark[3] == "#" else "it is a comment"
    has_digits = any(map(str.isdigit, "".join(filled)))
    if not (has_digits or (is_full and row.cells[keys[0]].startswith("#"))):
        return "it is a note"
    # A banner may come twice, over the calls and over the puts. A row of errors is data.
    is_data = is_number(filled[0]) or (is_full and is_missing(filled[0]))
    if len(set(filled)) == 1 and not is_data and (len(keys) > 1 or not is_value(filled[0])):
        return "it is a note"
    is_placed = all(is_value(row.cells[i]) for i in keys)
    return "it is a total or a note" if not is_placed and _SUMMARY.match(filled[0]) else ""
