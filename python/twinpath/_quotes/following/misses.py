"""A model's errors at the quotes, as a smooth function of its parameters and its market."""

from __future__ import annotations

from typing import Any

import numpy as np

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._inputs.market import Dividends
from twinpath._inputs.models import Model
from twinpath._quotes.fitting.objective import Frozen, frozen_plans, in_proportion
from twinpath._quotes.fitting.targets import Misfit, Targets
from twinpath._quotes.following.entries import SETTINGS
from twinpath._runs.running import encoded_for_smiles

# The errors' curvature may come from a plan so many times looser.
_LOOSENESS = 4


def _replayed(model: dict[str, Any], targets: Targets, frozen: Frozen) -> FloatArray:
    pairs = zip(targets.batches(), frozen.plans, strict=True)
    return np.concatenate([_core.replay(model, own.chain(), plan, SETTINGS) for own, plan in pairs])


def _with_shifted_strikes(model: dict[str, Any], targets: Targets) -> FloatArray:
    """Return the prices under cash dividends, by formula.

    As with Bos and Vandermark, each dividend is split by its date between the spot and the strike.
    """
    paid = model["dividend"]
    proxy = model | {"dividend": in_proportion(model, targets, SETTINGS) or paid}
    yields = np.divide(paid["cash"], _core.forwards(model, paid["times"], 1.0, SETTINGS))
    prices = []
    for own in targets.batches():
        parts = np.divide.outer(paid["times"], own.maturity)
        late = yields @ np.where(parts <= 1, parts, 0)
        chain = own.chain() | {"strikes": ((own.strike + late * own.forward) / (1 + late)).tolist()}
        prices.append((1 + late) * _core.replay(proxy, chain, None, SETTINGS))
    return np.concatenate(prices)


class Misses:
    """Prices are by formula, or else on plans that are frozen with their noise.

    Under cash dividends the slopes of simulated prices would be far noisier than a formula's are
    wrong, so simulation gives only the gaps between the two at the start.
    """

    def __init__(self, model: Model, targets: Targets, accuracy: float, seed: int) -> None:
        """`accuracy` is a simulation's tolerance, as a fraction of the median quote."""
        encoded, tol = encoded_for_smiles(model), accuracy * float(np.median(targets.vol))
        has_proxy = in_proportion(encoded, targets, SETTINGS) is not None
        # Gaps are found only once, and so more closely.
        tol /= _LOOSENESS if has_proxy else 1
        self._close = self._rough = frozen_plans(
            encoded, targets, SETTINGS | {"tol": tol, "seed": seed}
        )
        self._gaps: FloatArray | None = None
        pays_on_dates = isinstance(getattr(model, "dividend", None), Dividends)
        if has_proxy or (pays_on_dates and not self._close.noise):
            simulated = self.closely(model, targets)
            self._gaps = np.zeros(len(simulated))
            self._gaps = simulated - self.closely(model, targets)
        self.is_simulated = self._close.noise > 0 and self._gaps is None
        if self.is_simulated:
            self._rough = frozen_plans(
                encoded, targets, SETTINGS | {"tol": _LOOSENESS * tol, "seed": seed}
            )

    def _on(self, frozen: Frozen, model: Model, targets: Targets) -> FloatArray:
        encoded, misfit = encoded_for_smiles(model), Misfit(targets, self._close.floor)
        if self._gaps is None:
            return misfit(_replayed(encoded, targets, frozen))[0]
        return misfit(_with_shifted_strikes(encoded, targets))[0] + self._gaps

    def closely(self, model: Model, targets: Targets) -> FloatArray:
        """Return the weighted errors in volatility."""
        return self._on(self._close, model, targets)

    def roughly(self, model: Model, targets: Targets) -> FloatArray:
        """Return the same at less cost."""
        return self._on(self._rough, model, targets)
