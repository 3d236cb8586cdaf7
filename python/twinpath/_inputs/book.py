"""Many trades, priced on the same paths."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from twinpath._arguments import instance, optional, real
from twinpath._inputs.early_exercise import Bermudan
from twinpath._inputs.payoffs import Payoff
from twinpath._inputs.product import Product

Name: TypeAlias = str | int
_Terms: TypeAlias = tuple[float, Payoff, float | None]

_MAX_TRADES = 10_000
_EXAMPLE = '{"hedge": (-2, Call(100), 1.0)}'


def _name(name: object) -> Name:
    if isinstance(name, str):
        return str(name)
    if isinstance(name, bool) or not isinstance(name, numbers.Integral):
        raise TypeError(f"a trade's name must be a string or an integer, got {name!r}")
    return int(name)


def _terms(terms: object) -> _Terms:
    if not isinstance(terms, tuple | list) or len(terms) not in (2, 3):
        raise TypeError(f"it must be (quantity, payoff, maturity), got {terms!r}")
    quantity = real("quantity", terms[0])
    payoff = instance("payoff", terms[1], Payoff, "a payoff such as Call(100) or Product(f)")
    maturity = optional(real, "maturity", terms[2] if len(terms) == 3 else None)
    if isinstance(payoff, Book):
        raise TypeError("a Book cannot hold a Book; join their trades in one dict")
    if any(length != 1 for length in payoff._shape):
        raise ValueError("it must have one strike; make a trade of each")
    if maturity is None and not isinstance(payoff, Product | Bermudan):
        raise TypeError("it needs a maturity, as in (quantity, payoff, maturity)")
    return quantity, payoff, maturity


def _trade(entry: object) -> tuple[Name, _Terms]:
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise TypeError(f"trades must be a dict such as {_EXAMPLE}, but it holds {entry!r}")
    name = _name(entry[0])
    try:
        return name, _terms(entry[1])
    except (TypeError, ValueError) as error:
        raise type(error)(f"trade {name!r}: {error}") from None


@dataclass(frozen=True)
class Book(Payoff):
    """Up to 10,000 trades, as `{name: (quantity, payoff, maturity)}`.

    Each trade has one strike and no early exercise, and a `Product` needs no maturity. The price
    and its tolerance are those of the netted total, and `result.trades[name]` is one position's.
    `dict(book.trades)` gives the dict again.
    """

    trades: Mapping[Any, tuple[Any, ...]] | Iterable[tuple[Name, tuple[Any, ...]]]

    def __post_init__(self) -> None:
        given: Any = self.trades
        entries = given.items() if hasattr(given, "items") else given
        if not isinstance(entries, Iterable):
            raise TypeError(f"trades must be a dict such as {_EXAMPLE}, got {given!r}")
        entries = list(entries)
        if not 1 <= len(entries) <= _MAX_TRADES:
            raise ValueError(f"a Book must hold 1 to {_MAX_TRADES} trades, got {len(entries)}")
        trades = tuple(map(_trade, entries))
        name, count = Counter(name for name, _ in trades).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} trades are named {name!r}; give each its own name")
        self._set("trades", trades)
