"""The prices of the quotes as a smooth function of the unknowns, with its derivatives."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from twinpath import _core
from twinpath._arguments import FloatArray
from twinpath._errors import SimulationError
from twinpath._quotes.fitting.targets import Misfit, Targets
from twinpath._quotes.fitting.unknowns import Unknowns

# A formula's bump is as small as its noise allows. A simulation's is central, and wide enough that
# many paths gain or lose a jump.
_BUMP, _SIMULATED_BUMP = 1e-6, 0.05
# A simulated price below this share of the market's is mostly noise.
_LEAST_SHARE = 0.05
# A large move changes the volatilities by at least this fraction of their level. One is looked for
# among these multiples of the move that a parameter's start suggests.
_VISIBLE_EFFECT, _TRIAL_SCALES = 0.01, 4.0 ** np.arange(25)


class Frozen(NamedTuple):
    """How a chain is priced again at other parameters."""

    # For each batch of quotes. It is None where there is a formula.
    plans: list[object]
    # Their tolerance in volatility, or 0 if there are none.
    noise: float
    # A price below this is mostly error.
    floor: FloatArray


def frozen_plans(model: dict[str, Any], targets: Targets, settings: dict[str, Any]) -> Frozen:
    """Return the plans that price an encoded model's quotes to the settings' tolerance."""
    plans, parts = [], []
    for batch in targets.batches():
        parts.append(settings["tol"] * batch.leeway() * batch.vega(batch.vol))
        share = {"max_cost": settings["max_cost"] * len(batch.price) / len(targets.price)}
        plans.append(_core.freeze(model, batch.chain(), parts[-1].tolist(), settings | share))
    noise = settings["tol"] if any(plan is not None for plan in plans) else 0.0
    floor = np.maximum(_LEAST_SHARE * targets.price, 2 * np.concatenate(parts)) if noise else 0.0
    return Frozen(plans, noise, np.maximum(floor, targets.least_price))


def in_proportion(
    model: dict[str, Any], targets: Targets, settings: dict[str, Any]
) -> dict[str, Any] | None:
    """Return an encoded model's dividends with no cash in them, if that gives it a formula."""
    paid = model.get("dividend")
    if not isinstance(paid, dict) or not np.any(paid.get("cash", 0)):
        return None
    after = np.array(_core.forwards(model, paid["times"], 1.0, settings))
    kept = (1 - np.array(paid["fraction"])) * after / (after + paid["cash"])
    changed = paid | {"cash": [0.0] * len(after), "fraction": (1 - kept).tolist()}
    try:
        _core.replay(model | {"dividend": changed}, targets.only(slice(1)).chain(), None, settings)
    except ValueError:
        return None
    return changed


class Objective:
    """Prices by formula, or else by a plan that is made at one point and frozen with its noise.

    `noise` is that plan's tolerance in volatility, and 0 if there is none.
    """

    def __init__(
        self, unknowns: Unknowns, targets: Targets, point: FloatArray, settings: dict[str, Any]
    ) -> None:
        self._unknowns, self._settings, self._count = unknowns, settings, len(targets.price)
        frozen = frozen_plans(unknowns.encoded(point), targets, settings)
        chains = [batch.chain() for batch in targets.batches()]
        self._batches = list(zip(chains, frozen.plans, strict=True))
        self.noise, self.misfit = frozen.noise, Misfit(targets, frozen.floor)
        self._point, self._level = point, float(np.median(targets.vol))
        self.failure: Exception | None = None
        self._last: tuple[bytes, FloatArray | None] = (b"", None)
        self._gaps: FloatArray | float = 0.0

    def agree_with(self, other: Objective, point: FloatArray) -> None:
        """Add to each price its gap from the other's at this point, and take the other's misfit."""
        theirs, ours = other.prices(point), self.prices(point)
        if theirs is None or ours is None:
            raise other.failure or self.failure or ValueError("the prices are infinite or NaN")
        self._gaps, self._last, self.misfit = self._gaps + theirs - ours, (b"", None), other.misfit

    def prices(self, point: FloatArray) -> FloatArray | None:
        """Return None where the model is refused or its paths fail, so the search steps back."""
        if (key := point.tobytes()) != self._last[0]:
            try:
                model = self._unknowns.encoded(point)
                found = np.concatenate(
                    [_core.replay(model, *batch, self._settings) for batch in self._batches]
                )
                self._last = key, found + self._gaps if math.isfinite(found.sum()) else None
            except (ValueError, OverflowError, SimulationError) as error:
                self._last, self.failure = (key, None), error
        return self._last[1]

    def errors(self, point: FloatArray) -> FloatArray:
        """Return the weighted errors in volatility, or infinities where there are no prices."""
        prices = self.prices(point)
        return np.full(self._count, np.inf) if prices is None else self.misfit(prices)[0]

    @functools.cached_property
    def scales(self) -> FloatArray:
        """The size of a large move in each unknown, which sets its bump and its trust region.

        A start such as 1e-4 says nothing of how far an SDE's parameter must move to matter, so
        that is measured.
        """
        count = len(self._point)
        here = None if self._unknowns.has_known_scales else self.prices(self._point)
        if here is None:
            return np.ones(count)
        misses = self.misfit(here)[0]
        return np.array([self._scale(i, misses) for i in range(count)])

    def _scale(self, i: int, misses: FloatArray) -> float:
        effects = [0.0]
        for scale in _TRIAL_SCALES:
            ends = self._neighbours(self._point, i, scale)
            if effects[-1] >= _VISIBLE_EFFECT or (end := next(ends, None)) is None:
                break
            effects.append(math.sqrt(np.mean((self.misfit(end[1])[0] - misses) ** 2)) / self._level)
        # A weak parameter may never have that effect, and is measured against the most that it has.
        is_enough = np.array(effects[1:] or effects) >= min(_VISIBLE_EFFECT, 0.25 * max(effects))
        return float(_TRIAL_SCALES[np.argmax(is_enough)])

    def _neighbours(
        self, point: FloatArray, i: int, move: float
    ) -> Iterator[tuple[float, FloatArray]]:
        """Yield one unknown moved up and then down, with the prices, wherever there are any."""
        for value in (point[i] + move, point[i] - move):
            moved = np.where(np.arange(len(point)) == i, value, point)
            is_inside = self._unknowns.low[i] < value < self._unknowns.high[i]
            if is_inside and (prices := self.prices(moved)) is not None:
                yield value, prices

    def derivatives(self, point: FloatArray) -> FloatArray:
        """Return each price's Greek in each unknown, by differences on common numbers."""
        here = self.prices(point)
        columns = np.zeros((self._count, len(point)))
        widths = self._unknowns.high - self._unknowns.low
        bumps = np.minimum((_SIMULATED_BUMP if self.noise else _BUMP) * self.scales, 0.4 * widths)
        for i, bump in enumerate(bumps):
            known = [] if here is None else [(point[i], here)]
            needed = 2 if self.noise else 2 - len(known)
            known += itertools.islice(self._neighbours(point, i, bump), needed)
            if len(known) > 1:
                (first, before), (second, after) = known[-2:]
                columns[:, i] = (after - before) / (second - first)
        return columns
