"""What a chain's prices can say of volatility, and the signs that they are not prices at all."""

from __future__ import annotations

import numpy as np

from twinpath._arguments import FloatArray

# Fewer prices than these may share a divisor, or show a pattern, by chance.
_FEWEST_FOR_A_TICK, _FEWEST_FOR_A_PATTERN = 10, 4
_FINEST_TICK = 1e-6
# An asset that moves less than this is a pegged currency or a future on a rate.
_LOWEST_USUAL_VOL = 0.05


def tick_of(price: FloatArray) -> float:
    """Return the step that the prices are rounded to, or 0 if they do not show one."""
    steps = np.unique(np.rint(price[price < 1e9] / _FINEST_TICK)).astype(np.int64)
    tick = int(np.gcd.reduce(steps)) if len(steps) >= _FEWEST_FOR_A_TICK else 1
    return _FINEST_TICK * tick * (tick > 1)


def look_like_vols(price: FloatArray, vols: FloatArray) -> bool:
    """Return whether the prices vary less than the volatilities that they give, as none do."""
    is_enough = len(price) >= _FEWEST_FOR_A_PATTERN
    return is_enough and bool(np.std(np.log(price)) < np.std(np.log(vols)))


def look_like_fractions(price: FloatArray, vols: FloatArray, distance: FloatArray) -> bool:
    """Return whether the prices are fractions of the asset, as those of options on coins are.

    They are then so small that most options seem far in the tails, and those near the money seem
    to have no volatility. `distance` is |strike / forward - 1| over the root of the maturity.
    """
    if len(price) < _FEWEST_FOR_A_PATTERN or price.max() >= 1:
        return False
    return bool(np.median(distance / vols) > 2 and vols.min() < _LOWEST_USUAL_VOL)
