"""Ways to restate a question without changing its answer. Each is None where it does not apply."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from crossing_trades import Trade

import twinpath as tp


@dataclass(frozen=True)
class Form:
    model: Any
    payoff: tp.Payoff
    maturity: Any
    # It takes the answer, or its error, from an array that is shaped like this form's prices first.
    pick: Callable[[Any], Any] = lambda values: values
    # It gives this form's name for an input, and where that input's entries lie in its Greek.
    input: Callable[[str], tuple[str, Any] | None] = lambda name: (name, ...)


def plain(model: Any, trade: Trade) -> Form:
    return Form(model, trade.payoff, trade.maturity)


def as_product(model: Any, trade: Trade) -> Form | None:
    if trade.flows is None or isinstance(trade.payoff, tp.Product):
        return None
    product = tp.Product(trade.flows, assets=len(getattr(model, "models", [model])))
    return Form(model, product, None, input=lambda n: None if n == "maturity" else (n, ...))


def in_a_book(model: Any, trade: Trade) -> Form | None:
    """The other trades outlive it, and cancel by parity."""
    if isinstance(trade.payoff, tp.Bermudan | tp.American):
        return None
    later = trade.maturity + 0.25
    forward = tp.Product(lambda path: iter([(later, 100 - path.state(later, 0))]))
    if isinstance(model, tp.MultiAsset):
        forward = tp.Terminal(lambda x: 100 - x[0])
    others = {"call": (1, tp.Call(100, asset=0), later), "put": (-1, tp.Put(100, asset=0), later)}
    book = tp.Book({**others, "it": (2, trade.payoff, trade.maturity), 7: (1, forward, later)})
    return Form(model, book, None, lambda x: x / 2, lambda n: None if n == "maturity" else (n, ...))


def among_others(model: Any, trade: Trade) -> Form | None:
    """One entry of a table of strikes by maturities."""
    payoff = trade.payoff
    option = getattr(payoff, "option", payoff)
    if getattr(option, "strike", None) is None:
        return None
    wide = dataclasses.replace(option, strike=[110, option.strike])
    payoff = wide if option is payoff else dataclasses.replace(payoff, option=wide)
    if isinstance(payoff, tp.Bermudan):
        return Form(model, payoff, None, lambda values: values[1])
    return Form(model, payoff, [[trade.maturity + 0.3], [trade.maturity]], lambda x: x[1, 1])


def as_first_asset(model: Any, trade: Trade) -> Form | None:
    if isinstance(model, tp.MultiAsset) or isinstance(trade.payoff, tp.Product):
        return None
    pair = tp.MultiAsset([model, model], [[1, 0.5], [0.5, 1]])
    shared = ("rate", "maturity")
    is_terminal = isinstance(getattr(trade.payoff, "option", trade.payoff), tp.Terminal)
    payoff = trade.payoff if is_terminal else dataclasses.replace(trade.payoff, asset=0)
    return Form(pair, payoff, trade.maturity, input=lambda n: (n, ... if n in shared else 0))


def as_equation(model: Any, trade: Trade) -> Form | None:
    """A user's SDE has no jumps, no dividends on dates and no curve to discount with."""
    terms = {"beta": 1, "gamma": 0.5, "dividend": 0, "shift": 0} | vars(model)
    if isinstance(model, tp.MultiAsset) or terms.get("jump_intensity"):
        return None
    if isinstance(terms["dividend"], tp.Dividends) or isinstance(model.rate, tp.Curve):
        return None
    free = ("sigma", "kappa", "theta", "xi", "nu", "dividend")
    params = {n: x for n, x in vars(model).items() if n in free and isinstance(x, float)}
    starts = [name for name in ("spot", "forward", "v0", "alpha") if name in terms]

    def read(name: str, t: Any, x: Any, p: Any) -> Any:
        given = p[name] if name in params else terms[name]
        if isinstance(given, tp.Surface):
            return given(t, x[0])
        return given(t) if isinstance(given, tp.Curve) else given

    def drift(t: Any, x: Any, _: Any, p: Any) -> Any:
        growth = 0 if "forward" in terms else (model.rate - read("dividend", t, x, p)) * x[0]
        pull = read("kappa", t, x, p) * (read("theta", t, x, p) - x[1]) if "xi" in terms else 0
        return [growth, pull][: len(starts)]

    def diffusion(t: Any, x: Any, _: Any, p: Any) -> Any:
        size = x[0] + terms["shift"]
        size = size if terms["beta"] == 1 else np.maximum(size, 0) ** terms["beta"]
        if len(starts) == 1:
            return [[read("sigma", t, x, p) * size]]
        size = size * (x[1] if "alpha" in terms else np.sqrt(np.maximum(x[1], 0)))
        if terms.get("leverage"):
            size = size * read("leverage", t, x, p)
        rho, kept = read("rho", t, x, p), np.maximum(x[1], 0)
        spread = read("nu", t, x, p) * x[1] if "nu" in terms else None
        spread = read("xi", t, x, p) * kept ** terms["gamma"] if spread is None else spread
        return [[size, 0], [rho * spread, np.sqrt(1 - rho**2) * spread]]

    def input_of(name: str) -> tuple[str, Any] | None:
        if name in starts:
            return "x0", starts.index(name)
        return (name, ...) if name in params or name == "maturity" else None

    x0 = [terms[name] for name in starts]
    sde = tp.SDE(x0=x0, drift=drift, diffusion=diffusion, rate=model.rate, params=params)
    return Form(sde, trade.payoff, trade.maturity, input=input_of)


FORMS = (plain, as_product, in_a_book, among_others, as_first_asset, as_equation, as_equation)
