"""The text of a cell, and the number in it as it was typed."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable

import numpy as np

# A longer cell is a remark, and is cut short.
_MAX_LENGTH = 100
# Full-width letters, odd spaces and dashes, and what cannot be seen. Unicode's own normal form is
# not used, as it would turn the footnote in 100¹ into a digit.
_PLAIN: dict[int, int | str | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2007\u2009\u202f\u3000"), " ")
_PLAIN |= dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2013\u2014"), "-")
_PLAIN |= dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))
# The marks that keep a spreadsheet from reading a number, and a comment after one.
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?|(.*[\d%]) +(?:#|//).*""")
_MISSING = re.compile(r"|[-.?]+|n[./]?a\.?|nan|nat|<na>|null|none|nil|#[^\d\s].*", re.IGNORECASE)
_CURRENCY = r"(?:[$\u20ac\u00a3\u00a5\u20b9]|US\$|R\$|EUR|USD|GBP|CHF|JPY)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<late>-?)"
    r"(?P<digits>[.,]?\d[\d.,' \u2019]*?)(?P<power>[eE][-+]?\d{1,3})?"
    rf" ?(?P<unit>%|bps?|pct)? ?{_CURRENCY}?(?P<after>-?)(?(open)\))"
)
# As 4,400 or 4.400: either a fraction or thousands.
_EITHER = re.compile(r"(?<![\d.,'\u2019])(?<!\d )[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")
# Most numbers are as plain as this, and are read at once.
_SIMPLE = re.compile(r"-?\d+(\.\d+)?")


def plain(text: str) -> str:
    """Return the text with one spelling of each digit, space and dash."""
    return text.translate(_PLAIN)


def cleaned(cell: str) -> str:
    """Return what a cell says, on one line and without what is wrapped around it."""
    cell = " ".join(cell.split())
    if len(cell) > _MAX_LENGTH:
        return cell[:_MAX_LENGTH] + "\u2026"
    found = _WRAPPED.fullmatch(cell)
    return (found[1] or found[2] or found[3] or "").strip() if found else cell


def text_of(value: object) -> str:
    """Return the value of a frame, a workbook or an option as text that has one reading."""
    if isinstance(value, float):
        text = float.__repr__(value).replace("nan", "")
        return text + "0" if _EITHER.search(text) else text
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"{np.timedelta64(value) / np.timedelta64(1, 'D'):.12f}D"
    return "" if value is None else plain(str(value))


def is_missing(text: str) -> bool:
    """Return whether a cell is empty, or says that it is."""
    return bool(_MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    """Return whether the text is a number under some decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def needs_a_mark(text: str) -> bool:
    """Return whether the text is a number such as 4,400, whose size depends on the decimal mark."""
    return bool(_EITHER.search(text)) and is_number(text)


def _own_mark(found: re.Match[str]) -> str | None:
    """Return the decimal mark that a number shows by itself."""
    marks = re.findall("[.,]", found["digits"])
    if not marks or _EITHER.search(found[0]):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the one mark that these numbers show, if they do."""
    marks = {_own_mark(found) for text in texts if (found := _NUMBER.fullmatch(text))} - {None}
    return marks.pop() if len(marks) == 1 else None


def number_of(text: str, mark: str = ".") -> tuple[float, str]:
    """Return the number or NaN, and "%" or "bp" if it has such a sign. `mark` settles a doubt."""
    if mark == "." and _SIMPLE.fullmatch(text):
        return float(text), ""
    if not (found := _NUMBER.fullmatch(text)):
        return math.nan, ""
    whole, _, fraction = found["digits"].partition(_own_mark(found) or mark)
    if not re.fullmatch(r"(\d*|\d{1,3}(\D\d{2,3})*\D\d{3})/\d*", f"{whole}/{fraction}"):
        return math.nan, ""
    sign = "-" if found["open"] or "-" in found["sign"] + found["late"] + found["after"] else ""
    unit = found["unit"] and ("bp" if found["unit"].startswith("bp") else "%")
    digits = re.sub(r"\D", "", whole)
    return float(f"{sign}0{digits}.{fraction}{found['power'] or ''}"), unit or ""
