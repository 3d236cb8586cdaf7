"""The label and the coordinates of each axis of a Greek."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._inputs.models import Model
from twinpath._inputs.multi_asset import MultiAsset
from twinpath._inputs.payoffs import Payoff
from twinpath._inputs.sde import SDE
from twinpath._quotes.quotes import Quotes
from twinpath._risks.greeks_result import Axis


def _numbered(label: str, count: int) -> Axis:
    return label, tuple(range(count))


def input_axes(model: Model, name: str) -> list[Axis]:
    """Return what each axis of an input runs over."""
    name = "rate" if name == "zero_rate" else name
    if isinstance(model, MultiAsset) and name not in ("maturity", "time"):
        parts = list(model.models)
        assets = _numbered("asset", len(parts))
        field, _, index = name.partition("[")
        if name == "correlation":
            return [assets, _numbered("other asset", len(parts))]
        if index:
            return input_axes(parts[int(index[:-1])], field)
        each = [input_axes(part, name) for part in parts]
        own = max(each, key=len)
        if name == "rate":
            return own if len({tuple(len(at) for _, at in axes) for axes in each}) == 1 else []
        if any(axes and axes != own for axes in each):
            own = [_numbered(f"{label} node", len(at)) for label, at in own]
        return [assets, *own]
    if isinstance(model, SDE) and name == "correlation":
        return [_numbered("noise", model.noises), _numbered("other noise", model.noises)]
    paid = getattr(model, "dividend", None)
    held = {"dividend_fraction": paid, "dividend_rate": getattr(paid, "rate", None)}.get(name)
    held = held or model._fields().get(name)
    if isinstance(held, Curve | Dividends | Surface):
        axes = {"time": held.times, "spot": getattr(held, "spots", None)}
        return [(label, at) for label, at in axes.items() if isinstance(at, tuple)]
    return [_numbered("component", len(held))] if isinstance(held, tuple) else []


def quote_axes(
    model: Model, quotes: dict[int | None, Quotes]
) -> tuple[list[Axis], list[tuple[float, ...]]]:
    """Return the axes of vegas by quote, and each entry's maturity and strike if it has a quote."""
    axes = [_numbered("quote", max(map(len, quotes.values())))]
    if isinstance(model, MultiAsset):
        axes.insert(0, _numbered("asset", len(model.fits)))
    places: list[tuple[float, ...]] = [()] * math.prod(len(at) for _, at in axes)
    for asset, own in quotes.items():
        first = (asset or 0) * len(axes[-1][1])
        places[first : first + len(own)] = zip(
            own.maturity.tolist(), own.strike.tolist(), strict=True
        )
    return axes, places


def price_axes(payoff: Payoff, maturity: Any, shape: tuple[int, ...]) -> list[Axis]:
    """Name each axis of the prices after the strike or the maturity, if only one runs along it."""
    strike = getattr(getattr(payoff, "option", payoff), "strike", None)
    axes = [_numbered(f"price axis {i}", length) for i, length in enumerate(shape)]
    for label, given in (("maturity", maturity), ("strike", strike)):
        if given is None or np.ndim(given) == 0:
            continue
        values = np.asarray(given, dtype=np.float64)
        if max(values.shape) == values.size:
            i = int(np.argmax(values.shape)) - values.ndim
            if shape[i] == values.size:
                axes[i] = label, tuple(values.ravel().tolist())
    return axes
