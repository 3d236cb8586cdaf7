"""Chooses how each free input is fitted."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from twinpath._fitting.free import Bounds
from twinpath._fitting.leverage import fit_leverage
from twinpath._fitting.local_vol import fit_local_vol
from twinpath._fitting.search import Search
from twinpath._fitting.targets import Targets
from twinpath._fitting.unknowns import Unknowns
from twinpath._inputs.models import LocalStochasticVol, LocalVol, Model
from twinpath._inputs.sde import SDE


def fit(
    model: Model,
    targets: Targets,
    free: dict[str, Bounds | None],
    settings: dict[str, Any],
    tick: Callable[[], None],
) -> tuple[Model, bool]:
    """Return the fitted model, and whether every search ended by itself."""
    targets = targets.only(targets.is_fitted)
    if isinstance(model, LocalVol):
        sigma, converged = fit_local_vol(model, targets, tick, spread=True)
        return dataclasses.replace(model, sigma=sigma), converged
    if "leverage" not in free or isinstance(model, SDE):
        unknowns = Unknowns(model, free, targets)
        if len(unknowns) > len(targets.price):
            raise ValueError(
                f"{len(targets.price)} quotes cannot fix {len(unknowns)} parameters: give more "
                "quotes, or name fewer in free"
            )
        found = Search(unknowns, targets, settings, tick).run()
        return unknowns.model(found.point), found.converged

    # The other parameters are fitted first, so that the leverage has less to do.
    fields: dict[str, Any] = {**model._fields(), "leverage": None}
    bare: Model = LocalStochasticVol(**fields)
    others = {name: bounds for name, bounds in free.items() if name != "leverage"}
    bare, converged = fit(bare, targets, others, settings, tick) if others else (bare, True)
    assert isinstance(bare, LocalStochasticVol)
    if bare.v0 == 0:
        raise ValueError("a leverage needs a positive v0, as no multiple of zero fits the quotes")
    # A random variance makes a rough surface far dearer to simulate, so this one is smoother.
    local, ended = fit_local_vol(bare, targets, tick, spread=False)
    leverage = fit_leverage(bare, local, targets, settings, tick)
    return dataclasses.replace(bare, leverage=leverage), converged and ended
