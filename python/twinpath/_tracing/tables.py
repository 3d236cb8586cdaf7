"""Functions that are given as tables, on numbers and on symbols alike.

On symbols each search or read of a table is one operation, however long the table is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from twinpath._arguments import FloatArray, real_array
from twinpath._tracing.operations import elementwise
from twinpath._tracing.symbols import Symbol, node


class _Table:
    """Numbers to look up, as the core's operations of the same names do. NaN gives NaN."""

    def __init__(self, values: FloatArray) -> None:
        self._values = values
        self._shared = tuple(values.tolist())

    def _read(self, operation: str, x: Any, on_numbers: Callable[[Any], Any]) -> Any:
        if not isinstance(x, Symbol):
            return np.where(np.isnan(x), np.nan, on_numbers(np.nan_to_num(x)))
        found = node(operation, x)
        found.table = self._shared
        return found

    def cell(self, x: Any) -> Any:
        """Count the knots at or below x."""
        return self._read("cell", x, lambda at: np.searchsorted(self._values, at, "right"))

    def piece(self, x: Any) -> Any:
        """Count the knots below x."""
        return self._read("piece", x, lambda at: np.searchsorted(self._values, at))

    def entry(self, index: Any) -> Any:
        """Return the value at the nearest valid index."""
        return self._read("entry", index, lambda at: self._values.take(at.astype(int), mode="clip"))


class _Axis:
    def __init__(self, knots: FloatArray) -> None:
        self._ends = knots[0], knots[-1]
        self._knots = _Table(knots)

    def place(self, x: Any) -> tuple[Any, Any]:
        """Return the last knot at or below x, and how far beyond it x is. The ends are flat."""
        within = np.minimum(np.maximum(x, self._ends[0]), self._ends[1])
        index = self._knots.cell(within) - 1
        return index, within - self._knots.entry(index)


def _is_traced(value: Any) -> bool:
    if isinstance(value, Symbol):
        return True
    array = np.asarray(value)
    return array.dtype == object and any(isinstance(item, Symbol) for item in array.flat)


def _apply(function: Callable[..., Any], **arguments: Any) -> Any:
    if any(map(_is_traced, arguments.values())):
        return elementwise(function, *arguments.values())
    return function(*(real_array(name, value) for name, value in arguments.items()))[()]


def _per_gap(changes: Any, knots: FloatArray) -> _Table:
    """Return each change over the gap after a knot. The last knot has none, and gets 0."""
    return _Table(np.append(changes / np.maximum(np.diff(knots), 1e-200), 0))


class Steps:
    """Each value holds until its time, and the last goes on."""

    def __init__(self, times: FloatArray, values: FloatArray) -> None:
        self._times, self._values = _Table(times), _Table(values)

    def __call__(self, time: Any) -> Any:
        """Return its value."""
        return _apply(lambda at: self._values.entry(self._times.piece(at)), time=time)


class Linear:
    """As `np.interp`, which is exact at the knots whatever their values' sizes."""

    def __init__(self, knots: FloatArray, values: FloatArray) -> None:
        self._axis, self._values = _Axis(knots), _Table(values)
        self._slopes = _per_gap(np.diff(values), knots)

    def __call__(self, x: Symbol) -> Any:
        """Return its value."""
        index, beyond = self._axis.place(x)
        return self._values.entry(index) + beyond * self._slopes.entry(index)


class Bilinear:
    """Linear in time and in the spot, and flat outside."""

    def __init__(self, times: FloatArray, spots: FloatArray, values: FloatArray) -> None:
        self._times, self._spots, self._width = _Axis(times), _Axis(spots), len(spots)
        self._per_time, self._per_spot = _per_gap(1, times), _per_gap(1, spots)
        self._values = _Table(values.ravel())

    def __call__(self, time: Any, spot: Any) -> Any:
        """Return its value."""
        return _apply(self._at, time=time, spot=spot)

    def _at(self, time: Any, spot: Any) -> Any:
        (row, elapsed), (column, beyond) = self._times.place(time), self._spots.place(spot)
        share = beyond * self._per_spot.entry(column)

        def along_row(first: Any) -> Any:
            left = self._values.entry(first)
            return left + share * (self._values.entry(first + 1) - left)

        corner = self._width * row + column
        earlier, later = along_row(corner), along_row(corner + self._width)
        return earlier + elapsed * self._per_time.entry(row) * (later - earlier)
