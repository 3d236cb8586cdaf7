"""Chooses how each free input is fitted."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from twinpath._inputs.models import LocalStochasticVol, LocalVol, Model
from twinpath._inputs.sde import SDE
from twinpath._quotes.fitting.free import Bounds
from twinpath._quotes.fitting.leverage import fit_leverage
from twinpath._quotes.fitting.local_vol import LocalVolFit
from twinpath._quotes.fitting.search import Search
from twinpath._quotes.fitting.targets import Targets
from twinpath._quotes.fitting.unknowns import Unknowns


def fit(
    model: Model,
    targets: Targets,
    free: dict[str, Bounds | None],
    settings: dict[str, Any],
    tick: Callable[[], None],
) -> tuple[Model, bool, tuple[str, ...]]:
    """Return the fitted model, whether every search ended by itself, and the names on a bound."""
    targets = targets.only(targets.is_fitted)
    if isinstance(model, LocalVol):
        local = LocalVolFit(model, targets, tick, spread=True)
        return dataclasses.replace(model, sigma=local.surface()), local.converged, ()
    if "leverage" not in free or isinstance(model, SDE):
        unknowns = Unknowns(model, free, targets)
        if len(unknowns) > len(targets.price):
            raise ValueError(
                f"{len(targets.price)} quotes cannot fix {len(unknowns)} parameters: give more "
                "quotes, or name fewer in free"
            )
        found = Search(unknowns, targets, settings, tick).run()
        return unknowns.model(found.point), found.converged, unknowns.on_bounds(found.point)

    # The other parameters are fitted first, so that the leverage has less to do.
    fields: dict[str, Any] = {**model._fields(), "leverage": None}
    bare: Model = LocalStochasticVol(**fields)
    others = {name: bounds for name, bounds in free.items() if name != "leverage"}
    first = fit(bare, targets, others, settings, tick) if others else (bare, True, ())
    bare, converged, on_bounds = first
    assert isinstance(bare, LocalStochasticVol)
    if bare.v0 == 0:
        raise ValueError("a leverage needs a positive v0, as no multiple of zero fits the quotes")
    # A random variance makes a rough surface slow to simulate, so this one is smoother.
    local = LocalVolFit(bare, targets, tick, spread=False)
    leverage = fit_leverage(bare, local.surface(), targets, settings, tick)
    return dataclasses.replace(bare, leverage=leverage), converged and local.converged, on_bounds
