"""The base of results and reports: arrays that print as a table and show in a notebook."""

from __future__ import annotations

import dataclasses
import html
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import flag, real_array
from twinpath._storage import Stored

ESTIMATE_FIELDS = ("value", "rmse", "std_error", "bias")
# The annotations of a record's numbers and arrays of numbers.
_NUMERIC = ("float", "int", "Any", "FloatArray", "NDArray[np.int64]", "NDArray[np.intp]")


class Table(NamedTuple):
    """Columns by their headings, with lines of text above and below."""

    above: list[str]
    columns: Mapping[str, Iterable[Any]]
    below: list[str]

    def rows(self) -> list[list[str]]:
        """Return the headings, then each row."""
        cells = [[heading, *map(cell, column)] for heading, column in self.columns.items()]
        return [list(row) for row in zip(*cells, strict=True)]


def cell(value: Any) -> str:
    """Format one entry. An array over strikes shows its largest member."""
    if value is None:
        return "undefined"
    if isinstance(value, np.ndarray):
        value = value.flat[np.argmax(np.abs(value))]
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def with_error(value: float, error: float) -> str:
    """Show the value down to the second digit of its error."""
    if error == 0 or value == 0:
        return f"{value:.12g}"
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return f"{value:#.{min(max(digits, 1), 15)}g}".rstrip(".")


def estimate_columns(values: Iterable[float], rmse: Collection[float]) -> dict[str, list[str]]:
    """Show estimates and their errors, as two columns of a table."""
    return {"value": list(map(with_error, values, rmse)), "rmse": [f"{each:.2g}" for each in rmse]}


def status(converged: bool) -> str:
    """Say whether a run met its tolerance."""
    return "converged" if converged else "NOT converged"


def largest(values: Any, most: int | None) -> NDArray[np.intp]:
    """Return the flat indices of the entries that are largest in size, in their own order."""
    return np.sort(np.argsort(-np.abs(np.ravel(values)), kind="stable")[:most])


def plain_text(name: object) -> str:
    """Show a user's name for something on one line, with nothing in it that a terminal obeys."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(name))


def reshaped(values: Any, shape: tuple[int, ...]) -> Any:
    """Give the last axis this shape. A single number becomes a float."""
    array = np.asarray(values, dtype=np.float64)
    array = array.reshape(array.shape[:-1] + shape)
    return array if array.ndim else float(array)


class Record(Stored, abstract=True):
    """Compares by value. Lists become arrays, except in the fields that are declared as tuples."""

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            if isinstance(value, list):
                is_tuple = str(self.__dataclass_fields__[name].type).startswith("tuple")
                self._set(name, tuple(value) if is_tuple else np.array(value))

    @classmethod
    def _check_stored(cls, fields: dict[str, Any]) -> None:
        for field in dataclasses.fields(cls):
            declared, _, other = str(field.type).partition(" | ")
            value = fields.get(field.name)
            if field.name not in fields or (value is None and (other or declared == "Any")):
                continue
            if declared == "bool":
                flag(field.name, value)
            elif declared in _NUMERIC:
                real_array(field.name, value)
            elif declared.startswith("tuple[float"):
                real_array(field.name, [each for each in value or () if each is not None])

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs)
            if np.ndarray in (type(mine), type(theirs))
            else mine == theirs
            for mine, theirs in zip(self._fields().values(), other._fields().values(), strict=True)
        )


class Report(Record, abstract=True):
    """A record with a table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._table()
        rows = table.rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*table.above, *lines, *table.below])

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        table = self._table()
        headings, *rows = table.rows()
        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        # The classes keep MathJax 2 and 3 from reading two dollar signs in a name as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"{tagged('div', table.above)}<table><tr>{tagged('th', headings)}</tr>{body}</table>"
            f"{tagged('div', table.below)}</div>"
        )
