"""What a column's heading says that it holds, and in which unit."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

from twinpath._quotes.reading.labels import SIDES

# The one spelling that each word is given, in this order, before a heading is looked up.
_SPELLINGS = {
    "price": "pri?c(e|$)|px|pr$",
    "vol": "vol(atili[td](ies|y|at|ad|e|a)|[as]$)",
    "implied": "impl?(ied|izite|icite)?",
    "iv": "(implied|i)vol|volimplied",
    "settle": "settle?(m(ent)?)?|sttlm",
    "close": "cls|closing",
    "ask": "offer",
    "underlying": "^und(e?rly(in)?g)?(asset)?",
    "stock": "^stk(?=price)",
    "forward": "fwd",
    "strike": "strk|strikes$",
    "expiry": "expir(ation|y|ie|e)?s?|^xpry",
    "maturity": "maturit(ies|e)",
    "date": "dt$",
}
# The earlier of two synonyms wins, so that a file may have both a maturity and its days.
_SYNONYMS = {
    "maturity": "maturity t ttm tte texp tau timetomaturity timetoexpiry tomaturity toexpiry "
    "yearfraction yearfrac optionexpiry optiontenor expirytimestamp expiry expirydate maturitydate "
    "expdate exdate expirytime expiryunix exp mat tenor tenors term time dte dtm laufzeit "
    "restlaufzeit falligkeit verfall echeance vencimiento scadenza",
    "strike": "strike k strikerate strikelevel impliedstrike exercise basispreis ausubungspreis "
    "prixdexercice prixexercice ejercicio",
    "moneyness": "moneyness ks kspot ks0 strikeoverspot strikespot strikeofspot relativestrike kf "
    "forwardmoneyness strikeoverforward strikeforward strikeofforward logmoneyness sk",
    "implied_vol": "iv implied ivm ivmid midiv volmid midvol markiv marketvol marketiv mktvol "
    "blackvol bsvol bsiv lognormalvol vol sigma normalvol bacheliervol nvol bpvol",
    "bid_vol": "bidvol bidiv ivbid volbid",
    "ask_vol": "askvol askiv ivask volask",
    "bid": "bid bestbid geld",
    "ask": "ask bestask brief",
    "price": "mid midpoint mark settle price optionprice marketprice premium close last lastsale "
    "ltp",
    "side": "side optiontype optiontyp opttype callput putcall cpflag cp right type",
    "symbol": "contractsymbol optionsymbol instrumentname contract symbol",
    "weight": "weight weights w wt wgt gewicht poids",
    "spot": "spot indexprice stockprice underlyingprice underlyinglast underlyingvalue "
    "underlyingclose activeunderlyingprice s s0 underlying",
    "forward": "forward forwardrate impliedforward futuresprice f",
    "rate": "zerorate rate interestrate riskfreerate riskfree rf r",
    "dividend": "dividendyield divyield divyld dividendrate dividend div q",
    "discount": "discountfactor discfactor discount df",
    "today": "valuationdate quotedatetime quotedate asofdate asof asat tradedate pricingdate "
    "pricedate datadate today date timestamp",
}
AXES = ("maturity", "strike", "moneyness")
VOLS = ("implied_vol", "bid_vol", "ask_vol")
PRICES = ("bid", "ask", "price")
# A chain may have each of these twice, for its calls and for its puts.
PER_OPTION = (*VOLS, *PRICES)
ROLES = tuple(_SYNONYMS)
# The role, rank and side of each heading. "Call" alone is a price, and "C_IV" a call's volatility.
_KEYS = {
    key: (role, rank, side)
    for role in PER_OPTION
    for rank, word in enumerate([*_SYNONYMS[role].split(), *[""] * (role == "price")])
    for affix, side in SIDES.items()
    for key in (affix + word, word + affix)
    if len(key) > 2
} | {
    word: (role, rank, 0)
    for role, words in _SYNONYMS.items()
    for rank, word in enumerate(words.split())
}
_UNITS = {
    word: unit
    for unit, words in {
        "%": "% pct percent percentage perc pts points prozent",
        "bp": "bp bps",
        "1": "decimal fraction abs",
        "y": "y yr yrs year years jahre ans",
        "m": "m mo month months monate mois",
        "w": "wk wks week weeks",
        "d": "d day days tage jours",
        "b": "business trading working bd",
        "h": "hr hrs hour hours",
    }.items()
    for word in words.split()
}
_FILLERS = {"in", "the", "annual", "annualised", "annualized", "calendar", "eur", "usd", "gbp"}
_FILLERS |= {"daily", "official"}
_ASSET_WORDS = {"underlying", "underlier", "ticker", "symbol", "asset", "index", "stock", "pair"}
_ASSET_WORDS |= {"root", "act", "secid"}
# A forward that is followed by its value says nothing of the strikes.
_OVER_FORWARD = re.compile(
    r"((%|percent\w*|relative|moneyness|offsets?|bps?|strikes?)[ (]*(of|to|from|vs|over) "
    r"(the |atm )*|% ?|(strike|moneyness) ?[/(] ?)(forward|fwd)(?![ :=]*\d)"
    r"|(forward|fwd).?moneyness|\bk ?/ ?f\b|\batmf\b",
    re.IGNORECASE,
)
_NORMAL = re.compile("^nvol|(?<!log)normal|bachelier")
_TIME_UNITS = ("y", "m", "w", "d", "b", "h")


class Heading(NamedTuple):
    """A column's role, how sure its name makes that (0 is best), and any unit."""

    role: str
    rank: float
    unit: str | None = None
    is_normal: bool = False
    # Whether a relative strike is relative to the forward, and not to the spot.
    is_over_forward: bool = False
    side: int = 0


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKD", text.replace("\u03c3", "sigma").replace("\u03c4", "tau"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.findall(r"%|[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower())


def unit_in(text: str) -> str | None:
    """Return the unit that the text names, if any."""
    words = _words(text)
    return "bp" if "basis" in words else next((_UNITS[w] for w in words if w in _UNITS), None)


def _key(words: list[str]) -> str:
    """Return the words as the synonyms spell them. "Price" adds nothing to a strike or a bid."""
    key = "".join(words)
    for word, spellings in _SPELLINGS.items():
        key = re.sub(spellings, word, key)
    bare = key.replace("price", "")
    is_priced = bare in _KEYS and _KEYS[bare][0] in (*PRICES, "strike", "spot", "forward")
    return bare if is_priced and key not in _KEYS else key


@functools.lru_cache(4096)
def heading_of(text: str) -> Heading | None:
    """Return what a heading names, or None for a column of something else."""
    if not any(map(str.isalpha, text)):
        return None
    # pandas numbers a heading that comes twice, as IV.1, and the CBOE adds the time of day.
    text = re.sub(r"^\[(.*)\]$|\.\d$|_\d{4}$|_eod$", r"\1", text)
    unit = unit_in(text)
    # A remark in brackets is read if it is part of a name, as in "Vol (bid)".
    for part in (text, re.sub(r"[(\[].*", "", text)):
        words = [word for word in _words(part) if word not in _FILLERS]
        if (key := _key(words)) in _KEYS and key != "bpvol":
            unit = unit if part != text else None
            break
        if (key := _key([word for word in words if word not in _UNITS])) in _KEYS:
            break
    else:
        is_span = unit in _TIME_UNITS and not key and len(text) > 1
        return Heading("maturity", 100 + _TIME_UNITS.index(str(unit)), unit) if is_span else None
    if key in SIDES and part != text:
        return None
    role, rank, side = _KEYS[key]
    unit = unit or ("d" if key in ("dte", "dtm") else None)
    is_normal = unit == "bp" or bool(_NORMAL.search("".join(_words(text))))
    is_over_forward = role in AXES[1:] and bool(_OVER_FORWARD.search(text))
    if is_over_forward and unit is None:
        role = "moneyness"
    # A maturity in years is preferred to one in days or months, which may be rounded.
    rank += 50 * (unit in _TIME_UNITS[1:])
    # Of two spellings the fuller wins, as "Volatility" does beside a "Vol" that is the volume.
    return Heading(role, rank + 1 / len("".join(words)), unit, is_normal, is_over_forward, side)


def names_an_asset(text: str) -> bool:
    """Return whether a column with this heading may say which asset each quote is on."""
    words = set(_words(text)) - {"name", "code", "id", "currency", "ccy"}
    return bool(words) and words <= _ASSET_WORDS


def titled(heading: Heading, titles: list[str]) -> Heading:
    """Return the heading with any unit, and any kind of strike or volatility, in a title."""
    text = "\n".join(titles).lower()
    if heading.role == "maturity":
        found = re.search(
            r"(?:maturit|expir|tenor)\w* ?(?:in |\(|\[)((?:\w+ )?(?:day|week|month)s)", text
        )
        return heading._replace(unit=heading.unit or (unit_in(found[1]) if found else None))
    if heading.role in AXES:
        in_percent = re.search(r"strikes?[ (\[]*(in |as |as a )?(%|percent)", text)
        return heading._replace(
            unit=heading.unit or ("%" if in_percent else None),
            is_over_forward=heading.is_over_forward or bool(_OVER_FORWARD.search(text)),
        )
    if heading.role not in VOLS:
        return heading
    found = re.search(r"(?:vol\w*|\biv)[ (\[]*(?:surface[ (\[]*)?(?:in )?(%|percent|bps?\b)", text)
    unit = heading.unit or (unit_in(found[1]) if found else None)
    says_normal = re.search(r"(?<!log)(?<!log[- ])normal (implied )?vol|bachelier", text)
    is_normal = heading.is_normal or unit == "bp" or bool(says_normal)
    return heading._replace(unit=unit, is_normal=is_normal)


def axes_in(corner: str) -> list[Heading]:
    """Return the maturity and strike that the corner of a grid names, in their order."""
    parts = [corner] if heading_of(corner) else re.split(r"[\\/|:>]| by | vs | x ", corner)
    found = [heading for part in parts if (heading := heading_of(part))]
    return [heading for heading in found if heading.role in AXES]
