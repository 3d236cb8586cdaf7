"""Runs a user's function on symbols, and keeps what it computed as a Formula."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from twinpath._formula import Formula
from twinpath._symbols import ELEMENTWISE, Symbol, SymbolArray, TraceError, as_symbol

MAX_DIMENSION = 32
_SIGNATURES = {
    "drift": "(t, x, eps)",
    "diffusion": "(t, x, eps)",
    "twin_path": "(t, w)",
    "f": "(x)",
}


class _UnknownLengthError(TraceError):
    """A payoff asked how long the state is, before any model has said."""


class _Scalar(Symbol):
    """A state of one component, which may be written x or x[0]."""

    def __getitem__(self, index: int) -> Symbol:
        if index not in (0, -1):
            raise IndexError(f"index {index} is out of range for a single value")
        return self


class _AnyState(Symbol):
    """A state of unknown length. Used without an index, it must turn out to be a scalar."""

    def __getitem__(self, index: object) -> Symbol:
        if not isinstance(index, int | np.integer) or index < 0:
            raise _UnknownLengthError
        return Symbol("input", value=int(index))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in ELEMENTWISE:
            raise _UnknownLengthError
        return super().__array_function__(function, types, args, options)

    def __iter__(self) -> NoReturn:
        raise _UnknownLengthError


def inputs(first: int, count: int, *, scalar: bool) -> Any:
    """Return the symbols of `count` consecutive inputs."""
    if scalar:
        return _Scalar("input", value=first)
    symbols = [Symbol("input", value=first + i) for i in range(count)]
    return np.array(symbols, dtype=object).view(SymbolArray)


def _linearise(outputs: Iterable[Symbol], input_count: int | None) -> Formula:
    """Order the nodes that the outputs need, sharing equal ones. Loops, as chains can be long."""
    numbers: dict[tuple[Any, ...], int] = {}
    seen: dict[int, int] = {}
    roots = list(outputs)
    stack = roots[::-1]
    while stack:
        symbol = stack[-1]
        waiting = [operand for operand in symbol.operands if id(operand) not in seen]
        if waiting:
            stack.extend(waiting[::-1])
            continue
        stack.pop()
        if isinstance(symbol, _AnyState):
            input_count = 1
        operands: list[float] = [seen[id(operand)] for operand in symbol.operands] or [symbol.value]
        seen[id(symbol)] = numbers.setdefault((symbol.operation, *operands), len(numbers))
    return Formula(tuple(numbers), tuple(seen[id(root)] for root in roots), input_count)


def call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the function's result as an array of objects."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, got {function!r}")
    try:
        result = function(*arguments)
    except _UnknownLengthError:
        raise
    except TraceError as error:
        raise TypeError(f"{name}: {error}") from error
    except IndexError as error:
        raise ValueError(f"{name} reads a component that does not exist: {error}") from error
    except (TypeError, ValueError) as error:
        # NumPy wraps the refusal of a symbol to become a float.
        if isinstance(error.__cause__, TraceError):
            raise TypeError(f"{name}: {error.__cause__}") from error
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name}{_SIGNATURES[name]} failed when traced: {error}") from error
    return np.array(result, dtype=object)


def formula_of(name: str, result: Any, input_count: int | None) -> Formula:
    """Return the formula of every entry of a result, row by row."""
    try:
        return _linearise(map(as_symbol, result.flat), input_count)
    except TraceError as error:
        raise TypeError(f"{name} must return numbers, in rows of equal length: {error}") from error


def _trace_payoff(function: Callable[..., Any], dimension: int | None) -> Formula:
    state = _AnyState("input") if dimension is None else inputs(0, dimension, scalar=False)
    result = call("f", function, state)
    if result.size != 1:
        raise ValueError(f"f must return one number, got shape {result.shape}")
    return formula_of("f", result, dimension)


def trace_payoff(function: Callable[..., Any]) -> tuple[Formula, ...]:
    """Trace a payoff once, or once for each dimension if it needs the length of the state."""
    try:
        return (_trace_payoff(function, None),)
    except (TypeError, ValueError, AttributeError) as error:
        errors = [] if isinstance(error, _UnknownLengthError) else [error]
    formulas = []
    for dimension in range(1, MAX_DIMENSION + 1):
        try:
            formulas.append(_trace_payoff(function, dimension))
        except (TypeError, ValueError) as error:
            errors.append(error)
    if not formulas:
        # A ValueError here is usually just the wrong length, which says less.
        raise next((error for error in errors if isinstance(error, TypeError)), errors[0])
    return tuple(formulas)
