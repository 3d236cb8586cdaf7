"""From a table's cells to numbers, in years and as fractions."""

from __future__ import annotations

import datetime
import itertools
import statistics
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from twinpath._arguments import FloatArray, choice, flag, optional, real
from twinpath._inputs.quotes import HIGHEST_USUAL_VOL, MAX_QUOTES, first_fault
from twinpath._reading import cells
from twinpath._reading.cells import Cell
from twinpath._reading.layouts import LONGEST_MATURITY, Column, Table

_PARTS = {"%": 100, "bp": 10_000}
_VOLS = ("implied_vol", "bid", "ask")
# A normal volatility of rates is well below this, unless it is in percent or in basis points.
_HIGHEST_NORMAL_VOL = 0.1


@dataclass(frozen=True)
class Options:
    """What a caller says that a file may leave open."""

    percent: bool | None = None
    decimal: str | None = None
    spot: float | None = None
    today: datetime.date | str | None = None
    skip_missing: bool = False

    def __post_init__(self) -> None:
        optional(flag, "percent", self.percent)
        flag("skip_missing", self.skip_missing)
        optional(real, "spot", self.spot)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


class Sheet:
    """The quotes' columns, and on demand those of the market around them."""

    def __init__(self, table: Table, options: Options, usual_mark: str | None) -> None:
        """`usual_mark` is the decimal mark of a file whose numbers do not show one."""
        self._options = options
        self._columns = dict(table.columns)
        texts = (cell.text for column in table.columns.values() for cell in column.cells)
        self._mark = cells.decimal_mark(texts)
        self._usual_mark = usual_mark
        vols = ["implied_vol"] if "implied_vol" in table.columns else ["bid", "ask"]
        self.normal = table.columns[vols[0]].heading.is_normal
        self.warning = self._drop_missing(vols, is_grid=table.is_grid)
        self.quotes = {"maturity": self._maturities(), "strike": self._strikes()}
        self.quotes["implied_vol"] = np.mean([self._vols(role) for role in vols], axis=0)
        if "weight" in self._columns:
            self.quotes["weight"] = self._fractions("weight")
        if fault := first_fault(self.quotes, normal=self.normal):
            raise ValueError(f"{self._columns[vols[0]].cells[fault[0]].place}: {fault[1]}")

    def _drop_missing(self, vols: list[str], *, is_grid: bool) -> str:
        """Return a warning of the quotes that a grid lacks."""
        each = list(zip(*(self._columns[role].cells for role in vols), strict=True))
        is_kept = [not any(cells.is_missing(cell.text) for cell in both) for both in each]
        gaps = [both[0].place for both, kept in zip(each, is_kept, strict=True) if not kept]
        if len(gaps) == len(each):
            raise ValueError("it has headings, but no quotes")
        if len(each) - len(gaps) > MAX_QUOTES:
            raise ValueError(f"it has more than the limit of {MAX_QUOTES:,} quotes")
        for role, (heading, held) in self._columns.items():
            self._columns[role] = Column(heading, list(itertools.compress(held, is_kept)))
        if not gaps or self._options.skip_missing:
            return ""
        more = f", and so are {len(gaps) - 1:,} more" * (len(gaps) > 1)
        complaint = f"{gaps[0]}: the volatility is missing{more}"
        if not is_grid:
            raise ValueError(f"{complaint}. To pass over such quotes, give skip_missing=True")
        return f"{complaint}. The rest are read; skip_missing=True says that this is expected"

    def _numbers(
        self, role: str, among: list[Cell] | None = None
    ) -> list[tuple[Decimal, str | None]]:
        """Return each number with its own unit, or else its heading's."""
        heading, held = self._columns[role]
        name = "volatility" if role in _VOLS else role
        held = held if among is None else among
        mark = self._options.decimal or cells.decimal_mark(cell.text for cell in held) or self._mark
        found = []
        for cell in held:
            if cells.is_missing(cell.text):
                raise ValueError(f"{cell.place}: the {name} is missing")
            usual = self._usual_mark if self._usual_mark and self._usual_mark in cell.text else None
            number, unit = cells.number_of(cell, name, mark or usual)
            found.append((number, unit or heading.unit))
        return found

    def _fractions(self, role: str) -> FloatArray:
        return np.array([float(x / _PARTS.get(unit or "", 1)) for x, unit in self._numbers(role)])

    def _today(self, first: Cell) -> datetime.date:
        today = self._options.today
        if isinstance(today, datetime.date):
            return datetime.date(today.year, today.month, today.day)
        if today is not None:
            return cells.dates_of([Cell("today", str(today))], "value")[0]
        if "today" not in self._columns:
            raise first.refusal(
                "maturity", 'is a date. Give the quotes\' own, as today="2025-03-21"'
            )
        # The expiries may show whether the day or the month comes first.
        expiries = [cell for cell in self._columns["maturity"].cells if cells.is_date(cell.text)]
        return cells.dates_of([self._columns["today"].cells[0], *expiries], "date")[0]

    def _maturities(self) -> FloatArray:
        held = self._columns["maturity"].cells
        if "today" in self._columns:
            self._require_one_day(self._columns["today"].cells, held)
        distinct = list({cell.text: cell for cell in reversed(held)}.values())[::-1]
        years = {
            cell.text: tenor
            for cell in distinct
            if (tenor := cells.tenor_of(cell.text)) is not None
        }
        if dated := [
            cell for cell in distinct if cell.text not in years and cells.is_date(cell.text)
        ]:
            today = self._today(dated[0])
            for cell, date in zip(dated, cells.dates_of(dated, "maturity"), strict=True):
                years[cell.text] = (date - today).days / 365
        rest = [cell for cell in held if cell.text not in years]
        for cell, (number, unit) in zip(rest, self._numbers("maturity", rest), strict=True):
            if unit in _PARTS or (unit is None and number > LONGEST_MATURITY):
                raise cell.refusal(
                    "maturity",
                    "is unlikely to be in years. Name its unit, as in the heading "
                    '"maturity (days)" or the tenor 91D',
                )
            years[cell.text] = cells.years_in(number, unit if unit in ("m", "w", "d") else "y")
        return np.array([years[cell.text] for cell in held])

    @staticmethod
    def _require_one_day(days: list[Cell], maturities: list[Cell]) -> None:
        dates = {
            text: set(cells.readings_as_date(text).values()) for text in {day.text for day in days}
        }
        times = [cell.text for cell in maturities]
        # A date that goes with each maturity is its expiry.
        pairs = set(zip((day.text for day in days), times, strict=True))
        if len(dates) == len(set(times)) == len(pairs) and not cells.is_date(times[0]):
            return
        for day in days:
            if (
                dates[day.text]
                and dates[days[0].text]
                and not dates[day.text] & dates[days[0].text]
            ):
                raise day.refusal(
                    "date", f"differs from {days[0].text!r}. A file must hold one day's quotes"
                )

    def _strikes(self) -> FloatArray:
        role = "strike" if "strike" in self._columns else "moneyness"
        held = self._columns[role].cells
        written = [cell for cell in held if cell.text.upper() != "ATM"] or held
        numbers = self._numbers(role, written)
        values = [number / _PARTS.get(unit or "", 1) for number, unit in numbers]
        middle = statistics.median(values)
        # A strike of 90% is a share of the spot, and one of 2.5% is a rate.
        if role == "strike" and not (numbers[0][1] == "%" and middle > 0.25):
            return self._fractions(role)
        if min(values) <= 0:
            raise written[values.index(min(values))].refusal(
                role, "must be the strike over the spot"
            )
        shares = iter(value / 100 if middle > 10 else value for value in values)
        spots = (
            self.market("spot") if self._options.spot is None else [self._options.spot] * len(held)
        )
        if spots is None:
            raise held[0].refusal(role, "is relative to a spot. Give that, as spot=100")
        return np.array(
            [
                float((1 if cell.text.upper() == "ATM" else next(shares)) * Decimal(str(spot)))
                for cell, spot in zip(held, spots, strict=True)
            ]
        )

    def _vols(self, role: str) -> FloatArray:
        numbers, held = self._numbers(role), self._columns[role].cells
        percent = self._options.percent
        of_rates = self.normal and np.abs(self.quotes["strike"]).max() < 1
        most = _HIGHEST_NORMAL_VOL if of_rates else np.inf if self.normal else HIGHEST_USUAL_VOL
        is_large = [unit is None and number > most for number, unit in numbers]
        if percent is None and any(is_large):
            first = is_large.index(True)
            advice = "give percent=True, or put (%) in the heading"
            raise held[first].refusal(
                "volatility",
                f"may mean {numbers[first][0]}% or {100 * numbers[first][0]:f}%. If all are in "
                f"percent, {advice}; if none is, give percent=False",
            )
        bare = "%" if percent else ""
        vols = np.array([float(number / _PARTS.get(unit or bare, 1)) for number, unit in numbers])
        # A fraction among percentages, or under a heading that says percent, would come out tiny.
        least = 0.04 * np.median(vols)
        for cell, (number, unit), vol in zip(held, numbers, vols, strict=True):
            is_odd = 0 < vol < least or (0 < vol < 0.01 and percent is None)
            if is_odd and (unit or bare) == "%" and "%" not in cell.text and not self.normal:
                raise cell.refusal(
                    "volatility",
                    f"may mean {number}% or {100 * number:f}%. Write it with a percent sign",
                )
        return vols

    def market(self, role: str) -> FloatArray | None:
        """Return the spot, forward, rate or dividend of each quote, if the table has them."""
        if role not in self._columns or not cells.is_number(self._columns[role].cells[0].text):
            return None
        return self._fractions(role)
