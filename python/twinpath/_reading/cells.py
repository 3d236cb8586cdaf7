"""Cells, and the numbers in them as they are typed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

_MISSING = re.compile(r"|[-.?]+|n[./]?a\.?|nan|nat|<na>|null|none|nil|#.*", re.IGNORECASE)
_CURRENCY = r"(?:[$\u20ac\u00a3\u00a5]|US\$|R\$|EUR|USD|GBP|CHF|JPY)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<late>-?)"
    r"(?P<digits>[.,]?\d[\d.,' \u2019]*?)(?P<power>[eE][-+]?\d{1,3})?"
    rf" ?(?P<unit>%|bps?|pct)? ?{_CURRENCY}?(?P<after>-?)(?(open)\))"
)
# As 4,400 or 4.400: either a fraction or thousands.
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Cell(NamedTuple):
    """A cell's text, and its place as a message names it."""

    place: str
    text: str

    def refusal(self, name: str, complaint: str) -> ValueError:
        """Return an error that quotes this cell."""
        return ValueError(f"{self.place}: the {name} {self.text[:40]!r} {complaint}")


def is_missing(text: str) -> bool:
    """Return whether a cell is empty, or says that it is."""
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    """Return whether the text is a number under some decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def _own_mark(digits: str) -> str | None:
    """Return the decimal mark that a number shows by itself."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the one mark that these numbers show, if they do."""
    marks = {_own_mark(found["digits"]) for text in texts if (found := _NUMBER.fullmatch(text))}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def needs_a_mark(text: str) -> bool:
    """Return whether the text is a number such as 4,400, whose size depends on the decimal mark."""
    found = _NUMBER.fullmatch(text)
    return bool(found and _EITHER.fullmatch(found["digits"]))


def number_of(cell: Cell, name: str, mark: str) -> tuple[Decimal, str | None]:
    """Return the number, and "%" or "bp" if it has such a sign. `mark` settles a doubt."""
    found = _NUMBER.fullmatch(cell.text)
    if not found:
        raise cell.refusal(name, "is not a number")
    digits = found["digits"]
    whole, _, fraction = digits.partition(_own_mark(digits) or mark)
    if not re.fullmatch(r"\d*|\d{1,3}(\D\d{2,3})*\D\d{3}", whole) or not re.fullmatch(
        r"\d*", fraction
    ):
        raise cell.refusal(name, "is not a number")
    sign = "-" if found["open"] or "-" in found["sign"] + found["late"] + found["after"] else ""
    plain = re.sub(r"\D", "", whole)
    unit = found["unit"] and ("bp" if found["unit"].startswith("bp") else "%")
    return Decimal(f"{sign}0{plain}.{fraction}{found['power'] or ''}"), unit
