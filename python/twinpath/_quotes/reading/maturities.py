"""Maturities in years, from numbers, tenors or dates."""

from __future__ import annotations

import datetime

from twinpath._arguments import FloatArray
from twinpath._quotes.reading.cells import is_number, text_of
from twinpath._quotes.reading.dates import readings_as_date, tenor_of, years_between, years_in
from twinpath._quotes.reading.headings import Heading
from twinpath._quotes.reading.numbers import PARTS, Numbers
from twinpath._quotes.reading.table import LONGEST_MATURITY, Column, Table

# A chain that was recorded within this time is one day's, even across midnight.
_ONE_SITTING = datetime.timedelta(hours=1)


def _moments(column: Column, texts: list[str], beside: list[str]) -> dict[str, datetime.datetime]:
    """Return the dates. One here or beside them whose day is above 12 settles their order."""
    readings = {text: readings_as_date(text) for text in (*texts, *beside)}
    shown = {next(iter(found)) for found in readings.values() if len(found) == 1}
    moments = {}
    for text in texts:
        if not (found := set(readings[text].values())):
            raise column.refusal(text, "is not a date")
        if len(found) > 1:
            found = {moment for order, moment in readings[text].items() if order in shown}
        if len(found) != 1:
            raise column.refusal(
                text, "may have the day or the month first. Write it as 2025-03-21"
            )
        moments[text] = found.pop()
    return moments


def _require_one_day(table: Table, days: Column, maturities: Column) -> None:
    pairs = set(zip(days.cells, maturities.cells, strict=True))
    # A date that goes with each maturity is its expiry.
    is_expiry = len(days.texts) == len(maturities.texts) == len(pairs)
    dated = [text for text in days.texts if readings_as_date(text)]
    if not dated or (is_expiry and not readings_as_date(maturities.texts[0])):
        return
    firsts = [each.replace(tzinfo=None) for each in readings_as_date(dated[0]).values()]
    for text in dated:
        others = [each.replace(tzinfo=None) for each in readings_as_date(text).values()]
        if not any(
            a.date() == b.date() or abs(a - b) < _ONE_SITTING for a in firsts for b in others
        ):
            raise days.refusal(
                text,
                f"in the column {days.name!r} differs from {dated[0]!r}. A file must hold one "
                f"day's quotes{table.remedy('today')}",
            )


def _today(table: Table, expiries: Column, dated: list[str]) -> datetime.datetime:
    days = table.get("today")
    if (given := table.options.today) is not None:
        days = Column(Heading("today", 0), "today", [text_of(given)], lambda _: "today")
    if not days:
        option = table.written("today", "2025-03-21")
        raise expiries.refusal(dated[0], f"is a date. Give the quotes' own, as {option}")
    texts = list(filter(readings_as_date, days.texts)) or days.texts
    return max(_moments(days, texts, dated).values(), key=lambda each: each.replace(tzinfo=None))


def _looks_unlike_years(numbers: set[float]) -> bool:
    """Return whether these are the counts of days or of months that people list."""
    if len(numbers) < 2 or not all(number.is_integer() for number in numbers):
        return False
    are_days = min(numbers) >= 7 and any(number % 5 for number in numbers - {7, 12})
    return are_days or (numbers >= {6, 12} and 10 not in numbers)


def maturities_in(numbers: Numbers) -> FloatArray:
    """Return each quote's maturity, in years."""
    table, column = numbers.table, numbers.table.columns["maturity", 0]
    if days := table.get("today"):
        _require_one_day(table, days, column)
    years = {text: tenor for text in column.texts if (tenor := tenor_of(text)) is not None}
    if dated := [text for text in column.texts if text not in years and readings_as_date(text)]:
        today = _today(table, column, dated)
        for text, expiry in _moments(column, dated, days.texts if days else []).items():
            years[text] = years_between(today, expiry)
    rest = [text for text in column.texts if text not in years]
    for text in (text for text in rest if not is_number(text)):
        raise column.refusal(text, "is not a number, a tenor such as 3M, or a whole date")
    own = Column(column.heading, "", rest, lambda i: column.place(column.cells.index(rest[i])))
    found = list(zip(rest, *(each.tolist() for each in numbers(own)), strict=True))
    bare = {number for _, number, unit in found if not unit}
    longest = max(bare) - 1 if _looks_unlike_years(bare) else LONGEST_MATURITY
    for text, number, unit in found:
        if unit in PARTS or (not unit and number > longest):
            option = table.written("columns", {"maturity (days)": column.name})
            raise column.refusal(
                text,
                'is unlikely to be in years. Name its unit, as in the heading "maturity (days)" or '
                f"the tenor 91D{f', or give {option}' * (not table.is_grid)}",
            )
        years[text] = years_in(number, unit if unit not in ("", "1") else "y")
    return column.spread(years)
