"""Tenors and dates, as they are typed."""

from __future__ import annotations

import datetime
import functools
import math
import re
from contextlib import suppress
from typing import Any

from dateutil import parser, tz

from twinpath._quotes.reading.cells import number_of

_SPAN = re.compile(
    r"(\d+(?:[.,]\d+)?)[ -]?(?:(y)(?:ears?|rs?)?|(m)(?:onths?|ths?|os?)?|(w)(?:eeks?|ks?)?"
    r"|(d)(?:ays?)?) ?",
    re.IGNORECASE,
)
_YEARS = {"y": (1, 1), "m": (1, 12), "w": (7, 365), "d": (1, 365), "b": (1, 252), "h": (1, 8760)}
# The zones that exchanges name: the hours by which each is ahead of UTC, or else its place.
_ZONES = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "PST": -8, "PDT": -7, "BST": 1, "CET": 1}
_ZONES |= {"CEST": 2, "HKT": 8, "SGT": 8, "JST": 9}
_PLACES = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}
_GERMAN = {"Mar": ("Mär", "Mrz"), "May": ("Mai",), "Oct": ("Okt",), "Dec": ("Dez",)}
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
# dateutil takes any part that a date lacks from a default, so two defaults show such a gap.
_DEFAULTS = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3)


class _Words(parser.parserinfo):
    """English, and the months that a German spreadsheet shortens differently."""

    MONTHS: Any = [(*x, *_GERMAN.get(x[0], ())) for x in parser.parserinfo.MONTHS]  # noqa: RUF012


def _offset(zone: str | None, seconds: int | None) -> datetime.tzinfo | int | None:
    """Return a zone. One that is not known keeps its name, for `years_between` to refuse."""
    if zone is None or seconds is not None:
        return seconds
    return tz.gettz(_PLACES[zone]) if zone in _PLACES else 3600 * _ZONES.get(zone, 0)


_parse = functools.partial(parser.parser(_Words()).parse, tzinfos=_offset)


def years_in(amount: float, unit: str) -> float:
    """Return the years in so many units. A year has 365 days, or 252 business days."""
    times, per = _YEARS[unit]
    return amount * times / per


def tenor_of(text: str) -> float | None:
    """Return the years of a tenor such as 3M, 1Y6M or 2 weeks, or None."""
    if text.upper() in ("ON", "O/N"):
        return years_in(1, "d")
    if not text or _SPAN.sub("", text):
        return None
    return sum(
        years_in(float(amount.replace(",", ".")), "".join(unit).lower())
        for amount, *unit in _SPAN.findall(text)
    )


@functools.lru_cache(4096)
def readings_as_date(text: str) -> dict[str, datetime.datetime]:
    """Return the moment under each order of its parts that makes sense.

    The keys are "day", "month" and "year" for whichever comes first, or "" if that is not in doubt.
    """
    number, unit = number_of(text)
    # A spreadsheet's count of days, or Unix time in seconds to nanoseconds, for about 1980 to 2120.
    if 3e4 <= number < 8e4 and not unit:
        return {"": _SPREADSHEET_EPOCH + datetime.timedelta(seconds=round(86400 * number))}
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= number / per_second < 5e9:
            return {"": datetime.datetime.fromtimestamp(number / per_second, datetime.timezone.utc)}
    if 19e6 < number < 22e6 and number.is_integer():
        text = f"{number:.0f}"
    elif not re.search(r"\d[-/. ]+\d\d?[-/. ]+\d|\d.*[^\W\d]{3}|[^\W\d]{3}.*\d|^\d{8}T", text):
        return {}
    found = {}
    with suppress(ValueError, OverflowError):
        moment = _parse(text, default=_DEFAULTS[0])
        moment.utcoffset()  # This refuses an offset of more than a day.
        if moment.date() != _parse(text, default=_DEFAULTS[1]).date():
            return {}
        if not (start := re.match(r"\D*(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d+(?!:)", text)):
            return {"": moment}
        for order, parts in (("month", start.groups()), ("day", start.groups()[::-1])):
            moment = _parse(text, dayfirst=order == "day")
            if (moment.month, moment.day) == tuple(map(int, parts)):
                found[order] = moment
        if re.match(r"\d\d-(0\d|1[0-2])-\d\d\b", text):
            found["year"] = _parse("20" + text)
    return found


def is_time(text: str) -> bool:
    """Return whether it is a tenor or a date, and could not be a strike."""
    is_number = not math.isnan(number_of(text)[0])
    return not is_number and (tenor_of(text) is not None or bool(readings_as_date(text)))


def is_day_of(text: str, date: str) -> bool:
    """Return whether the text names the day of this date, though it may leave out the year."""
    with suppress(ValueError, OverflowError):
        days = readings_as_date(date).values() if math.isnan(number_of(text)[0]) else ()
        return any(_parse(text, default=day).date() == day.date() for day in days)
    return False


def years_between(now: datetime.datetime, expiry: datetime.datetime) -> float:
    """Count on Actual/365: to the second if both have a time of day, and otherwise in whole days.

    A time with no zone is taken to be in the other's.
    """
    if not all(moment.tzinfo or moment.time() != datetime.time() for moment in (now, expiry)):
        return (expiry.date() - now.date()).days / 365
    if not (now.tzinfo and expiry.tzinfo):
        now, expiry = (each.replace(tzinfo=datetime.timezone.utc) for each in (now, expiry))
    for zone in (each.tzname() for each in (now, expiry) if not each.utcoffset()):
        if zone not in (None, "UTC", "GMT") and now.tzname() != expiry.tzname():
            raise ValueError(f"the time zone {zone!r} is not known. Write its offset, as +05:30")
    return (expiry.timestamp() - now.timestamp()) / (365 * 86400)
