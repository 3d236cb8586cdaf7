"""Stand-ins for numbers and arrays, which hand whatever NumPy does to them to this package."""

from __future__ import annotations

import enum
import functools
import math
import numbers
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from twinpath._tracing import labels
from twinpath._tracing.errors import TraceError, UnknownLengthError
from twinpath._tracing.size import count_operation


class Kind(enum.IntEnum):
    """What is known of a value. Each kind is a special case of the one before."""

    REAL = 0
    ZERO_OR_ONE = 1
    # NumPy's bool, on which + and ~ mean something else than on numbers.
    BOOLEAN = 2


class _Traced:
    """Intercepts NumPy's calls. Their interpreters import this module, so they load on use."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        from twinpath._tracing.ufuncs import apply_ufunc

        return apply_ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        from twinpath._tracing.functions import apply_function

        return apply_function(function, args, options)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        """Convert as NumPy does, if the result can be held exactly in a double."""
        from twinpath._tracing.operations import cast, elementwise

        return elementwise(functools.partial(cast, dtype=dtype), self)


class Symbol(_Traced, NDArrayOperatorsMixin):
    """One node of an expression."""

    # The numbers that a lookup reads.
    table: tuple[float, ...] | None = None

    def __init__(
        self, operation: str, *operands: Symbol, value: float = 0, kind: Kind = Kind.REAL
    ) -> None:
        self.operation = operation
        self.operands = operands
        self.value = value
        self.kind = kind
        self.fingerprint: int = hash((operation, value, *[each.fingerprint for each in operands]))
        if operands:
            count_operation(self.fingerprint)

    def _not_in_place(self, other: object) -> Any:
        """Leave `a += b` to become `a = a + b`, as it does for NumPy's scalars."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place
    __iand__ = __ior__ = __ixor__ = _not_in_place

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot decide an `if`, `and`, `or`, max() or min(), because the "
            "function runs only once. Write np.where(x > 0, a, b), np.maximum(a, b), "
            "np.minimum(a, b) or (x > 0) & (x < 1) instead, on arrays built by np.stack rather "
            "than np.array, and with A @ x rather than A.dot(x)"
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

    def __getattr__(self, name: str) -> Any:
        from twinpath._tracing.operations import OPERATIONS, elementwise

        # On a plain array of objects, np.exp and its kin call the method of that name.
        if name in OPERATIONS:
            return functools.partial(elementwise, OPERATIONS[name], self)
        raise AttributeError(f"a traced value has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<traced {self.operation}>"


class UnsizedSymbol(Symbol):
    """A payoff's whole state, or a function of each of its elements, before its length is known.

    It stands for one number, and objects to whatever would differ for a vector.
    """

    def _needs_the_length(self, *_: Any, **__: Any) -> NoReturn:
        raise UnknownLengthError

    __array__ = __iter__ = _needs_the_length
    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _needs_the_length


def _reflected(ufunc: np.ufunc) -> Any:
    """Return an operator that answers itself, where NumPy's would hand back to pandas."""
    return lambda self, other: self.__array_ufunc__(ufunc, "__call__", other, self)


class SymbolArray(_Traced, np.ndarray[Any, np.dtype[np.object_]]):
    """An array of symbols."""

    # Set where NumPy would have returned a pandas object.
    pandas_labels: labels.Labels | None = None

    @property
    def __pandas_priority__(self) -> int:
        """Keep pandas from pairing a labelled array with a Series by position."""
        return -1 if self.pandas_labels is None else 10_000

    __radd__ = _reflected(np.add)
    __rsub__ = _reflected(np.subtract)
    __rmul__ = _reflected(np.multiply)
    __rtruediv__ = _reflected(np.divide)
    __rpow__ = _reflected(np.power)

    def __array_finalize__(self, source: Any) -> None:
        if getattr(source, "shape", None) == self.shape:
            self.pandas_labels = getattr(source, "pandas_labels", None)

    def to_numpy(self) -> SymbolArray:
        """Drop the labels, as for a Series."""
        values: SymbolArray = wrapped(self.view(np.ndarray))
        return values

    def _require_more_than(self, count: float) -> None:
        """Refuse where NumPy would warn, as a payoff is tried on lengths that do not suit it."""
        if self.size <= count:
            raise ValueError(f"{self.size} values are too few for this mean or variance")

    def mean(self, *arguments: Any, **options: Any) -> Any:
        """Reduce as NumPy does."""
        self._require_more_than(0)
        return super().mean(*arguments, **options)

    def std(self, *arguments: Any, **options: Any) -> Any:
        """Reduce as NumPy does, unless pandas would have given another answer."""
        labels.check_deviation(self.pandas_labels, options)
        self._require_more_than(options.get("ddof", 0))
        return super().std(*arguments, **options)

    def var(self, *arguments: Any, **options: Any) -> Any:
        """Reduce as NumPy does, unless pandas would have given another answer."""
        labels.check_deviation(self.pandas_labels, options)
        self._require_more_than(options.get("ddof", 0))
        return super().var(*arguments, **options)

    def __getitem__(self, index: Any) -> Any:
        _refuse_traced_index(index)
        labels.check_index(self.pandas_labels, index)
        return super().__getitem__(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        _refuse_traced_index(index)
        labels.check_index(self.pandas_labels, index)
        super().__setitem__(index, value)

    def __iter__(self) -> Iterator[Any]:
        return map(wrapped, self.view(np.ndarray))


def _refuse_traced_index(index: object) -> None:
    if any(isinstance(part, _Traced) for part in (index if isinstance(index, tuple) else [index])):
        raise TraceError(
            "a traced value cannot pick elements. Write np.where(x > 0, a, b) in place of "
            "x[x > 0], and np.interp for a table"
        )


def node(operation: str, *operands: Symbol, kind: Kind = Kind.REAL) -> Symbol:
    """Return the symbol of an operation."""
    unsized = any(isinstance(operand, UnsizedSymbol) for operand in operands)
    return (UnsizedSymbol if unsized else Symbol)(operation, *operands, kind=kind)


def as_symbol(value: object) -> Symbol:
    """Return a symbol for a symbol or a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = objects(value).item()
    if isinstance(value, Symbol):
        return value
    if isinstance(value, np.timedelta64) or not isinstance(value, numbers.Real | np.bool_):
        raise TraceError(f"expected a real number or an expression, got {value!r}")
    number = float(value)
    if math.isinf(number):
        # A Formula holds only finite constants, so that it can be stored as JSON.
        return node("divide", as_symbol(math.copysign(1, number)), as_symbol(0))
    kind = Kind.ZERO_OR_ONE if number in (0, 1) else Kind.REAL
    return Symbol(
        "constant", value=number, kind=Kind.BOOLEAN if isinstance(value, bool | np.bool_) else kind
    )


def objects(value: Any) -> Any:
    """Return an array of objects, by position, that NumPy handles without calling back here."""
    if np.ma.is_masked(value):
        raise TraceError("a masked value is no number; fill it first, as with values.filled(0)")
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        raise TraceError("dates and durations are no numbers; write times in years")
    return np.asarray(value, dtype=object)


def holds_only(values: Any, kind: Kind) -> bool:
    """Whether there are values, and each is of this kind."""
    items = objects(values).ravel()
    return len(items) > 0 and all(as_symbol(item).kind >= kind for item in items)


def wrapped(result: Any) -> Any:
    """Return NumPy's result, with each array of objects in it traced."""
    if type(result) in (list, tuple):
        return type(result)(map(wrapped, result))
    is_plain = type(result) is np.ndarray and result.dtype == object
    return result.view(SymbolArray) if is_plain else result
