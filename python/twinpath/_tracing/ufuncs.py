"""A ufunc's methods and keyword options, each honoured as NumPy does or refused."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from twinpath._tracing import labels
from twinpath._tracing.errors import TraceError
from twinpath._tracing.operations import OPERATIONS, as_number, cast, elementwise, truth, where
from twinpath._tracing.symbols import (
    Kind,
    Symbol,
    SymbolArray,
    as_symbol,
    holds_only,
    objects,
    wrapped,
)

TRACEABLE = (
    "Write it with arithmetic, powers, comparisons, np.where and NumPy's exp, log, sqrt, sin, cos, "
    "tanh, abs, maximum and minimum"
)
# These decide how NumPy stores a result or when it objects, and never its value.
_IDLE_OPTIONS = ("casting", "order", "subok")
_METHOD_OPTIONS = {
    "__call__": ("out", "dtype", "where"),
    "outer": ("out", "dtype"),
    "accumulate": ("out", "dtype", "axis"),
    "reduce": ("out", "dtype", "axis", "keepdims", "initial", "where"),
}


def apply_ufunc(
    ufunc: np.ufunc, method: str, operands: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """Record a call of one of a ufunc's methods."""
    name = ufunc.__name__
    called = f"np.{name}" if getattr(np, name, None) is ufunc else name
    called += "" if method == "__call__" else f".{method}"
    known = _METHOD_OPTIONS if name in OPERATIONS else {}
    if ufunc is np.matmul:
        known = {"__call__": ("out",)}
    elif ufunc is np.power:
        # NumPy's own reduction by powers depends on the processor.
        known = {key: known[key] for key in ("__call__", "outer")}
    if method not in known:
        raise TraceError(f"{called} cannot be traced. {TRACEABLE}")
    if unknown := [key for key in options if key not in (*known[method], *_IDLE_OPTIONS)]:
        raise TraceError(f"{called} cannot be traced with {unknown[0]}=; leave that out")

    (target,) = options.get("out", (None,))
    if target is not None and not (isinstance(target, np.ndarray) and target.dtype == object):
        raise TraceError(_advice_on_target(called, ufunc.nin, target))
    if (dtype := options.get("dtype")) is not None:
        _check_dtype(called, np.dtype(dtype))
        operands = tuple(elementwise(functools.partial(cast, dtype=dtype), a) for a in operands)

    if ufunc is np.matmul:
        result = _matrix_product(*operands)
    elif method in ("reduce", "accumulate"):
        result = _fold(ufunc, method, operands[0], options)
    elif method == "outer":
        first, second = map(objects, operands)
        result = elementwise(OPERATIONS[name], first[(..., *[None] * second.ndim)], second)
    else:
        result = _call(called, OPERATIONS[name], operands, options.get("where", True), target)
    if target is None:
        return result
    objects(target)[...] = result
    return target


def _advice_on_target(called: str, inputs: int, target: object) -> str:
    if isinstance(target, np.ndarray):
        return (
            "an array of floats cannot be updated in place. Write a = a + b for a += b, and "
            f"np.where(condition, {called}(...), default) for out= and where="
        )
    nested = f". For more values, write {called}({called}(a, b), c)" if inputs == 2 else ""
    return f"{called} takes {inputs} of these arguments, and reads the next as out={nested}"


def _check_dtype(called: str, dtype: np.dtype[Any]) -> None:
    counts = called in ("np.add.reduce", "np.add.accumulate") and dtype in (np.int32, np.int64)
    decides = called.startswith("np.logical_") and dtype.kind == "b"
    if not (dtype in (np.float64, object) or counts or decides):
        raise TraceError(f"{called} is traced in float64, not dtype={dtype}; leave dtype out")


def _labelled(result: Any, found: labels.Labels | None) -> Any:
    if isinstance(result, SymbolArray):
        result.pandas_labels = found
    return result


def _matrix_product(left: Any, right: Any) -> Any:
    if 0 in (objects(left).ndim, objects(right).ndim):
        raise TraceError("@ needs vectors or matrices; write * for single values")
    return _labelled(wrapped(objects(left) @ objects(right)), labels.of_product(left, right))


def _call(
    called: str, operation: Callable[..., Any], operands: tuple[Any, ...], mask: Any, target: Any
) -> Any:
    result = _labelled(elementwise(operation, *operands), labels.shared(operands))
    if mask is True:
        return result
    if target is None:
        raise TraceError(
            f"where= without out= leaves the other elements of {called} undefined. Write "
            f"np.where(condition, {called}(...), default)"
        )
    return elementwise(where, mask, result, target)


def _fold(ufunc: np.ufunc, method: str, operand: Any, options: dict[str, Any]) -> Any:
    labels.check_reduction(operand)
    name, values = ufunc.__name__, operand
    # Sums and products count booleans, where + and * would be `or` and `and`.
    if name in ("add", "multiply"):
        values = elementwise(as_number, values)
    elif name.startswith("logical_"):
        values = elementwise(truth, values)

    passed: dict[str, Any] = {key: options[key] for key in ("axis", "keepdims") if key in options}
    initial, mask = options.get("initial"), options.get("where", True)
    if initial is not None and not as_symbol(initial).kind and holds_only(values, Kind.ZERO_OR_ONE):
        raise TraceError(
            "NumPy would round initial= to the type of comparisons; apply it afterwards"
        )
    neutral = ufunc.identity
    if neutral is None and name in ("maximum", "minimum", "fmax", "fmin"):
        neutral = initial
    if mask is not True:
        if neutral is None:
            raise TraceError(f"np.{name}.reduce needs initial= to go with where=")
        values = elementwise(
            where, np.broadcast_to(objects(mask), np.shape(values)), values, neutral
        )
    if initial is not None or (method == "reduce" and np.size(values) == 0):
        passed["initial"] = neutral if initial is None else initial
        if isinstance(passed["initial"], Symbol):
            passed["initial"] = objects(passed["initial"])

    def combine(a: object, b: object) -> Any:
        return OPERATIONS[name](as_symbol(a), as_symbol(b))

    # An identity of None lets NumPy reduce several axes at once.
    each = np.frompyfunc(combine, 2, 1, identity=None)
    result = wrapped(getattr(each, method)(objects(values), **passed))
    return _labelled(result, labels.shared([operand])) if method == "accumulate" else result
