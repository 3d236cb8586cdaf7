"""The inverse of Black's and Bachelier's formulas."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, choice, flag, real_array
from twinpath._display.records import reshaped


def implied_vol(
    price: ArrayLike,
    *,
    forward: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    discount: ArrayLike = 1.0,
    put: ArrayLike = False,
    normal: bool = False,
    invalid: str = "raise",
) -> Any:
    """Return the volatility at which Black's formula gives this price: a float, or an array.

    The numbers and `put` broadcast. The answer has every digit that the price allows, so prefer
    the out-of-the-money option: its price is all time value.

    Args:
        price: The discounted price of a call, or with `put` of a put.
        forward: For a shifted volatility, add the shift to this and to the strike.
        strike: In the units of the forward.
        maturity: In years.
        discount: The discount factor to the maturity.
        put: True for a put.
        normal: Whether to use Bachelier's formula, which allows any forward and strike.
        invalid: "raise" or "nan": what a price gives that is outside its bounds, or is NaN itself.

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
    normal = flag("normal", normal)
    may_give_nan = choice("invalid", invalid, ("raise", "nan")) == "nan"
    columns = [each if each.size == 1 else np.broadcast_to(each, shape) for each in arrays.values()]
    vols = vols_of(columns, math.prod(shape), normal=normal, may_give_nan=may_give_nan)
    return reshaped(vols, shape)


def vols_of(
    columns: list[FloatArray], count: int, *, normal: bool, may_give_nan: bool = False
) -> FloatArray:
    """Invert prices, given the arguments of `implied_vol` as arrays of 1 or `count` floats."""
    run = {"seed": None, "threads": None, "progress": None}
    return _core.implied_vol(
        columns, count, {"normal": normal, "may_give_nan": may_give_nan, **run}
    )
