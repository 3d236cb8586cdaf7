"""The numbers of a table's columns, under the decimal mark that they show."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from twinpath._arguments import FloatArray, choice, flag, optional, real
from twinpath._reading import cells
from twinpath._reading.cells import Cell
from twinpath._reading.headings import VOLS
from twinpath._reading.table import Column

PARTS = {"%": 100, "bp": 10_000}


@dataclass(frozen=True)
class Options:
    """What a caller says that a file may leave open. `are_flags` is set on the command line."""

    percent: bool | None = None
    decimal: str | None = None
    spot: float | None = None
    today: datetime.date | str | None = None
    skip_missing: bool = False
    are_flags: bool = False

    def __post_init__(self) -> None:
        optional(flag, "percent", self.percent)
        flag("skip_missing", self.skip_missing)
        optional(real, "spot", self.spot)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))

    def written(self, name: str, value: bool | int | str) -> str:
        """Return an option as this caller would write it, for the advice in a message."""
        shown = f'"{value}"' if isinstance(value, str) else str(value)
        if not self.are_flags:
            return f"{name}={shown}"
        word = name.replace("_", "-")
        if isinstance(value, bool):
            return f"--{word}" if value else f"--no-{word}"
        return f"--{word} {shown}"


class Columns(dict[str, Column]):
    """The columns by role, with the options that say how to read them."""

    def __init__(
        self, columns: dict[str, Column], options: Options, usual_mark: str | None
    ) -> None:
        """`usual_mark` is the decimal mark of a file whose numbers do not show one."""
        super().__init__(columns)
        self.options, self._usual_mark = options, usual_mark
        self._mark = cells.decimal_mark(cell.text for each in self.values() for cell in each.cells)

    def keep(self, is_kept: Sequence[bool]) -> None:
        """Drop the quotes that are not marked."""
        for role, (heading, held) in self.items():
            self[role] = Column(heading, list(itertools.compress(held, is_kept)))

    def numbers(
        self, role: str, among: list[Cell] | None = None
    ) -> list[tuple[Decimal, str | None]]:
        """Return each number with its own unit, or else its heading's."""
        heading, held = self[role]
        name = "volatility" if role in VOLS else role
        held = held if among is None else among
        mark = self.options.decimal or cells.decimal_mark(cell.text for cell in held) or self._mark
        found = []
        for cell in held:
            if cells.is_missing(cell.text):
                raise ValueError(f"{cell.place}: the {name} is missing")
            usual = self._usual_mark if self._usual_mark and self._usual_mark in cell.text else None
            if not (mark or usual) and cells.needs_a_mark(cell.text):
                advice = f"Say which is the decimal mark, as {self.options.written('decimal', ',')}"
                raise cell.refusal(name, f"may be in thousands or not. {advice}")
            number, unit = cells.number_of(cell, name, mark or usual or ".")
            found.append((number, unit or heading.unit))
        return found

    def fractions(self, role: str) -> FloatArray:
        """Return the numbers, with 1% as 0.01."""
        return np.array([float(x / PARTS.get(unit or "", 1)) for x, unit in self.numbers(role)])

    def market(self, role: str) -> FloatArray | None:
        """Return each quote's spot, forward, rate, dividend or discount, if the table has them."""
        if role not in self or not any(cells.is_number(cell.text) for cell in self[role].cells):
            return None
        return self.fractions(role)
