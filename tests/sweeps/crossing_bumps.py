"""A random input of a model, moved along a random direction."""

from __future__ import annotations

import dataclasses
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

import twinpath as tp

_OF_DIVIDENDS = {"dividend": "cash", "dividend_fraction": "fraction", "dividend_rate": "rate"}
# A price bends quickly in these, so they move less.
_STEEP = ("spot", "forward", "beta", "gamma")


def _holder(model: Any, name: str) -> tuple[Any, str]:
    if name in _OF_DIVIDENDS and isinstance(getattr(model, "dividend", 0), tp.Dividends):
        return model.dividend, _OF_DIVIDENDS[name]
    return model, name


def _entries(model: Any, name: str) -> Any:
    if isinstance(model, tp.MultiAsset) and name == "rate":
        return _entries(model.models[0], name)
    if isinstance(model, tp.MultiAsset) and name != "correlation":
        return np.array([getattr(one, name, 0) for one in model.models])
    held = getattr(*_holder(model, name), None) or 0
    return np.array(getattr(held, "values", held))


def _moved(model: Any, name: str, move: Any) -> Any:
    if isinstance(model, tp.MultiAsset) and name == "correlation":
        return dataclasses.replace(model, correlation=model.correlation + move + move.T)
    if isinstance(model, tp.MultiAsset):
        moves = [move] * len(model.models) if name == "rate" else move
        pairs = zip(model.models, moves, strict=True)
        models = [_moved(one, name, by) if hasattr(one, name) else one for one, by in pairs]
        return dataclasses.replace(model, models=models)
    holder, field = _holder(model, name)
    held, entries = getattr(holder, field), _entries(model, name) + move
    if isinstance(held, tp.Curve | tp.Surface):
        entries = dataclasses.replace(held, values=entries)
    holder_moved = dataclasses.replace(holder, **{field: entries})
    return holder_moved if holder is model else dataclasses.replace(model, dividend=holder_moved)


@dataclass(frozen=True)
class Bump:
    name: str
    # Each entry's move. They differ, so that a Greek's entries cannot be swapped unseen.
    move: Any
    is_second: bool

    def applied(self, model: Any, times: int) -> Any:
        return _moved(model, self.name, times * self.move)


def _can_move(name: str, entries: Any) -> bool:
    """A move is a share of the entry, and must stay in its range both ways."""
    if name == "correlation":
        entries = np.triu(entries, 1)
    is_on_edge = name in ("beta", "rho", "correlation") and np.any(np.abs(entries) == 1)
    return np.any(entries) and not is_on_edge


def draw(rng: random.Random, model: Any, payoff: tp.Payoff) -> Bump:
    if rng.random() < 0.08 and not isinstance(payoff, tp.Product | tp.Bermudan):
        return Bump("maturity", np.array(0.1), is_second=False)
    names = [*vars(model), "dividend_fraction", "dividend_rate", "spot", "forward"]
    if isinstance(model, tp.MultiAsset):
        names = ["spot", "spot", "rate", "v0", "correlation"]
    name = rng.choice([name for name in names if _can_move(name, _entries(model, name))])
    entries = _entries(model, name)
    weights = np.reshape([rng.uniform(0.2, 1) for _ in range(entries.size)], entries.shape)
    if name == "correlation":
        return Bump(name, np.triu(0.04 * weights, 1), is_second=False)
    is_second = name in ("spot", "forward") and entries.ndim == 0 and rng.random() < 0.4
    size = 0.03 if name in _STEEP else 0.12
    return Bump(name, size * entries * (1 if entries.ndim == 0 else weights), is_second)
