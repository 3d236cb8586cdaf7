"""Tenors and dates, as they are typed."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from decimal import Decimal

from twinpath._reading.cells import Cell

_SPAN = re.compile(
    r"(\d+(?:[.,]\d+)?)[ -]?(?:(y)(?:ears?|rs?)?|(m)(?:onths?|ths?|os?)?|(w)(?:eeks?|ks?)?"
    r"|(d)(?:ays?)?) ?",
    re.IGNORECASE,
)
# A time of day, a weekday, and the endings of Sept and 21st.
_TRIMMINGS = re.compile(
    r"[T ]+\d\d?:\d\d.*|^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=Sep)t\b"
    r"|(?<=\d)(st|nd|rd|th)\b"
)
# A spreadsheet's count of days, for 1982 to 2118.
_SERIAL, _SERIAL_ORIGIN = re.compile(r"[3-7]\d{4}([.,]0+)?"), datetime.date(1899, 12, 30)
_YEARS = {"y": (1, 1), "m": (1, 12), "w": (7, 365), "d": (1, 365), "b": (1, 252), "h": (1, 8760)}
_DATES: tuple[str, ...] = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y")
_DATES += tuple(
    f"{order} {year}" for order in ("%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")
)
_DATES += ("%Y %b %d",)


def years_in(amount: Decimal, unit: str) -> float:
    """Return the years in so many units. A year has 365 days, or 252 business days."""
    times, per = _YEARS[unit]
    return float(amount * times) / per


def tenor_of(text: str) -> float | None:
    """Return the years of a tenor such as 3M, 1Y6M or 2 weeks, or None."""
    if text.upper() in ("ON", "O/N"):
        return years_in(Decimal(1), "d")
    if not text or _SPAN.sub("", text):
        return None
    return sum(
        years_in(Decimal(amount.replace(",", ".")), "".join(unit).lower())
        for amount, *unit in _SPAN.findall(text)
    )


def readings_as_date(text: str) -> dict[str, datetime.date]:
    """Return the date under each order of its parts that makes sense. A time of day is dropped."""
    if _SERIAL.fullmatch(text):
        return {"serial": _SERIAL_ORIGIN + datetime.timedelta(int(text[:5]))}
    text = _TRIMMINGS.sub("", text)
    parts = re.findall(
        r"\d+|[A-Za-z]+", re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1 \2 \3", text)
    )
    found = {}
    for order in _DATES if len(parts) == 3 else ():
        with suppress(ValueError):
            found[order] = datetime.datetime.strptime(" ".join(parts), order).date()
    return found


def is_date(text: str) -> bool:
    """Return whether the text is a date under some order of its parts."""
    looks_like_one = re.search(r"[A-Za-z]|\d[-/]\d|\d\.\d\d?\.\d|^\d{8}$", text)
    return bool(_SERIAL.fullmatch(text) or (looks_like_one and readings_as_date(text)))


def dates_of(cells: list[Cell], name: str) -> list[datetime.date]:
    """Return the dates. One whose day is above 12 settles the order of the others."""
    readings = {text: readings_as_date(text) for text in {cell.text for cell in cells}}
    shown = {
        next(iter(found))[:2]
        for found in readings.values()
        if len(found) == 1 and "%m" in next(iter(found))
    }
    dates = []
    for cell in cells:
        found = readings[cell.text]
        if not found:
            raise cell.refusal(name, "is not a date")
        if len(set(found.values())) > 1:
            found = {order: date for order, date in found.items() if order[:2] in shown}
        if len(set(found.values())) != 1:
            raise cell.refusal(name, "may have the day or the month first. Write it as 2025-03-21")
        dates.append(next(iter(found.values())))
    return dates
