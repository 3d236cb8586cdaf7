"""The inverse of Black's and Bachelier's formulas."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, choice, flag, real_array
from twinpath._display.records import reshaped

# Bachelier's prices have no upper bound, but the core takes none larger than this.
_MOST_TIME_VALUE = 1e50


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
    is_valid = True
    if choice("invalid", invalid, ("raise", "nan")) == "nan":
        is_valid, arrays["price"] = _within_bounds(**arrays, normal=normal)
    columns = [each if each.size == 1 else np.broadcast_to(each, shape) for each in arrays.values()]
    vols = vols_of(columns, math.prod(shape), normal=normal)
    vols[~np.broadcast_to(is_valid, shape).ravel()] = np.nan
    return reshaped(vols, shape)


@np.errstate(all="ignore")
def _within_bounds(*, normal: bool, **terms: FloatArray) -> tuple[Any, FloatArray]:
    """Return which prices the core would take, and the prices with the others at their lower bound.

    So the core still refuses a bad forward, strike, maturity or discount.
    """
    forward, strike, undiscounted = (
        terms["forward"],
        terms["strike"],
        terms["price"] / terms["discount"],
    )
    intrinsic = np.maximum(np.where(terms["put"], strike - forward, forward - strike), 0)
    rounding = 2.0**-50 * np.maximum(np.abs(forward), np.abs(strike)) * (intrinsic > 0)
    most = _MOST_TIME_VALUE if normal else np.minimum(forward, strike)
    is_valid = (undiscounted >= intrinsic - rounding) & (undiscounted - intrinsic < most)
    return is_valid, np.where(is_valid, terms["price"], terms["discount"] * intrinsic)


def vols_of(columns: list[FloatArray], count: int, *, normal: bool) -> FloatArray:
    """Invert prices, given the arguments of `implied_vol` as arrays of 1 or `count` floats."""
    settings = {"normal": normal, "seed": None, "threads": None, "progress": None}
    return _core.implied_vol(columns, count, settings)
