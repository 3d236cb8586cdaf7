"""Calls a user's function on symbols, and writes down the graph that it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from twinpath._tracing.errors import TraceError, UnknownLengthError
from twinpath._tracing.formula import Formula
from twinpath._tracing.size import counting_operations
from twinpath._tracing.symbols import Symbol, SymbolArray, UnsizedSymbol, as_symbol, objects

# The most components of an SDE.
MAX_DIMENSION = 32
MAX_ASSETS = 100
# The most components of any model, as each asset of a MultiAsset may have a volatility.
MAX_COMPONENTS = 2 * MAX_ASSETS
_SIGNATURES = {
    "drift": "(t, x, eps)",
    "diffusion": "(t, x, eps)",
    "twin_path": "(t, w)",
    "f": "(x)",
    "cash_flows": "(path)",
}
_ON_OTHER_CODE = (
    "Build arrays with np.stack rather than np.array, and write out what NumPy or another library "
    "cannot do on traced values"
)
_LEAVES = ("constant", "input")
_LOOKUPS = ("cell", "piece", "entry")
# These can give infinity or NaN from finite operands.
_PARTIAL = ("log", "sqrt", "divide", "power")
# These can give a finite value from operands that are not.
_HIDING = ("where", "less", "less_equal", "equal", "not_equal")


class _Scalar(Symbol):
    """A state of one component, which may be written x or x[0]."""

    def __getitem__(self, index: int) -> Symbol:
        if not isinstance(index, int | np.integer) or index not in (0, -1):
            raise IndexError(f"index {index!r} is out of range for a single value")
        return self


class SmallParameter(Symbol):
    """An SDE's `eps`, which stands where a function that leaves it out expects `p`."""

    def __getitem__(self, name: object) -> NoReturn:
        raise TraceError("the third argument is eps, and params come after it: (t, x, eps, p)")


def inputs(first: int, count: int, *, scalar: bool) -> Any:
    """Return the symbols of `count` consecutive inputs."""
    if scalar:
        return _Scalar("input", value=first)
    symbols = [Symbol("input", value=first + i) for i in range(count)]
    return np.array(symbols, dtype=object).view(SymbolArray)


def _keep_undefined_factors(nodes: list[tuple[Any, ...]], outputs: tuple[int, ...]) -> None:
    """Turn `0 * a` into `a - a` where nothing else would show that `a` is infinite or NaN.

    The core drops a product with zero, which keeps sparse matrices cheap.
    """
    partial: set[int] = set()
    steps = [entry[:2] if entry[0] in _LOOKUPS else entry for entry in nodes]
    for i, (operation, *operands) in enumerate(steps):
        if operation in _PARTIAL or (operation not in _LEAVES and partial.intersection(operands)):
            partial.add(i)
    hidden: dict[int, int] = {}
    shown = set(outputs)
    for i, (operation, *operands) in reversed(list(enumerate(steps))):
        if operation == "multiply" and ("constant", 0) in [nodes[k] for k in operands]:
            hidden[i] = operands[nodes[operands[0]] == ("constant", 0)]
        elif i in shown and operation not in (*_LEAVES, *_HIDING):
            shown.update(operands)
    for i, factor in hidden.items():
        if factor in partial and not (i in shown and factor in shown):
            nodes[i] = ("subtract", factor, factor)


def _linearise(outputs: Iterable[Symbol], input_count: int | None) -> Formula:
    """Order the nodes that the outputs need, sharing equal ones. Loops, as chains can be long."""
    numbers: dict[tuple[Any, ...], int] = {}
    seen: dict[int, int] = {}
    tables: dict[tuple[float, ...], int] = {}
    roots = list(outputs)
    stack = roots[::-1]
    while stack:
        symbol = stack[-1]
        waiting = [operand for operand in symbol.operands if id(operand) not in seen]
        if waiting:
            stack.extend(waiting[::-1])
            continue
        stack.pop()
        operands: list[float] = [seen[id(operand)] for operand in symbol.operands] or [symbol.value]
        if symbol.table is not None:
            operands.append(tables.setdefault(symbol.table, len(tables)))
        seen[id(symbol)] = numbers.setdefault((symbol.operation, *operands), len(numbers))
    nodes, results = list(numbers), tuple(seen[id(root)] for root in roots)
    _keep_undefined_factors(nodes, results)
    # A function of each element is one number only if the state is.
    is_elementwise = any(isinstance(root, UnsizedSymbol) for root in roots)
    return Formula(tuple(nodes), results, 1 if is_elementwise else input_count, tuple(tables))


def attempt(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the function's result, or explain its failure as that of the user's function."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {function!r}")
    try:
        with counting_operations():
            return function(*arguments)
    except UnknownLengthError:
        raise
    except TraceError as error:
        raise TypeError(f"{name}: {error}") from error
    except IndexError as error:
        raise ValueError(f"{name} reads a component that does not exist: {error}") from error
    except (TypeError, ValueError, AttributeError) as error:
        # NumPy wraps the refusal of a symbol to become a float.
        if isinstance(error.__cause__, TraceError):
            raise TypeError(f"{name}: {error.__cause__}") from error.__cause__
        kind = ValueError if isinstance(error, ValueError) else TypeError
        was_entered = error.__traceback__ is not None and error.__traceback__.tb_next is not None
        advice = f". {_ON_OTHER_CODE}" if was_entered and kind is TypeError else ""
        raise kind(f"{name}{_SIGNATURES[name]} failed when traced: {error}{advice}") from error


def as_objects(result: Any) -> Any:
    """Return a symbol, a number or nested sequences of them as an array of objects."""
    if isinstance(result, Symbol):
        return np.fromiter([result], object).reshape(())
    return objects(result)


def call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the function's result as an array of objects."""
    return attempt(name, as_objects, attempt(name, function, *arguments))


def formula_of(name: str, result: Any, input_count: int | None) -> Formula:
    """Return the formula of every entry of a result, row by row."""
    try:
        return _linearise(map(as_symbol, result.flat), input_count)
    except TraceError as error:
        raise TypeError(f"{name} must return numbers, in rows of equal length: {error}") from error
    except ValueError as error:
        raise ValueError(f"{name}: {error}. Fill any gaps in its tables") from error
