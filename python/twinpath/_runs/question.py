"""A pricing problem as the core reads it, and how its answers are laid out for the caller."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import instance, real, real_array, require_count
from twinpath._display.records import reshaped
from twinpath._inputs.book import Book, Name
from twinpath._inputs.early_exercise import Bermudan
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._inputs.product import Product
from twinpath._runs.running import encoded_model, warn_of_unit_error


@dataclass(frozen=True)
class Layout:
    """The shape of the prices, where each is among the core's outputs, and a book's names."""

    shape: tuple[int, ...] = ()
    places: NDArray[np.intp] | None = None
    names: tuple[Name, ...] = ()

    def arrange(self, values: Any) -> Any:
        """Give the last axis of the core's values the shape of the prices."""
        array = np.asarray(values)
        return reshaped(array if self.places is None else array[..., self.places], self.shape)


def _with_strikes(encoded: dict[str, Any], strikes: list[float]) -> dict[str, Any]:
    if "option" in encoded:
        return {**encoded, "option": _with_strikes(encoded["option"], strikes)}
    return {**encoded, "strike": strikes}


def _by_maturity(model: Model, payoff: Payoff, given: object) -> tuple[list[Any], Layout]:
    """Return a trade for each distinct maturity, with the strikes that are paired with it."""
    maturities = real_array("maturity", given)
    try:
        shape = np.broadcast_shapes(maturities.shape, payoff._shape)
    except ValueError:
        raise ValueError(
            f"maturity has shape {maturities.shape} and strike {payoff._shape}, which do not "
            "broadcast. For every pair, give maturity as a column, such as [[0.5], [1.0]]"
        ) from None
    require_count("maturity and strike", int(np.prod(shape)), "prices")
    encoded = payoff._encoded(model)
    strikes = encoded.get("option", encoded)["strike"] if payoff._shape else 0.0
    pairs = np.stack(np.broadcast_arrays(maturities, strikes), axis=-1).reshape(-1, 2)
    distinct, places = np.unique(pairs, axis=0, return_inverse=True)
    trades = [
        {
            "payoff": _with_strikes(encoded, rows[:, 1].tolist()) if payoff._shape else encoded,
            "maturity": real("maturity", rows[0, 0]),
        }
        for rows in np.split(distinct, 1 + np.flatnonzero(distinct[1:, 0] != distinct[:-1, 0]))
    ]
    return trades, Layout(shape, places.ravel())


def _of_book(model: Model, book: Book) -> tuple[list[Any], Layout]:
    trades = []
    terms = dict(book.trades)
    for name, (quantity, payoff, maturity) in terms.items():
        try:
            encoded = payoff._encoded(model)
        except ValueError as error:
            raise ValueError(f"trade {name!r}: {error}") from None
        trades.append(
            {"name": repr(name), "quantity": quantity, "payoff": encoded, "maturity": maturity}
        )
    return trades, Layout(names=tuple(terms))


def _horizon(trade: dict[str, Any]) -> float:
    if trade["maturity"] is not None:
        return float(trade["maturity"])
    payoff = trade["payoff"]
    return float(max(payoff["dates"] if "dates" in payoff else payoff["cash_flows"]["times"]))


def horizon_of(question: dict[str, Any]) -> float:
    """Return the last date of any of its trades."""
    return max(map(_horizon, question["trades"]))


def question_of(model: Model, payoff: Payoff, maturity: Any) -> tuple[dict[str, Any], Layout]:
    """Return a pricing problem as the core reads it, with the layout of its answers."""
    question: dict[str, Any] = {"model": encoded_model(model), "is_book": isinstance(payoff, Book)}
    instance("payoff", payoff, Payoff, "a payoff such as Call(100), Terminal(f) or Product(f)")
    if isinstance(payoff, Book):
        if maturity is not None:
            raise TypeError("a Book's trades have their own maturities; leave maturity out")
        trades, layout = _of_book(model, payoff)
    elif maturity is None and not isinstance(payoff, Product | Bermudan):
        raise TypeError(f"maturity must be given, in years, for a {type(payoff).__name__}")
    elif isinstance(maturity, list | tuple | range) or getattr(maturity, "shape", None):
        if isinstance(payoff, Product | Bermudan):
            kind = type(payoff).__name__
            raise TypeError(f"a {kind} has its own dates, so it takes one maturity or none")
        trades, layout = _by_maturity(model, payoff, maturity)
    else:
        years = None if maturity is None else real("maturity", maturity)
        trades = [{"payoff": payoff._encoded(model), "maturity": years}]
        layout = Layout(payoff._shape)
    question["trades"] = trades
    warn_of_unit_error(question["model"], horizon_of(question), stacklevel=4)
    return question, layout
