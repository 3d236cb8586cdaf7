"""Black's and Bachelier's out-of-the-money prices, in a form that keeps its digits in the wings.

`distance` is |log(strike / forward)|, and prices are in units of sqrt(strike * forward). With
`normal` it is |strike - forward|, and prices are in the units of the strike. `deviation` is the
volatility times the root of the maturity.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from twinpath._arguments import FloatArray

# In deviations. The density is 1e-196 here, so it and its reciprocal are still finite and nonzero.
_FURTHEST = 30


def density(z: Any) -> Any:
    """Return the normal density at z >= 0, held constant far out so that it can be divided by."""
    return np.exp(-0.5 * np.square(np.minimum(z, _FURTHEST))) / math.sqrt(2 * math.pi)


def _mills_ratio(z: FloatArray) -> Any:
    return math.sqrt(math.pi / 2) * erfcx(np.maximum(z, -_FURTHEST) / math.sqrt(2))


def vega(distance: FloatArray, deviation: FloatArray | float, *, normal: bool) -> Any:
    """Return the slope of the price in the deviation."""
    return density(np.hypot(distance / deviation, 0 if normal else 0.5 * deviation))


def time_value(distance: FloatArray, deviation: FloatArray | float, *, normal: bool) -> Any:
    """Return the undiscounted price of the option that is out of the money."""
    h, t = distance / deviation, 0.5 * deviation
    if normal:
        over_vega = deviation * (1 - h * _mills_ratio(h))
    else:
        over_vega = _mills_ratio(h - t) - _mills_ratio(h + t)
    return vega(distance, deviation, normal=normal) * over_vega
