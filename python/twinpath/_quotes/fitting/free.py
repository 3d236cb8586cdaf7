"""Which of a model's inputs a fit may move, and within what range."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from twinpath._arguments import real
from twinpath._inputs.models import CEV, Bates, Heston, LocalStochasticVol, LocalVol, Model
from twinpath._inputs.multi_asset import MultiAsset
from twinpath._inputs.sde import SDE

Bounds: TypeAlias = tuple[float, float]
Free: TypeAlias = Iterable[str] | Mapping[str, tuple[float | None, float | None] | None]


class Range(NamedTuple):
    """The bounds of a fit, and the usual values that its restarts are drawn from."""

    low: float
    high: float
    least: float
    most: float
    is_positive: bool = True


# The usual values of the first five are multiples of a level that the quotes and the spot give.
RANGES = {
    "sigma": Range(1e-20, 1e20, 0.7, 1.3),
    "alpha": Range(1e-20, 1e20, 0.7, 1.3),
    "v0": Range(1e-20, 1e20, 0.6, 1.5),
    "theta": Range(1e-20, 1e20, 0.6, 1.8),
    "xi": Range(1e-6, 1e20, 0.3, 2.5),
    "kappa": Range(1e-3, 100, 0.5, 8),
    "nu": Range(1e-4, 30, 0.15, 1.2),
    "rho": Range(-0.999, 0.999, -0.9, 0.1, is_positive=False),
    "beta": Range(0, 1, 0.3, 0.95, is_positive=False),
    "gamma": Range(0.25, 1.5, 0.5, 1, is_positive=False),
    "jump_intensity": Range(1e-4, 50, 0.05, 2),
    "jump_mean": Range(-2, 2, -0.35, 0.05, is_positive=False),
    "jump_std": Range(1e-3, 2, 0.05, 0.4),
}
_JUMPS = ("jump_intensity", "jump_mean", "jump_std")


def _allowed(model: Model) -> list[str]:
    if isinstance(model, SDE):
        return list(dict(model.params or ()))
    names = [name for name in model._fields() if name in RANGES]
    return names + ["leverage"] * isinstance(model, LocalStochasticVol | Heston | Bates)


def _by_default(model: Model) -> list[str]:
    if isinstance(model, SDE | CEV):
        return _allowed(model)
    # One smile can hardly tell an exponent from a correlation, so desks fix it.
    fixed = ["beta", "gamma", "leverage"]
    if isinstance(model, LocalStochasticVol) and model.jump_intensity == 0:
        fixed += _JUMPS
    return [name for name in _allowed(model) if name not in fixed]


def _bounds(name: str, given: Any) -> Bounds | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"free[{name!r}] must be bounds such as (0, 5), or None, got {given!r}")
    low, high = (
        far if end is None or end == far else real(f"a bound of {name}", end)
        for end, far in zip(given, (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise ValueError(f"the bounds of {name} must rise, got {given!r}; leave it out to fix it")
    return low, high


def free_of(model: Model, free: Free | None) -> dict[str, Bounds | None]:
    """Return the names to fit, each with any bounds that the caller gave."""
    if isinstance(model, MultiAsset):
        raise ValueError(
            "quotes are of one asset: fit each model, and then join them in a MultiAsset"
        )
    allowed = _allowed(model)
    if not allowed:
        raise ValueError("this SDE has nothing to fit: give it params={...}, and read them from p")
    if free is None:
        return dict.fromkeys(_by_default(model))
    if not isinstance(free, Iterable):
        raise TypeError(f"free must be a list such as {allowed[:2]}, got {free!r}")
    names = [free] if isinstance(free, str) else list(free)
    if isinstance(model, SDE) and names == ["params"]:
        return dict.fromkeys(allowed)
    if not names or (unknown := [name for name in names if name not in allowed]):
        raise ValueError(
            f"free must name some of {', '.join(allowed)} for this {type(model).__name__}, got "
            f"{unknown[0] if names else free!r}. The spot, rates and dividends are never fitted"
        )
    found = {
        name: _bounds(name, free[name]) if isinstance(free, Mapping) else None for name in names
    }
    surface = "sigma" if isinstance(model, LocalVol) else "leverage"
    if found.get(surface) and not isinstance(model, SDE):
        raise ValueError(f"{surface} is fitted as a surface, which takes no bounds")
    return found
