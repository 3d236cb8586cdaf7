"""Stand-ins for numbers that record the arithmetic and NumPy functions applied to them."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class TraceError(TypeError):
    """A function did something to a symbol that cannot be recorded."""


def _operation(name: str) -> Callable[..., Symbol]:
    return lambda *operands: Symbol(name, *map(as_symbol, operands))


def _truth(value: Any) -> Any:
    return as_symbol(value) != 0


_NATIVE = (
    *("negative", "exp", "log", "sqrt", "sin", "cos", "tanh", "add", "subtract", "multiply"),
    *("divide", "power", "maximum", "minimum", "less", "less_equal", "equal", "not_equal"),
)
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _operation(name) for name in _NATIVE},
    **dict.fromkeys(("absolute", "fabs"), _operation("abs")),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: _truth(a) * _truth(b)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: _truth(_truth(a) + _truth(b))),
    **dict.fromkeys(("logical_not", "invert"), lambda a: a == 0),
    # Not `b < a`, which Python turns back into `a > b` when a's class derives from b's.
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "float_power": _operation("power"),
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "sign": lambda a: (a > 0) - (a < 0),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "cosh": lambda a: (np.exp(a) + np.exp(-a)) / 2,
    # These three forms keep their digits near zero.
    "sinh": lambda a: np.tanh(a) * np.cosh(a),
    "expm1": lambda a: np.tanh(a / 2) * (np.exp(a) + 1),
    "log1p": lambda a: np.log(1 + a) + (a - ((1 + a) - 1)) / (1 + a),
    "exp2": lambda a: np.exp(np.log(2) * a),
    "log2": lambda a: np.log(a) / np.log(2),
    "log10": lambda a: np.log(a) / np.log(10),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "heaviside": lambda a, at_zero: where(a == 0, at_zero, a > 0),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
}


def _plain(value: Any) -> Any:
    """Return an object array that NumPy handles without calling back here."""
    if isinstance(value, Symbol):
        return np.array([value], dtype=object).reshape(())
    return np.asarray(value, dtype=object)


def _wrapped(result: Any) -> Any:
    return result.view(SymbolArray) if isinstance(result, np.ndarray) else result


def _elementwise(function: Callable[..., Any], *operands: Any) -> Any:
    if not any(isinstance(operand, np.ndarray | list | tuple) for operand in operands):
        return function(*map(as_symbol, operands))
    each = np.frompyfunc(lambda *items: function(*map(as_symbol, items)), len(operands), 1)
    return _wrapped(each(*map(_plain, operands)))


def _apply_ufunc(ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    if ufunc is np.matmul:
        if any(isinstance(operand, Symbol) for operand in operands):
            raise TraceError("@ needs vectors or matrices; write * for single values")
        return _wrapped(np.dot(*map(_plain, operands)))
    if ufunc.__name__ not in _UFUNCS or method not in ("__call__", "reduce"):
        raise TraceError(
            f"np.{ufunc.__name__} cannot be traced. Write it with arithmetic, powers, comparisons, "
            "np.where and NumPy's exp, log, sqrt, sin, cos, tanh, abs, maximum and minimum"
        )
    function = _UFUNCS[ufunc.__name__]
    if method == "reduce":
        if isinstance(operands[0], Symbol) or operands[0].ndim != 1 or "initial" in options:
            raise TraceError("only a whole vector can be reduced; write the sum out")
        return functools.reduce(function, operands[0])
    result = _elementwise(function, *operands)
    (target,) = options.get("out", (None,))
    if isinstance(target, np.ndarray):
        if target.dtype != object:
            raise TraceError("an array of floats cannot be updated in place; write a = a + b")
        target[...] = result
        return target
    return result


def where(condition: Any, yes: Any, no: Any) -> Any:
    """Choose `yes` where the condition holds and `no` elsewhere, in place of an `if`.

    It works in a traced function and on plain numbers and arrays, as `np.where` does.
    """
    if any(isinstance(operand, Symbol | SymbolArray) for operand in (condition, yes, no)):
        return _elementwise(_operation("where"), condition, yes, no)
    return np.where(condition, yes, no)[()]


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, keep in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        a = a if bound is None else keep(a, bound)
    return a


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Add up one ramp for each interval. The values may be symbols too, as on a surface."""
    knots = np.asarray(xp, dtype=np.float64)
    if knots.ndim != 1 or not len(knots) == len(fp) > 0 or not np.all(np.diff(knots) > 0):
        raise TraceError("np.interp needs rising points, and one value for each")
    total = fp[0] + 0 * x
    for (low, high), (before, after) in zip(pairwise(knots), pairwise(fp), strict=True):
        total = total + (after - before) / (high - low) * (_clip(x, low, high) - low)
    total = total if left is None else where(x < knots[0], left, total)
    return total if right is None else where(x > knots[-1], right, total)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


# NumPy's functions that are not ufuncs, and yet act on each element alone.
ELEMENTWISE: dict[Any, Callable[..., Any]] = {
    np.where: where,
    np.clip: _clip,
    np.interp: _interp,
    np.select: _select,
}


class _Traced:
    """Routes NumPy's functions to symbols."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, *operands, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in ELEMENTWISE:
            return ELEMENTWISE[function](*args, **options)
        return _wrapped(np.empty(0).__array_function__(function, (np.ndarray,), args, options))


class Symbol(_Traced, NDArrayOperatorsMixin):
    """One node of an expression."""

    def __init__(self, operation: str, *operands: Symbol, value: float = 0) -> None:
        self.operation = operation
        self.operands = operands
        self.value = value

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot decide an `if`, `and`, `or`, max() or min(), because the "
            "function runs only once. Write np.where(x > 0, a, b), np.maximum(a, b), "
            "np.minimum(a, b) or (x > 0) & (x < 1) instead"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "a traced value has no single number for float(), the math module or an array of "
            "floats. Write np.exp(x) instead of math.exp(x), np.interp for a table, and return "
            "a list"
        )

    def __index__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot be an index or an int. For a table, write "
            "np.interp(x, points, values) or np.select([t < 1, t < 2], [a, b], c)"
        )

    __int__ = __index__

    def astype(self, kind: Any) -> Symbol:
        """Return itself, as a comparison already is the float 0 or 1."""
        if np.dtype(kind).kind != "f":
            raise TraceError(f"a traced value is always a float, and cannot become {kind!r}")
        return self

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, np.exp and its kin call the method of that name.
        if name in _UFUNCS:
            return functools.partial(_UFUNCS[name], self)
        raise AttributeError(f"a traced value has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<traced {self.operation}>"


class SymbolArray(_Traced, np.ndarray[Any, np.dtype[np.object_]]):
    """An array of symbols."""


def as_symbol(value: object) -> Symbol:
    """Return a symbol for a symbol or a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Symbol):
        return value
    if not isinstance(value, numbers.Real | np.bool_):
        raise TraceError(f"expected a real number or an expression, got {value!r}")
    return Symbol("constant", value=float(value))
