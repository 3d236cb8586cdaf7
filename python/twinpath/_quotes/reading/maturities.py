"""Maturities in years, from numbers, tenors or dates."""

from __future__ import annotations

import datetime
import re

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import LONGEST_MATURITY
from twinpath._quotes.reading.cells import is_number, text_of
from twinpath._quotes.reading.dates import readings_as_date, tenor_of, years_between, years_in
from twinpath._quotes.reading.headings import Heading
from twinpath._quotes.reading.numbers import PARTS, Numbers
from twinpath._quotes.reading.table import Column, Table

# A chain that was recorded within this time is one day's, even across midnight.
_ONE_SITTING = datetime.timedelta(hours=1)


def _moments(column: Column, texts: list[str], beside: list[str]) -> dict[str, datetime.datetime]:
    """Return the dates. One here or beside them whose day is above 12 settles their order."""
    readings = {text: readings_as_date(text) for text in (*texts, *beside)}
    shown = {next(iter(found)) for found in readings.values() if len(found) == 1}
    moments = {}
    for text in texts:
        if not (found := set(readings[text].values())):
            raise column.refusal(text, "is not a date, such as 2025-03-21 16:00-04:00")
        if len(found) > 1:
            found = {moment for order, moment in readings[text].items() if order in shown}
        if len(found) != 1:
            doubt = "may have the year, the day or the month first"
            raise column.refusal(text, f"{doubt}. Write it as 2025-03-21")
        moments[text] = found.pop()
    return moments


def _require_one_day(table: Table, days: Column, maturities: Column) -> None:
    pairs = set(zip(days.cells, maturities.cells, strict=True))
    dated = dict.fromkeys(filter(readings_as_date, days.texts))
    is_read = days is table.get("today")
    # A date that goes with each maturity is its expiry, unless the file says otherwise of both.
    is_expiry = len(pairs) == len(maturities.texts)
    if is_read:
        is_expiry &= len(pairs) == len(days.texts) and not readings_as_date(maturities.texts[0])
    # A time for each option is that of its last trade, and does no harm if nothing counts from it.
    is_last_trade = 2 * len(dated) > sum(cell in dated for cell in days.cells)
    if not dated or is_expiry or (is_last_trade and not (is_read and table.options.today is None)):
        return
    first = next(iter(dated))
    firsts = [each.replace(tzinfo=None) for each in readings_as_date(first).values()]
    for text in dated:
        others = [each.replace(tzinfo=None) for each in readings_as_date(text).values()]
        if not any(
            a.date() == b.date() or abs(a - b) < _ONE_SITTING for a in firsts for b in others
        ):
            complaint = f"in the column {days.name!r} differs from {first!r}"
            remedy = table.remedy("today", is_read=True)
            raise days.refusal(text, f"{complaint}. A file must hold one day's quotes{remedy}")


def _other_dates(table: Table) -> list[Column]:
    """Return the columns of dates that may be the quotes' own, under headings that do not say."""
    return [
        table.column(i, Heading("today", 0))
        for i in table.unread_texts()
        if readings_as_date(table.rows[0].cells[i].strip()) and "today" not in table.options.columns
        if not re.search("(?i)last|prev|first|list|^time$|exp|settle", table.header.cells[i])
    ]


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
    days = table.get("today")
    for each in [days] if days else _other_dates(table):
        _require_one_day(table, each, column)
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
        if not unit and number > 366 * LONGEST_MATURITY:
            raise column.refusal(text, "is not a whole date. Write it as 2025-03-21")
        if unit in PARTS or (not unit and number > longest):
            option = table.written("columns", {"maturity (days)": column.name})
            raise column.refusal(
                text,
                'is unlikely to be in years. Name its unit, as in the heading "maturity (days)" or '
                f"the tenor 91D{f', or give {option}' * (not table.is_grid)}",
            )
        years[text] = years_in(number, unit if unit not in ("", "1") else "y")
    return column.spread(years)
