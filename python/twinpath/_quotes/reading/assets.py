"""Tells whether a table's rows are all options on one asset, where no two of them collide."""

from __future__ import annotations

import re

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import Indices, Mask, first_alike
from twinpath._quotes.chains.options import Chain
from twinpath._quotes.reading.cells import is_missing
from twinpath._quotes.reading.dates import tenor_of
from twinpath._quotes.reading.headings import Heading, heading_of, names_an_asset
from twinpath._quotes.reading.table import Column, Table

# An index's weekly options have a letter after its root, and adjusted contracts have a digit.
_SERIES = re.compile(r"(?<=[A-Z]{3})W$|(?<=NDX)P$|(?<=[A-Z])\d$")
# One asset's strikes do not jump by this factor and this many usual steps. A smile has this many.
_WIDEST_GAP, _MOST_STEPS, _FEWEST_STRIKES = 1.5, 3, 3


def _are_futures(names: list[str], maturity: FloatArray) -> bool:
    """Return whether each maturity has a name of its own with a digit in it, such as NGZ5."""
    pairs, distinct = set(zip(names, maturity.tolist(), strict=True)), set(names)
    is_by_maturity = len(pairs) == len(distinct) == len(np.unique(maturity))
    return is_by_maturity and all(re.search(r"\d", x) or is_missing(x) for x in distinct)


def _variation(vols: FloatArray, strike: FloatArray, smile: Indices) -> float:
    """Return the total of the steps in volatility from each strike to the next in its smile."""
    order = np.lexsort((strike, smile))
    return float(np.abs(np.diff(vols[order]))[np.diff(smile[order]) == 0].sum())


def require_one_surface(table: Table, chain: Chain) -> None:
    """Refuse quotes that a column of text parts into several surfaces, whatever its heading.

    Their smiles are then much smoother apart than together, or their strikes lie far apart.
    """
    maturity, strike, vols = chain["maturity"], chain["strike"], chain["implied_vol"]
    together, strikes = first_alike(maturity), np.unique(strike[strike > 0])
    steps, inner = strikes[1:] / strikes[:-1], slice(_FEWEST_STRIKES - 1, 1 - _FEWEST_STRIKES)
    widest = max(_WIDEST_GAP, np.median(steps) ** _MOST_STEPS if len(steps) else 0)
    gaps = strikes[:-1][inner][steps[inner] > widest]
    # A tenth of the volatility in each smile is allowed for noise.
    excess = _variation(vols, strike, together) - 0.1 * np.median(vols) * len(set(together))
    for i in table.unread_texts():
        names = np.array([table.rows[row].cells[i] for row in chain.rows.tolist()])
        apart = first_alike(together, names)
        if len(set(apart)) * _FEWEST_STRIKES > len(apart) or _are_futures([*names], maturity):
            continue
        is_far = any({*names[strike <= gap]}.isdisjoint(names[strike > gap]) for gap in gaps)
        if is_far or excess > 2 * _variation(vols, strike, apart):
            column = table.column(i, Heading("underlying", 0))
            first, other = (column.cells[chain.rows[k]] for k in (0, np.argmax(names != names[0])))
            raise ValueError(
                f"{table.place(column.cells.index(other))}: the quotes with {other[:40]!r} in the "
                f"column {column.name!r} are another surface than those with {first[:40]!r}. Keep "
                "one underlying on one day; if they are one, remove that column"
            )


def _require_one_swap(table: Table, expiries: Column) -> None:
    """Refuse swaptions of one expiry on swaps of several lengths."""
    for i, name in enumerate(table.header.cells):
        heading = heading_of(name)
        if heading and heading.role == "maturity" and tenor_of(table.rows[0].cells[i].strip()):
            seen: dict[str, str] = {}
            swaps = table.column(i, heading)
            for expiry, swap in zip(expiries.cells, swaps.cells, strict=True):
                if seen.setdefault(expiry, swap) != swap:
                    complaint = f"in the column {name!r} is a second one for its expiry"
                    raise swaps.refusal(swap, f"{complaint}. Keep one underlying")


def second_series(table: Table, maturity: FloatArray, strikes: Column) -> Mask:
    """Refuse several assets, and mark the rows of any second series of options on the one asset.

    Where SPX and SPXW share an expiry the weeklies are kept, as they run to that day's close.
    """
    if not table.is_grid:
        _require_one_swap(table, table.columns["maturity", 0])
    named = [i for i, name in enumerate(table.header.cells) if names_an_asset(name)]
    columns = [table.get("underlying"), *(table.column(i, Heading("underlying", 0)) for i in named)]
    is_second = np.zeros(len(maturity), dtype=bool)
    for column in filter(None, columns):
        # A contract's own name has only one strike, and a future's has only one maturity.
        spans: dict[str, set[str]] = {}
        for name, strike in zip(column.cells, strikes.cells, strict=True):
            spans.setdefault(name, set()).add(strike)
        names = [x for x in spans if len(spans[x]) > 1 and re.search("[A-Za-z]", x)]
        names = [name for name in names if not is_missing(name)]
        cells, known = np.array(column.cells), {name.upper() for name in names}
        are_contracts = len(spans) > len(strikes.texts) and column is not columns[0]
        if are_contracts or _are_futures(column.cells, maturity):
            continue
        roots = {
            x: root if (root := _SERIES.sub("", x.upper())) in known else x.upper() for x in names
        }
        for name, root in roots.items():
            if root != roots[names[0]]:
                complaint = f"in the column {column.name!r} follows {names[0]!r}"
                raise column.refusal(name, f"{complaint}. Keep one underlying")
            if root != name.upper() and name[-1].isdigit():
                is_second |= cells == name
            elif root != name.upper():
                options = first_alike(maturity, np.array(strikes.cells))
                is_shared = np.isin(options, options[cells == name])
                is_second |= is_shared & (np.char.upper(cells) == root)
    return is_second
