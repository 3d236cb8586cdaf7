"""What each of NumPy's elementwise functions does to single symbols."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from twinpath._tracing.errors import TraceError
from twinpath._tracing.size import require_few_operations
from twinpath._tracing.symbols import Kind, Symbol, SymbolArray, as_symbol, node, objects, wrapped

# NumPy's own helpers behind sum, mean and cumsum, which count booleans.
_COUNTING_FUNCTIONS = ("_wrapreduction", "_sum", "_mean", "_wrapit")


def elementwise(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of symbols to operands that broadcast."""
    if all(isinstance(operand, Symbol) or np.isscalar(operand) for operand in operands):
        return function(*map(as_symbol, operands))
    each = np.frompyfunc(lambda *items: function(*map(as_symbol, items)), len(operands), 1)
    arrays = list(map(objects, operands))
    require_few_operations(math.prod(np.broadcast_shapes(*(array.shape for array in arrays))))
    return wrapped(each(*arrays))


def as_number(a: Symbol) -> Symbol:
    """Return a boolean as the number 0 or 1, and anything else as it is."""
    if a.kind != Kind.BOOLEAN:
        return a
    number = copy.copy(a)
    number.kind = Kind.ZERO_OR_ONE
    return number


def _comparison(name: str) -> Callable[[Symbol, Symbol], Symbol]:
    return lambda a, b: node(name, a, b, kind=Kind.BOOLEAN)


def truth(a: Symbol) -> Symbol:
    """Return whether a value is not zero."""
    return a if a.kind == Kind.BOOLEAN else _comparison("not_equal")(a, as_symbol(0))


def cast(a: Symbol, dtype: Any) -> Symbol:
    """Convert to a type, if that loses nothing."""
    wanted = np.dtype(dtype)
    if wanted.kind == "b":
        return truth(a)
    if wanted in (np.float64, np.longdouble, object) or (wanted.kind in "fiu" and a.kind):
        return as_number(a)
    raise TraceError(f"a traced value is a float64, and cannot become {wanted}; leave the type out")


def _closed(name: str) -> Callable[..., Symbol]:
    """Return an operation that gives booleans from booleans, and 0 or 1 from 0 and 1."""
    return lambda *operands: node(name, *operands, kind=min(a.kind for a in operands))


def _choose(condition: Symbol, yes: Symbol, no: Symbol) -> Symbol:
    return node("where", condition, yes, no, kind=min(yes.kind, no.kind))


def where(condition: Any, yes: Any, no: Any) -> Any:
    """Choose `yes` where the condition holds and `no` elsewhere, in place of an `if`.

    It works in a traced function and on plain numbers and arrays, as `np.where` does.

    Args:
        condition: A comparison, or an array of them.
        yes: The value where it holds.
        no: The value elsewhere.
    """
    if any(isinstance(operand, Symbol | SymbolArray) for operand in (condition, yes, no)):
        return elementwise(_choose, condition, yes, no)
    return np.where(condition, yes, no)[()]


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _calling_numpy_function() -> str | None:
    """Name the function of NumPy's that asked for an operation, or None if the user's code did.

    Given a list of symbols, NumPy sees only objects, and skips what it would do for booleans.
    """
    frame = inspect.currentframe()
    while frame and _module_of(frame).startswith(("twinpath.", "numpy.lib.mixins")):
        frame = frame.f_back
    return frame.f_code.co_name if frame and _module_of(frame).startswith("numpy.") else None


def _add(a: Symbol, b: Symbol) -> Symbol:
    if a.kind == b.kind == Kind.BOOLEAN and _calling_numpy_function() not in _COUNTING_FUNCTIONS:
        raise TraceError(
            "NumPy reads + between two comparisons as `or`, and Python as a count. Write "
            "(a > 0) | (b > 0) for the first, or 1.0 * (a > 0) + (b > 0) for the second"
        )
    return node("add", a, b)


def _subtract(a: Symbol, b: Symbol) -> Symbol:
    if a.kind == b.kind == Kind.BOOLEAN and (caller := _calling_numpy_function()):
        raise TraceError(f"np.{caller} cannot be traced on comparisons; multiply them by 1.0 first")
    is_complement = a.operation == "constant" and a.value == 1 and b.kind != Kind.REAL
    return node("subtract", a, b, kind=Kind.ZERO_OR_ONE if is_complement else Kind.REAL)


def _divide(a: Symbol, b: Symbol) -> Any:
    if a.operation == "constant" and a.value == 0 and b.operation != "constant":
        # The core would take this for 0 even where b is 0 or NaN.
        return where(np.isinf(b), 0.0, b / b - 1)
    return node("divide", a, b)


def _bitwise(function: Callable[[Symbol, Symbol], Symbol]) -> Callable[..., Symbol]:
    def on_bits(a: Symbol, b: Symbol) -> Symbol:
        if Kind.REAL in (a.kind, b.kind):
            raise TraceError("&, | and ^ need comparisons, each in brackets: (x > 0) & (x < 1)")
        result = function(truth(a), truth(b))
        return result if a.kind == b.kind == Kind.BOOLEAN else as_number(result)

    return on_bits


def _invert(a: Symbol) -> Any:
    if a.kind != Kind.BOOLEAN:
        raise TraceError("~ needs a comparison. For a number, write a == 0")
    return a == 0


def _keeping_nan(a: Symbol, result: Any) -> Any:
    return where(np.isnan(a), a, result)


def _log1p(a: Symbol) -> Any:
    total = 1 + a
    return np.log(total) + where(abs(a) < 1, (a - (total - 1)) / total, 0)


def _hypot(a: Symbol, b: Symbol) -> Any:
    """Scale by the larger, so that no square overflows or underflows."""
    size = np.maximum(abs(a), abs(b))
    scaled = size * np.sqrt((a / size) ** 2 + (b / size) ** 2)
    return where((size > 0) & (size < math.inf), scaled, size)


def _plain(name: str) -> Callable[..., Symbol]:
    return lambda *operands: node(name, *operands)


_less, _less_equal = _comparison("less"), _comparison("less_equal")
_both, _either, _differ = _closed("multiply"), _closed("maximum"), _comparison("not_equal")

# By the ufunc's name.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: _plain(name) for name in ("negative", "exp", "log", "sqrt", "sin", "cos", "tanh")},
    **{name: _closed(name) for name in ("multiply", "maximum", "minimum")},
    **{name: _comparison(name) for name in ("less", "less_equal", "equal", "not_equal")},
    "power": _plain("power"),
    "divide": _divide,
    "add": _add,
    "subtract": _subtract,
    "absolute": _closed("abs"),
    "fabs": _plain("abs"),
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less_equal(b, a),
    "logical_and": lambda a, b: _both(truth(a), truth(b)),
    "logical_or": lambda a, b: _either(truth(a), truth(b)),
    "logical_xor": lambda a, b: _differ(truth(a), truth(b)),
    "logical_not": lambda a: a == 0,
    "bitwise_and": _bitwise(_both),
    "bitwise_or": _bitwise(_either),
    "bitwise_xor": _bitwise(_differ),
    "invert": _invert,
    "isnan": lambda a: _differ(a, a),
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "fmax": lambda a, b: where(np.isnan(b) | (a > b), a, b),
    "fmin": lambda a, b: where(np.isnan(b) | (a < b), a, b),
    "float_power": _plain("power"),
    "positive": as_number,
    "conjugate": lambda a: a,
    "square": lambda a: as_number(a * a),
    "reciprocal": lambda a: 1 / a,
    "sign": lambda a: _keeping_nan(a, (a > 0) - (a < 0)),
    "heaviside": lambda a, at_zero: _keeping_nan(a, where(a == 0, at_zero, a > 0)),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "cosh": lambda a: (np.exp(a) + np.exp(-a)) / 2,
    # These three forms keep their digits near zero.
    "sinh": lambda a: np.tanh(a) * np.cosh(a),
    "expm1": lambda a: np.tanh(a / 2) * (np.exp(a) + 1),
    "log1p": _log1p,
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "hypot": _hypot,
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
}
