"""The single numbers of a model's inputs, and the model with one of them moved."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._quotes.fitting.targets import Targets, forwards_of, targets_of
from twinpath._quotes.quotes import Quotes
from twinpath._runs.running import encoded_for_smiles

SETTINGS = {"seed": 0, "threads": None, "progress": None, "max_cost": 3e9}
_DIVIDEND_FIELDS = {"dividend": "cash", "dividend_fraction": "fraction", "dividend_rate": "rate"}
_POSITIVE = ("v0", "theta", "kappa", "xi", "sigma", "alpha", "nu", "jump_intensity")


class Entry(NamedTuple):
    """One number of an input, with a move that is large for it."""

    name: str
    node: int
    scale: float


class Market(NamedTuple):
    """A model, and the time that has passed since its quotes were taken."""

    model: Model
    elapsed: float = 0.0

    def targets(self, quotes: Quotes) -> Targets:
        """Return the same quotes, by strike and date, on this market's forwards."""
        if self.elapsed:
            quotes = dataclasses.replace(quotes, maturity=quotes.maturity - self.elapsed)
        encoded = encoded_for_smiles(self.model)
        return targets_of(quotes, encoded, forwards_of(encoded, quotes, SETTINGS))

    def moved(self, entry: Entry, fraction: float) -> Market:
        """Return the market with an entry moved by a fraction of its scale."""
        move = fraction * entry.scale
        try:
            model = _moved(self.model, entry, move)
        except ValueError as error:
            raise ValueError(f"{entry.name} cannot move both ways: {error}") from None
        return Market(model, self.elapsed + move * (entry.name == "time"))


class Follower(ABC):
    """The fitted numbers of a model, as a function of the quotes and the market.

    Attributes:
        market: The one that they were fitted in.
        places: Each run of those numbers, by its input's name, its first entry and its length.
        step: The fraction of a scale by which a near market has moved.
    """

    market: Market
    places: list[tuple[str, int, int]]
    step = 1e-6

    @abstractmethod
    def by_quote(self) -> FloatArray:
        """Return their slopes, with a column for each quote that was fitted."""

    @abstractmethod
    def change(self, market: Market, *, is_near: bool) -> FloatArray:
        """Return how far they move. If the market is near, that is right to first order only."""

    def bend_in(self, entry: Entry) -> float:
        """Return the fraction of its scale by which an entry moves, to give second derivatives.

        A shorter move would see each kink of a surface pass a node of the equation.
        """
        return 1e-2

    def slopes_in(self, entry: Entry) -> FloatArray:
        """Return their slopes in one entry, with the quotes held."""
        markets, refusal = {}, None
        for fraction in (self.step, -self.step):
            try:
                markets[fraction] = self.market.moved(entry, fraction)
            except ValueError as error:
                # On the edge of its range the slope is one-sided.
                refusal = error
        if refusal and not markets:
            raise refusal
        slopes = [self.change(market, is_near=True) / at for at, market in markets.items()]
        found: FloatArray = np.mean(slopes, axis=0) / entry.scale
        return found


def held(model: Model, name: str) -> Any:
    """Return what a model holds under a name of `wrt`, or None."""
    if isinstance(model, SDE) and name in dict(model.params or ()):
        return dict(model.params or ())[name]
    paid = getattr(model, "dividend", None)
    if isinstance(paid, Dividends) and name in _DIVIDEND_FIELDS:
        found = getattr(paid, _DIVIDEND_FIELDS[name])
        return found if name == "dividend_rate" else np.broadcast_to(found, np.shape(paid.times))
    return model._fields().get("rate" if name == "zero_rate" else name)


def _nodes(value: Any) -> FloatArray:
    return np.array(value.values if isinstance(value, Curve) else value, np.float64, ndmin=1)


def entries_of(model: Model, names: Iterable[str], targets: Targets) -> Iterator[Entry]:
    """Yield the entries of these inputs that may move a quote's price."""
    maturities, vols = targets.at_the_money()
    for name in names:
        if name == "time":
            yield Entry(name, 0, float(maturities[0]))
        if (value := held(model, name)) is None:
            continue
        if isinstance(value, Surface) or (name == "correlation" and isinstance(model, SDE)):
            raise ValueError(
                f"the quotes cannot be held while {name} moves. Pass fit.model to hold the "
                "parameters fixed instead"
            )
        count = None
        if isinstance(value, Curve):
            count = 1 + np.sum(np.array(value.times)[:-1] < maturities[-1])
        for node, number in enumerate(_nodes(value)[:count].tolist()):
            scale = abs(number) if name in _POSITIVE or isinstance(model, SDE) else 0
            if name in ("spot", "forward"):
                # The nearest smile changes its shape within a few of its deviations.
                narrowest = np.min(vols * np.sqrt(maturities))
                scale = abs(number + getattr(model, "shift", 0)) * min(25 * narrowest, 1)
            yield Entry(name, node, scale or 0.1)


def _aged(value: Any, elapsed: float) -> Any:
    if not isinstance(value, Curve | Dividends | Surface):
        return value
    later = dataclasses.replace(value, times=aged_times(value.times, elapsed))
    if isinstance(later, Dividends):
        return dataclasses.replace(later, rate=_aged(later.rate, elapsed))
    return later


def aged_times(times: Any, elapsed: float) -> FloatArray:
    """Return the times as they are seen later. Today stays today."""
    return np.where(np.equal(times, 0), 0, np.subtract(times, elapsed))


def _moved(model: Model, entry: Entry, move: float) -> Model:
    if entry.name == "time":
        fields = {name: _aged(value, move) for name, value in model._fields().items()}
        return dataclasses.replace(model, **fields)
    old = held(model, entry.name)
    moves = move * (np.arange(_nodes(old).size) == entry.node)
    if entry.name == "zero_rate" and isinstance(old, Curve):
        moves = _nodes(Curve.from_zero_rates(old.times, moves))
    value: Any = _nodes(old) + moves
    if isinstance(old, Curve):
        value = Curve(old.times, value)
    elif np.ndim(old) == 0:
        value = value.item()
    if isinstance(model, SDE) and entry.name in (params := dict(model.params or ())):
        return dataclasses.replace(model, params=params | {entry.name: value}, twin_value=None)
    paid = getattr(model, "dividend", None)
    if isinstance(paid, Dividends) and entry.name in _DIVIDEND_FIELDS:
        changed = dataclasses.replace(paid, **{_DIVIDEND_FIELDS[entry.name]: value})
        return dataclasses.replace(model, **dict[str, Any](dividend=changed))
    return dataclasses.replace(model, **{entry.name.removeprefix("zero_"): value})
