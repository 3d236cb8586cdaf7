"""NumPy's functions that are not ufuncs: some rewritten for symbols, others safe as they are."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._tracing.errors import TraceError, UnknownLengthError
from twinpath._tracing.operations import elementwise, where
from twinpath._tracing.symbols import (
    Kind,
    Symbol,
    UnsizedSymbol,
    as_symbol,
    holds_only,
    objects,
    wrapped,
)
from twinpath._tracing.tables import Linear
from twinpath._tracing.ufuncs import TRACEABLE

# NumPy's own code for these only moves elements about, or does arithmetic on them. Many others look
# at the dtype, and quietly do something else to an array of objects.
_SAFE = """
    all amax amin any append apply_along_axis array_split atleast_1d atleast_2d atleast_3d average
    block broadcast_arrays broadcast_to choose column_stack compress concatenate convolve copy
    copyto correlate cross cumprod cumsum cumulative_prod cumulative_sum delete diag
    diag_indices_from diagflat diagonal diff dot dsplit dstack ediff1d einsum empty_like
    expand_dims extract fftshift fill_diagonal flip fliplr flipud full_like gradient hsplit hstack
    ifftshift imag inner insert isclose iscomplexobj isrealobj kron linspace logspace matmul
    matrix_power matrix_transpose max may_share_memory mean meshgrid min moveaxis multi_dot ndim
    norm ones_like outer pad poly polyadd polyder polyint polysub polyval prod ptp put putmask
    ravel real repeat reshape resize result_type roll rollaxis rot90 shape shares_memory sinc size
    sliding_window_view split squeeze stack std sum swapaxes take take_along_axis tensordot tile
    trace transpose trapezoid trapz tril tril_indices_from triu triu_indices_from unstack vander
    var vdot vsplit vstack zeros_like
""".split()  # noqa: SIM905 (a list would take 100 lines)
# Given booleans, these make more booleans, where from symbols they would make numbers.
_FOR_NUMBERS = ("empty_like", "full_like", "ones_like", "zeros_like", "pad", "insert")


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, keep in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        a = a if bound is None else keep(a, bound)
    return a


def _hats(point: Symbol, knots: FloatArray, values: list[Symbol]) -> Any:
    """Weight each value by its hat function, which is exact at the knots whatever their sizes."""
    total, ramp = as_symbol(0), as_symbol(1)
    for low, high, value in zip(knots, knots[1:], values, strict=False):
        # A true division would be slower, but the product must still reach 1 at the knot.
        slope = np.nextafter(1 / (high - low), np.inf)
        next_ramp = _clip((point - low) * slope, 0, 1)
        total, ramp = total + value * (ramp - next_ramp), next_ramp
    return total + values[-1] * ramp


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Look numbers up. The values may be symbols too, and then each is worked out on every path."""
    knots = np.asarray(objects(xp), dtype=np.float64)
    # One at a time, so that a row of a surface may be of unknown length.
    values = [as_symbol(value) for value in (fp if isinstance(fp, list | tuple) else objects(fp))]
    rising = knots.ndim == 1 and np.isfinite(knots).all() and np.all(np.diff(knots) > 0)
    if not rising or not len(knots) == len(values) > 0:
        raise TraceError("np.interp needs finite, rising points, and one value for each")
    between: Callable[[Symbol], Any] = functools.partial(_hats, knots=knots, values=values)
    # Beyond this size a slope might overflow.
    if all(value.operation == "constant" and abs(value.value) < 1e100 for value in values):
        between = Linear(knots, np.array([value.value for value in values]))

    def at(point: Symbol) -> Any:
        total = between(point)
        total = total if left is None else where(point < knots[0], left, total)
        return total if right is None else where(point > knots[-1], right, total)

    return elementwise(at, x)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = elementwise(where, condition, choice, default)
    return default


def _nan_to_num(
    x: Any, copy: Any = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    result = where(x == -np.inf, -sys.float_info.max if neginf is None else neginf, x)
    result = where(x == np.inf, sys.float_info.max if posinf is None else posinf, result)
    result = where(np.isnan(x), nan, result)
    if copy or not isinstance(x, np.ndarray):
        return result
    x[...] = result
    return x


# These act on each element alone.
_REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.where: where,
    np.clip: _clip,
    np.interp: _interp,
    np.select: _select,
    np.nan_to_num: _nan_to_num,
    np.isposinf: lambda x: x == np.inf,
    np.isneginf: lambda x: x == -np.inf,
}


def apply_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Record a call of one of NumPy's functions."""
    name = function.__name__
    if function in _REWRITTEN:
        try:
            inspect.signature(_REWRITTEN[function]).bind(*args, **options)
        except TypeError as error:
            raise TraceError(f"np.{name} cannot be traced so ({error}). {TRACEABLE}") from None
        return _REWRITTEN[function](*args, **options)
    if any(isinstance(argument, UnsizedSymbol) for argument in (*args, *options.values())):
        raise UnknownLengthError
    if name not in _SAFE:
        module = function.__module__.replace("numpy", "np")
        raise TraceError(f"{module}.{name} cannot be traced. {TRACEABLE}")
    if name in _FOR_NUMBERS and holds_only([*args, *options.values()][0], Kind.BOOLEAN):
        raise TraceError(f"np.{name} cannot be traced on comparisons; multiply them by 1.0 first")
    return wrapped(np.empty(0).__array_function__(function, (np.ndarray,), args, options))
