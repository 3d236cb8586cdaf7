"""The prices of the quotes as a smooth function of the unknowns, with its derivatives."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._errors import SimulationError
from twinpath._fitting.targets import Misfit, Targets
from twinpath._fitting.unknowns import Unknowns

# A formula's bump is as small as its noise allows. A simulation's is central, and wide enough that
# many paths gain or lose a jump.
_BUMP, _SIMULATED_BUMP = 1e-6, 0.05
# A simulated price below this share of the market's is mostly noise.
_LEAST_SHARE = 0.05


class Objective:
    """Prices by formula, or else by a plan that is made at one point and frozen with its noise.

    `noise` is that plan's tolerance in volatility, and 0 if there is none.
    """

    def __init__(
        self, unknowns: Unknowns, targets: Targets, point: FloatArray, settings: dict[str, Any]
    ) -> None:
        self._unknowns, self._chain, self._settings = unknowns, targets.chain(), settings
        tolerances = settings["tol"] * targets.leeway() * targets.vega(targets.vol)
        self._plans = _core.freeze(
            unknowns.encoded(point), self._chain, tolerances.tolist(), settings
        )
        self.noise: float = 0.0 if self._plans is None else settings["tol"]
        floor = np.maximum(_LEAST_SHARE * targets.price, 2 * tolerances) if self.noise else 0.0
        self.misfit = Misfit(targets, np.maximum(floor, targets.least_price))
        self.failure: Exception | None = None
        self._last: tuple[bytes, FloatArray | None] = (b"", None)

    def prices(self, point: FloatArray) -> FloatArray | None:
        """Return None where the model is refused or its paths fail, so the search steps back."""
        if (key := point.tobytes()) != self._last[0]:
            try:
                model = self._unknowns.encoded(point)
                found = _core.replay(model, self._chain, self._plans, self._settings)
                self._last = key, found if math.isfinite(found.sum()) else None
            except (ValueError, OverflowError, SimulationError) as error:
                self._last, self.failure = (key, None), error
        return self._last[1]

    def derivatives(self, point: FloatArray) -> FloatArray:
        """Return each price's Greek in each unknown, by differences on common numbers."""
        here = self.prices(point)
        columns = np.zeros((len(self._chain["strikes"]), len(point)))
        for i, (low, high) in enumerate(zip(self._unknowns.low, self._unknowns.high, strict=True)):
            bump = min(_SIMULATED_BUMP if self.noise else _BUMP, 0.4 * (high - low))
            known = [] if here is None else [(point[i], here)]
            for value in (point[i] + bump, point[i] - bump):
                moved = np.where(np.arange(len(point)) == i, value, point)
                is_needed = low < value < high and (self.noise or len(known) < 2)
                if is_needed and (prices := self.prices(moved)) is not None:
                    known.append((value, prices))
            if len(known) > 1:
                (first, before), (second, after) = known[-2:]
                columns[:, i] = (after - before) / (second - first)
        return columns
