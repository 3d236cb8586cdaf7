"""What a cell may say of an option besides a number: its side, its symbol or its delta."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from twinpath._quotes.reading.cells import is_number
from twinpath._quotes.reading.dates import is_time

SIDES = {"call": 1, "calls": 1, "c": 1, "ce": 1, "put": -1, "puts": -1, "p": -1, "pe": -1}
_ROOT, _SIDE, _STRIKE = r"(?P<root>[A-Z][\w./]*?)", "(?P<side>[CP])", r"(?P<strike>\d+(\.\d+)?)"
_SYMBOLS = [
    # The OCC's, as SPX250321C05000000, and brokers' short form of it, as .SPX250321C5000.
    re.compile(rf"(O:|[.-])?{_ROOT} *(?P<expiry>\d{{6}}){_SIDE}{_STRIKE}(-\w+)?"),
    # Those of crypto exchanges, as BTC-21MAR25-60000-C and BTC-USD-250321-60000-C.
    re.compile(rf"{_ROOT}(-[A-Z]+)?-(?P<expiry>\d{{6}}|\d\d?[A-Z]{{3}}\d\d)-{_STRIKE}-{_SIDE}"),
    # Bloomberg's, as SPX US 03/21/25 C5000 Index.
    re.compile(rf"{_ROOT} (\w\w )?(?P<expiry>\d\d?/\d\d?/\d\d) {_SIDE}{_STRIKE}( [A-Z]+)?"),
    # The CBOE's older one, as 25 Mar 5000.00 (SPX2521C5000), whose letters after L are puts'.
    re.compile(
        rf"(?P<month>\d\d \w{{3}}) {_STRIKE} \({_ROOT}\d\d(?P<expiry>\d\d)(?P<side>[A-X])[\d.].*\)"
    ),
]
_KINDS = {"rr": "rr", "riskreversal": "rr", "bf": "bf", "fly": "bf", "butterfly": "bf"}
_KINDS |= {"call": "call", "c": "call", "put": "put", "p": "put"}


class Symbol(NamedTuple):
    """The parts of a contract's symbol, as the columns of those roles would hold them."""

    underlying: str
    maturity: str
    side: str
    strike: str


def side_of(text: str) -> int:
    """Return 1 for a call, -1 for a put, and 0 for any other text."""
    return SIDES.get(text.lower().rstrip(".:"), 0)


def symbol_of(text: str) -> Symbol | None:
    """Return the parts of a standard contract symbol."""
    if not (found := next(filter(None, (each.fullmatch(text.upper()) for each in _SYMBOLS)), None)):
        return None
    expiry, side, strike = found.group("expiry", "side", "strike")
    if found.re is _SYMBOLS[-1]:
        expiry, side = f"20{found['month']} {expiry}", "C" if side <= "L" else "P"
    if "/" in expiry:
        expiry = "{2}{0:0>2}{1:0>2}".format(*expiry.split("/"))
    is_in_thousandths = found.re is _SYMBOLS[0] and len(strike) == 8 and strike.isdigit()
    strike += "e-3" if is_in_thousandths else "e0"
    return Symbol(found["root"], "20" * expiry.isdigit() + expiry, side, strike)


def delta_of(text: str) -> tuple[str, float] | None:
    """Return the kind and the delta of a label such as ATM, 25D RR, BF10 or 25 delta put."""
    text = re.sub(r"[\s_()-]|vols?\b", "", text.lower())
    if re.fullmatch("atmf?|dns", text):
        return "atm", 0.0
    found = re.fullmatch(r"([a-z]*)(\d\d?)(d|\u03b4|delta)?([a-z]*)", text)
    kind = _KINDS.get(found[1] + found[4]) if found else None
    return (kind, float(found[2])) if found and kind else None


@functools.lru_cache(4096)
def is_value(text: str) -> bool:
    """Return whether it could be a strike or a maturity."""
    return is_number(text) or delta_of(text) is not None or is_time(text)
