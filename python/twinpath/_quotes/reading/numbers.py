"""The numbers of a table's columns, under the decimal mark that they show."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import FloatArray
from twinpath._quotes.reading.cells import decimal_mark, is_missing, needs_a_mark, number_of
from twinpath._quotes.reading.table import Column, Table

PARTS = {"%": 100, "bp": 10_000}
# The core takes no larger number.
_LARGEST = 1e50


def rounded(values: FloatArray) -> FloatArray:
    """Return what decimal arithmetic would have given, so that 20.45% is the double of 0.2045."""
    return np.array([float(f"{value:.15g}") for value in values.tolist()])


def fractions(values: FloatArray, units: NDArray[np.str_]) -> FloatArray:
    """Return the numbers with 1% as 0.01."""
    values = values.copy()
    for unit, parts in PARTS.items():
        values[units == unit] = rounded(values[units == unit] / parts)
    return values


class Numbers:
    """Reads the columns of one table. `usual_mark` serves if its numbers show no decimal mark."""

    def __init__(self, table: Table, usual_mark: str | None) -> None:
        self.table, self._usual_mark = table, usual_mark

    @functools.cached_property
    def _mark(self) -> str | None:
        return decimal_mark(text for each in self.table.columns.values() for text in each.texts)

    def __call__(
        self, column: Column, may_lack: Callable[[str], object] = is_missing
    ) -> tuple[FloatArray, NDArray[np.str_]]:
        """Return each number, with its own unit or else its heading's.

        A text that is no number is NaN if `may_lack` allows it, and otherwise an error.
        """
        mark = self.table.options.decimal
        if not mark and (doubtful := list(filter(needs_a_mark, column.texts))):
            mark = decimal_mark(column.texts) or self._mark
            for text in () if mark else doubtful:
                if not (self._usual_mark and self._usual_mark in text):
                    doubt = "may be in thousands or not. Say which is the decimal mark, as "
                    raise column.refusal(text, doubt + self.table.written("decimal", ","))
        values, units = {}, {}
        for text in column.texts:
            values[text], unit = number_of(text, mark or ".")
            units[text] = unit or column.heading.unit or ""
            if abs(values[text]) > _LARGEST:
                raise column.refusal(text, "must be a finite number of an ordinary size")
            if math.isnan(values[text]) and not may_lack(text):
                raise column.refusal(text, "is not a number")
        return column.spread(values), column.spread(units)
