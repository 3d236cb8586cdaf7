"""What a chain's prices can say of volatility, and the signs that they are not prices at all."""

from __future__ import annotations

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.market import by_maturity

# Fewer prices than these may share a divisor, or show a pattern, by chance.
_FEWEST_FOR_A_TICK, _FEWEST_FOR_A_PATTERN = 10, 4
_FINEST_TICK = 1e-6
# An asset that moves less than this is a pegged currency or a future on a rate.
_LOWEST_USUAL_VOL = 0.05
# On an asset that costs less than this, as most currencies do, true prices are that small too.
_LOWEST_COIN = 10


def tick_of(price: FloatArray) -> float:
    """Return the step that the prices are rounded to, or 0 if they do not show one."""
    steps = np.unique(np.rint(price[price < 1e9] / _FINEST_TICK)).astype(np.int64)
    tick = int(np.gcd.reduce(steps)) if len(steps) >= _FEWEST_FOR_A_TICK else 1
    return _FINEST_TICK * tick * (tick > 1)


def look_like_vols(price: FloatArray, vols: FloatArray, maturity: FloatArray) -> bool:
    """Return whether the prices vary much less than the volatilities that they give.

    True ones may vary a little less, deep in the money or on a falling term structure. Each smile
    is also judged about its own mean, as a steep term structure would hide the pattern.
    """
    logs = np.log([price, vols])
    within = [logs[:, x] - logs[:, x].mean(axis=1, keepdims=True) for x in by_maturity(maturity)]
    spreads = np.std([logs, np.hstack(within)], axis=2)
    is_telling = np.array([len(price), len(price) - len(within) + 1]) >= _FEWEST_FOR_A_PATTERN
    return bool(np.any(is_telling & (2 * spreads[:, 0] < spreads[:, 1])))


def look_like_fractions(
    price: FloatArray, vols: FloatArray, distance: FloatArray, forward: FloatArray
) -> bool:
    """Return whether the prices are fractions of the asset, as those of options on coins are.

    They are then so small that most options seem far in the tails, and those near the money seem
    to have no volatility. `distance` is |strike - forward| over the root of the maturity.
    """
    if len(price) < _FEWEST_FOR_A_PATTERN or price.max() >= 1 or forward.max() < _LOWEST_COIN:
        return False
    return bool(np.median(distance / (forward * vols)) > 2 and vols.min() < _LOWEST_USUAL_VOL)
