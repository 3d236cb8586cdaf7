"""What any quote must satisfy, and how a message points to one that does not."""

from __future__ import annotations

import json
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import FloatArray

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

MAX_QUOTES = 500_000
# A median volatility above this was more likely typed in percent.
HIGHEST_USUAL_VOL = 3.0
# No single quote is above this.
HIGHEST_VOL = 10.0
# No maturity in years is above this, and most strikes are.
LONGEST_MATURITY = 50


class Source:
    """Where the rows came from, as a message names them. This base is for a caller's arrays."""

    def place(self, row: int) -> str:
        """Return where a row is."""
        return f"index {row}"

    def written(self, name: str, value: Any) -> str:
        """Return an option as the caller would write it."""
        shown = value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
        return f"{name}={shown}".replace(": null", ": None")

    def contrast(self, rows: Indices, others: Indices) -> str:
        """Return a sentence on what tells these rows from those others, if anything does."""
        return ""

    def as_vols(self) -> str:
        """Return a sentence on how to read the prices as volatilities."""
        return ". If they are volatilities, give them to Quotes as implied_vol"

    def remedy(self, name: str) -> str:
        """Return a sentence on how to do without the values of this name, if there is a way."""
        return ""


def first_fault(columns: dict[str, FloatArray], *, normal: bool) -> tuple[int, str] | None:
    """Return the index of a quote that cannot be right, and the reason."""
    for name, values in columns.items():
        rules = [(np.isfinite(values), "must be a finite number")]
        if name == "weight":
            rules.append((values >= 0, "must not be negative"))
        elif name in ("maturity", "implied_vol"):
            rules.append((values > 0, "must be positive"))
        if name == "implied_vol" and not normal:
            most = HIGHEST_VOL if np.median(values) <= HIGHEST_USUAL_VOL else HIGHEST_USUAL_VOL
            rules.append((values <= most, "must be a fraction, with 20% written as 0.2"))
        for holds, rule in rules:
            if not holds.all():
                index = int(np.argmin(holds))
                return index, f"{name} {rule}, got {values[index]:g}"
    return None


def first_alike(*keys: NDArray[Any]) -> Indices:
    """Return, for each entry, the index of the first one that has all the same keys."""
    order = np.lexsort(keys)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    first = np.empty_like(order)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def repeats(keys: list[NDArray[Any]], values: FloatArray, rows: Indices, source: Source) -> Mask:
    """Mark the entries that say again what an earlier one said, and refuse any that disagree."""
    given = np.flatnonzero(~np.isnan(values))
    first = given[first_alike(*(key[given] for key in keys))]
    if (differs := values[given] != values[first]).any():
        earlier, later = rows[first[differs]], rows[given[differs]]
        raise ValueError(
            f"{source.place(later[0])} repeats the maturity and strike of "
            f"{source.place(earlier[0])} with another quote, as several assets or days would. "
            f"{source.contrast(earlier, later)}Keep one underlying on one day"
        )
    is_repeat = np.zeros(len(values), dtype=bool)
    is_repeat[given] = first != given
    return is_repeat
