"""The slopes of the fitted numbers in the quotes and the market, as the core reads them."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.market import Surface
from twinpath._inputs.models import LocalStochasticVol, LocalVol
from twinpath._quotes.fitting.blas import one_blas_thread
from twinpath._quotes.fitting.calibration_result import Calibration
from twinpath._quotes.fitting.local_vol import LocalVolFit
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.following.entries import Entry, Follower, Market, entries_of
from twinpath._quotes.following.leverage import Leverage
from twinpath._quotes.following.local_vol import LocalVolatility
from twinpath._quotes.following.parameters import Parameters, parameters_of

# How many times longer a second bend is, which shows the effect of a kink at the spot.
_LONGER = 4
# Each slope takes about a hundred bytes in the core.
_MOST_SLOPES = 2e7
# All the assets of a MultiAsset have these in common.
_SHARED = ("rate", "zero_rate", "time", "quotes")


def _follower_of(fit: Calibration, targets: Targets) -> Follower:
    model = fit.model
    is_levered = isinstance(model, LocalStochasticVol) and "leverage" in fit.free
    if not is_levered and not isinstance(model, LocalVol):
        return parameters_of(fit, Market(model), targets)
    name = "leverage" if is_levered else "sigma"
    surface = getattr(model, name)
    if not isinstance(surface, Surface):
        raise ValueError(f"this fit's {name} is no Surface, so calibrate did not give it")
    if np.size(surface.values) * len(fit.quotes) > _MOST_SLOPES:
        raise ValueError(
            f"{len(fit.quotes):,} quotes on {np.size(surface.values):,} nodes are too many to "
            "follow. Fit to fewer quotes, or pass fit.model to hold the surface fixed"
        )
    market = Market(dataclasses.replace(model, **{name: None if is_levered else 1.0}))
    local = LocalVolFit(market.model, targets.only(targets.is_fitted), spread=not is_levered)
    if not is_levered:
        return LocalVolatility(local, surface, market, fit.quotes, targets)
    follower = LocalVolatility(local, local.surface(), market, fit.quotes, targets)
    return Leverage(surface, parameters_of(fit, market, targets), follower, targets)


class _Links:
    """Those of one fit, which is a whole model or one of its assets."""

    def __init__(self, fit: Calibration, asset: int | None, wanted: list[list[str]]) -> None:
        # A name such as "dividend[1]" is one asset's own.
        self._wanted = [[name.removesuffix(f"[{asset}]") for name in each] for each in wanted]
        self._names = list(dict.fromkeys(itertools.chain(*self._wanted)))
        for name in self._names:
            if name in fit.free:
                raise ValueError(
                    f"the quotes set {name}, so it cannot move while they are held. Ask for "
                    "'quotes', or pass fit.model to hold the parameters fixed"
                )
        self._asset, self._targets = asset, Market(fit.model).targets(fit.quotes)
        self._follower = _follower_of(fit, self._targets)

    def _place(self, name: str, entry: int) -> dict[str, Any]:
        return {"name": name, "asset": None if name in _SHARED else self._asset, "entry": entry}

    def _links(self, causes: list[Entry], slopes: FloatArray) -> Iterator[dict[str, Any]]:
        places, start = [self._place(cause.name, cause.node) for cause in causes], 0
        for name, first, count in self._follower.places:
            own, start = np.trim_zeros(slopes[start : start + count], "b"), start + count
            link = {"moved": self._place(name, first), "slopes": own.tolist()}
            yield {"causes": places, "scale": causes[0].scale, **link}

    def _bend(self, one: Entry, other: Entry, step: float) -> FloatArray:
        """Return the coefficients of the product of the two moves."""

        def change(*moves: tuple[Entry, int]) -> FloatArray:
            market = self._follower.market
            for entry, side in moves:
                market = market.moved(entry, side * step)
            return self._follower.change(market, is_near=False)

        unit = 2 * step**2 * one.scale * other.scale
        if one == other:
            return (change((one, 1)) + change((one, -1))) / unit
        sides = itertools.product((1, -1), repeat=2)
        corners = [a * b * change((one, a), (other, b)) for a, b in sides]
        bend: FloatArray = np.sum(corners, axis=0) / (2 * unit)
        return bend

    def _bends(self, one: Entry, other: Entry) -> Iterator[dict[str, Any]]:
        step = min(map(self._follower.bend_in, {one, other}))
        bend = self._bend(one, other, step)
        if one == other and one.name == "spot" and not isinstance(self._follower, Parameters):
            # A knot at the spot puts the cube of the move's size into a price. A new fit takes that
            # out again, and so must the links.
            cubic = (self._bend(one, one, _LONGER * step) - bend) / (_LONGER - 1)
            bend = bend - cubic
            yield from self._links([one] * 3, cubic / (step * one.scale))
        yield from self._links([one, other], bend)

    def each(self, first_quote: int) -> Iterator[dict[str, Any]]:
        """Yield the links of the quotes, of the other inputs, and then of their pairs."""
        if "quotes" in self._names:
            fitted = first_quote + np.flatnonzero(self._targets.is_fitted)
            for quote, slopes in zip(fitted.tolist(), self._follower.by_quote().T, strict=True):
                yield from self._links([Entry("quotes", quote, 1)], slopes)
        entries = list(entries_of(self._follower.market.model, self._names, self._targets))
        for entry in entries:
            yield from self._links([entry], self._follower.slopes_in(entry))
        for one, other in itertools.combinations_with_replacement(entries, 2):
            if sorted([one.name, other.name]) in map(sorted, self._wanted):
                yield from self._bends(one, other)


def quote_terms(
    fits: dict[int | None, Calibration], assets: int, wanted: list[list[str]]
) -> dict[str, Any]:
    """Return the quotes as an input, and the links that hold them fixed.

    The fits are by asset, or by None for a whole model. Each asset has room for as many quotes.
    """
    if any("quotes" in each for each in wanted if len(each) > 1):
        raise ValueError("a second derivative cannot be in 'quotes'")
    scales = np.ones((assets, max(len(fit.quotes) for fit in fits.values())))
    links: list[dict[str, Any]] = []
    with one_blas_thread():
        for asset, fit in fits.items():
            scales[asset or 0, : len(fit.quotes)] = 0.5 * fit.quotes.implied_vol
            links += _Links(fit, asset, wanted).each((asset or 0) * scales.shape[1])
    return {"quote_scales": scales.ravel().tolist(), "links": links}
