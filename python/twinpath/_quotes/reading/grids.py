"""A table of volatilities, with strikes or deltas along one side and maturities along the other."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from twinpath._quotes.chains.checks import LONGEST_MATURITY, MAX_QUOTES
from twinpath._quotes.reading.cells import decimal_mark, is_missing, is_number, number_of
from twinpath._quotes.reading.dates import is_time
from twinpath._quotes.reading.files import Row
from twinpath._quotes.reading.headings import AXES, PER_OPTION, Heading, axes_in, heading_of, titled
from twinpath._quotes.reading.labels import delta_of, is_value
from twinpath._quotes.reading.layouts import layout_of
from twinpath._quotes.reading.table import Column, Table

# What may stand around a strike or a maturity, as in "K=90" and "25D RR (bid)".
_LABEL = re.compile(
    r"(?i)(?:(?:k|t|strike|maturity|expiry|iv|vol)[ =:_]*(?=[-\d.]))?(.*?)"
    r"(?:[ _(]+(?:(bid)|(ask|offer)|mid|(?<=\()(?:%|bps?)(?=\)))\)?)?"
)
_SAYS_DELTA = re.compile(r"^[^\n]*(delta|\u03b4)|(\bby|\bin|call|put) delta|\ndelta( \(|$)")
_BY_DELTA = (
    ". Label each delta as ATM, 25D Call, 25D Put, 25D RR or 25D BF, where a call is on the asset "
    "or the pair's first currency. A strangle is a BF only if it is the smile's, not the broker's"
)


class Grid(NamedTuple):
    """The index of the column that labels the rows, and those of the columns of volatilities."""

    corner: int
    across: list[int]


def spanned(headings: list[str]) -> list[str]:
    """Return upper headings, each repeated in the gaps to its right."""
    return list(itertools.accumulate(headings, lambda last, own: own or last, initial=""))[1:]


def _label(text: str) -> tuple[str, str]:
    """Return a strike or a maturity, and the role of the cells that it heads."""
    found = _LABEL.fullmatch(text)
    assert found
    return found[1], "bid_vol" if found[2] else "ask_vol" if found[3] else "implied_vol"


def grid_of(header: Row, sample: list[Row]) -> Grid | None:
    """Return where the grid lies, if this row is the top of one."""
    texts = [_label(text)[0] for text in header.cells]
    across = [i for i, text in enumerate(texts) if is_value(text)]
    if not across:
        return None
    named = [i for i, text in enumerate(texts) if axes_in(text)]
    # The rows' labels may be on either side.
    corners = named or [i for i in (across[0] - 1, across[-1] + 1) if 0 <= i < len(texts)]
    labels = {
        i: [_label(x)[0] for row in sample[:4] for x in row.cells[i : i + 1]] for i in corners
    }
    corner = next(
        (i for i in corners if any(map(is_value, labels[i])) or (named and not sample)), None
    )
    # A title has as many words as values, or values of two kinds. A named corner allows one more.
    words = [x for x in texts if not (is_missing(x) or is_value(x) or heading_of(x))]
    kinds = len({is_time(texts[i]) for i in across})
    is_title = max(len(words), 1) >= len(across) or kinds > 1
    if named:
        is_title = sum(not re.search(r"\d", word) for word in words) > len(across)
    return None if corner is None or is_title else Grid(corner, across)


def _are_maturities(these: list[str], others: list[str], named: list[Heading]) -> bool:
    """Return whether one axis of a grid is plainly its maturities, and the other is not."""
    if any(map(is_time, others)):
        return False
    if any(map(is_time, these)) or all("%" in text or delta_of(text) for text in others):
        return True
    # A doubtful 4,400 is only to be told from a maturity here, and is read with care later.
    times, strikes = (
        [abs(number_of(text, mark)[0]) for text in axis if is_number(text)]
        for axis in (these, others)
        for mark in [decimal_mark(axis) or "."]
    )
    if not times or not strikes or any(heading.unit not in (None, "y") for heading in named):
        return False
    if not max(times) <= LONGEST_MATURITY < max(strikes):
        return False
    # Days against low strikes, or against moneyness, look the same but for their spreads.
    is_wide = max(times) * min(strikes) >= max(strikes) * min(times)
    is_round = not named and all(time <= 10 and time % 0.5 == 0 for time in times)
    return is_wide or min(times) < 0.5 or is_round


def _volatility_block(header: Row, across: list[int], titles: list[Row]) -> list[int]:
    """Return the columns under the one upper heading that may be of volatilities.

    A pivot table repeats its strikes under each of its values, such as vol and delta.
    """
    above = (titles[-1].cells if titles else []) + [""] * len(header.cells)
    names = spanned([above[i] for i in across])
    is_repeated = len({header.cells[i] for i in across}) < len(across)
    is_spanned = all(above[i] for i in across) and len(set(names)) < len(names)
    if not (is_repeated or is_spanned) or not all(names) or any(map(is_value, names)):
        return across
    roles = {name: getattr(heading_of(name), "role", "") for name in names}
    vols = [name for name, role in roles.items() if role == "implied_vol"]
    if len(roles) == 1 and roles[names[0]] not in PER_OPTION and "delta" not in names[0].lower():
        return across
    if len(vols) != 1:
        raise ValueError(
            f"{titles[-1].place}: this grid holds {' and '.join(map(repr, roles))[:200]}. Keep the "
            "volatilities of one underlying alone"
        )
    titles[-1] = Row(titles[-1].place, vols)
    return [i for i, name in zip(across, names, strict=True) if name in vols]


def read_grid(table: Table, grid: Grid, titles: list[Row], rows: Iterable[Row]) -> None:
    """Fill a table with a row for each cell of a grid."""
    header, corner, table.is_grid = table.header, grid.corner, True
    across = _volatility_block(header, grid.across, titles)
    table.fill(titles, rows, [corner])
    for i, text in enumerate(header.cells):
        # Any other column of numbers may be a strike whose heading was mistyped or lost.
        is_doubtful = re.search(r"\d", text) or (is_missing(text) and i > min(corner, across[0]))
        is_amid = min(corner, across[0]) < i < max(corner, across[-1])
        is_unread = i != corner and i not in grid.across and not heading_of(text)
        has_numbers = is_unread and any(is_number(row.cells[i]) for row in table.rows)
        if (is_amid or is_doubtful) and has_numbers:
            raise ValueError(
                f"{header.place}: the heading {text!r} of column {i + 1} is neither a strike nor a "
                f"maturity{_BY_DELTA * any(map(delta_of, header.cells))}"
            )
    texts = [header.cells[corner], *(" ".join(row.cells) for row in titles)]
    tops, named = {i: _label(header.cells[i])[0] for i in across}, axes_in(texts[0])
    body, strike = table.rows, next((one for one in named if one.role != "maturity"), None)
    # A second row may give the strikes that the first row's percentages stand for.
    if len(body) > 1 and not body[0].cells[corner] and all("%" in top for top in tops.values()):
        shares, strikes, body = tops, body[0].cells, body[1:]
        tops, strike, texts = {i: strikes[i] for i in across}, Heading("strike", 0, "1"), texts[1:]
        spots = [tops[i] for i in across if number_of(shares[i])[0] == 100]
        if spots and not titled(strike, texts).is_over_forward:
            titles.append(Row(header.place, ["spot", spots[0]]))
    sides = [_label(row.cells[corner])[0] for row in body]
    by_maturity = _are_maturities(sides, list(tops.values()), named)
    if not by_maturity and not _are_maturities(list(tops.values()), sides, named):
        if not named:
            raise ValueError(
                f"{header.place}: the rows of this grid may be maturities or strikes. Write "
                '"maturity" or "strike" above them, in the corner'
            )
        by_maturity = named[0].role == "maturity"
    about = table.about = "\n".join(texts).lower()
    if _SAYS_DELTA.search(about) and any(map(is_number, tops.values() if by_maturity else sides)):
        raise ValueError(f"{header.place}: this grid is by delta{_BY_DELTA}")
    if not re.search(r"vol(?!ume)|\biv", about):
        if re.search(r"(call|put|option) (price|premi)", about):
            raise ValueError(f"{header.place}: this grid holds prices. Use Quotes.from_prices")
        if re.search(r"\bvariances?\b|\btotal var", about):
            raise ValueError(f"{header.place}: this grid holds variances. Give the volatilities")
    if len(body) * len(across) > MAX_QUOTES:
        raise ValueError(f"the grid has more than the limit of {MAX_QUOTES:,} cells")

    blocks: dict[str, list[int]] = {}
    for i in across:
        blocks.setdefault(_label(header.cells[i])[1], []).append(i)
    # Bids and asks are read where each strike has both, and no mid.
    labels = [[tops[i] for i in blocks.get(role, ())] for role in ("bid_vol", "ask_vol")]
    if set(labels[0] + labels[1]) <= {tops[i] for i in blocks.get("implied_vol", ())}:
        blocks = {"implied_vol": blocks["implied_vol"]}
    elif "implied_vol" in blocks or labels[0] != labels[1]:
        raise ValueError(f"{header.place}: every column of this grid needs a mid, or a bid and ask")
    # The quotes come maturity by maturity, whichever way the grid lies.
    first = next(iter(blocks.values()))
    pairs = list(itertools.product(range(len(body)), range(len(first))))
    pairs.sort(key=None if by_maturity else lambda pair: pair[::-1])
    table.rows = [Row(f"{body[i].place}, under {tops[first[j]]}", body[i].cells) for i, j in pairs]
    time = next((one for one in named if one.role == "maturity"), Heading("maturity", 0))
    strike = strike or Heading("moneyness" if "moneyness" in about else "strike", 0)
    time, strike = titled(time, texts), titled(strike, texts)
    down, along = (time, strike) if by_maturity else (strike, time)
    places = [body[i].place for i, _ in pairs]
    found = [
        Column(down, header.cells[corner], [sides[i] for i, _ in pairs], places.__getitem__),
        Column(along, "", [tops[first[j]] for _, j in pairs], lambda _: header.place),
    ]
    unit = "%" if "(%)" in header.cells[first[0]] and delta_of(tops[first[0]]) else None
    for role, block in blocks.items():
        # A risk reversal may be in basis points beside a volatility in percent.
        signs = ["bp" * bool(delta_of(tops[i]) and "(bp" in header.cells[i]) for i in block]
        cells = [body[i].cells[block[j]] for i, j in pairs]
        cells = [x + signs[j] * x[-1:].isdigit() for x, (_, j) in zip(cells, pairs, strict=True)]
        found.append(Column(titled(Heading(role, 0, unit), texts), "", cells, table.place))
    beside = layout_of(header, body, table.options, has_today=True)
    for (role, _), (i, heading) in beside.items():
        is_market = role not in (*AXES, *PER_OPTION, "symbol")
        if is_market and any(is_value(row.cells[i]) for row in body):
            found.append(table.column(i, heading))
    table.columns = {(column.heading.role, 0): column for column in found}
