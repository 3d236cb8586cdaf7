"""The inverse of Black's and Bachelier's formulas."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, flag, real_array
from twinpath._display.records import (
    reshaped,
)


def implied_vol(
    price: ArrayLike,
    *,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    discount: ArrayLike = 1.0,
    put: ArrayLike = False,
    normal: bool = False,
) -> Any:
    """Return the volatility at which Black's formula gives this price: a float, or an array.

    All but `normal` broadcast. The answer has every digit that the price allows, so prefer the
    out-of-the-money option: its price is all time value.

    Args:
        price: The discounted price of a call, or with `put` of a put.
        forward: For a shifted volatility, add the shift to this and to the strike.
        strike: In the units of the forward.
        maturity: In years.
        discount: The discount factor to the maturity.
        put: True for a put.
        normal: Whether to use Bachelier's formula, which allows any forward and strike.

    Raises:
        ValueError: If a price is outside its bounds. It says which price, and which bound.
    """
    given = {"price": price, "forward": forward, "strike": strike, "maturity": maturity}
    arrays = {
        name: real_array(name, each) for name, each in {**given, "discount": discount}.items()
    }
    if (puts := np.asarray(put)).dtype != np.bool_:
        raise TypeError(f"put must be True or False, or an array of them, got {put!r}")
    arrays["put"] = puts.astype(np.float64)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items() if each.ndim)
        raise ValueError(f"these shapes do not broadcast: {shapes}") from None
    columns = [each if each.size == 1 else np.broadcast_to(each, shape) for each in arrays.values()]
    return reshaped(vols_of(columns, math.prod(shape), normal=flag("normal", normal)), shape)


def vols_of(columns: list[FloatArray], count: int, *, normal: bool) -> FloatArray:
    """Invert prices, given the arguments of `implied_vol` as arrays of 1 or `count` floats."""
    settings = {"normal": normal, "seed": None, "threads": None, "progress": None}
    return _core.implied_vol(columns, count, settings)
