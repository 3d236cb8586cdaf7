"""Maturities in years, from numbers, tenors or dates."""

from __future__ import annotations

import datetime

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._reading.cells import Cell, is_missing, is_number
from twinpath._reading.columns import PARTS, Columns
from twinpath._reading.dates import dates_of, is_date, readings_as_date, tenor_of, years_in
from twinpath._reading.table import LONGEST_MATURITY


def _today(columns: Columns, expiries: list[Cell]) -> datetime.date:
    today = columns.options.today
    if isinstance(today, datetime.date):
        return datetime.date(today.year, today.month, today.day)
    if today is not None:
        return dates_of([Cell("today", str(today))], "value")[0]
    if "today" not in columns:
        option = columns.options.written("today", "2025-03-21")
        raise expiries[0].refusal("maturity", f"is a date. Give the quotes' own, as {option}")
    # The expiries may show whether the day or the month comes first.
    return dates_of([columns["today"].cells[0], *expiries], "date")[0]


def _require_one_day(days: list[Cell], maturities: list[Cell]) -> None:
    dates = {text: set(readings_as_date(text).values()) for text in {day.text for day in days}}
    pairs = {(day.text, time.text) for day, time in zip(days, maturities, strict=True)}
    # A date that goes with each maturity is its expiry.
    if len(dates) == len({time for _, time in pairs}) == len(pairs) and not is_date(
        maturities[0].text
    ):
        return
    first = dates[days[0].text]
    for day in days:
        if first and dates[day.text] and not first & dates[day.text]:
            raise day.refusal(
                "date", f"differs from {days[0].text!r}. A file must hold one day's quotes"
            )


def _looks_unlike_years(numbers: set[float]) -> bool:
    """Return whether these are the counts of days or of months that people list."""
    if len(numbers) < 2 or not all(number.is_integer() for number in numbers):
        return False
    are_days = min(numbers) >= 7 and any(number % 5 for number in numbers - {7, 12})
    return are_days or (numbers >= {6, 12} and 10 not in numbers)


def _of_numbers(columns: Columns, held: list[Cell]) -> list[float]:
    for cell in held:
        if not is_number(cell.text) and not is_missing(cell.text):
            raise cell.refusal("maturity", "is not a number, a tenor such as 3M, or a whole date")
    numbers = columns.numbers("maturity", held)
    bare = {float(number) for number, unit in numbers if unit is None}
    longest = max(bare) - 1 if _looks_unlike_years(bare) else LONGEST_MATURITY
    for cell, (number, unit) in zip(held, numbers, strict=True):
        if unit in PARTS or (unit is None and number > longest):
            raise cell.refusal(
                "maturity",
                'is unlikely to be in years. Name its unit, as in the heading "maturity (days)" or '
                "the tenor 91D",
            )
    return [years_in(number, unit if unit and unit != "1" else "y") for number, unit in numbers]


def maturities_in(columns: Columns) -> FloatArray:
    """Return each quote's maturity, in years."""
    held = columns["maturity"].cells
    if "today" in columns:
        _require_one_day(columns["today"].cells, held)
    first: dict[str, Cell] = {}
    for cell in held:
        first.setdefault(cell.text, cell)
    years = {text: tenor for text in first if (tenor := tenor_of(text)) is not None}
    if dated := [cell for text, cell in first.items() if text not in years and is_date(text)]:
        today = _today(columns, dated)
        for cell, date in zip(dated, dates_of(dated, "maturity"), strict=True):
            years[cell.text] = (date - today).days / 365
    rest = [cell for text, cell in first.items() if text not in years]
    years.update(zip((cell.text for cell in rest), _of_numbers(columns, rest), strict=True))
    return np.array([years[cell.text] for cell in held])
