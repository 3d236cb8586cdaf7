"""Traces a payoff of the final state, before any model has said how long that state is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from twinpath._tracing.errors import TooLargeError, TraceError, UnknownLengthError
from twinpath._tracing.formula import Formula
from twinpath._tracing.recording import MAX_COMPONENTS, MAX_DIMENSION, call, formula_of, inputs
from twinpath._tracing.repeatability import traced_twice
from twinpath._tracing.symbols import Symbol, UnsizedSymbol


class _AnyState(UnsizedSymbol):
    """A payoff's state, whose components can be read before its length is known."""

    def __getitem__(self, index: object) -> Symbol:
        if isinstance(index, bool) or not isinstance(index, int | np.integer) or index < 0:
            raise UnknownLengthError
        return Symbol("input", value=int(index))


def _trace_payoff(function: Callable[..., Any], state: Any, dimension: int | None) -> Formula:
    result = call("f", function, state)
    if result.size != 1:
        raise ValueError(f"f must return one number, got shape {result.shape}")
    return formula_of("f", result, dimension)


def trace_payoff_for(
    function: Callable[..., Any], dimension: int, *, scalar: bool = False
) -> Formula:
    """Trace a payoff on a vector of this length, or on a single number."""
    # The function may divide by zero on a length that it was not written for.
    with np.errstate(all="ignore"):
        return _trace_payoff(function, inputs(0, dimension, scalar=scalar), dimension)


def _helpfulness(error: Exception) -> int:
    """Rank our own advice first. A ValueError is usually just the wrong length."""
    if isinstance(error, UnknownLengthError):
        return -1
    return isinstance(error, TypeError) + isinstance(error.__cause__, TraceError)


def trace_payoff(function: Callable[..., Any]) -> tuple[Formula, ...]:
    """Trace a payoff once, or once for each dimension if it needs the length of the state."""
    return traced_twice("f", function, lambda: _trace_for_any_length(function))


def _trace_for_any_length(function: Callable[..., Any]) -> tuple[Formula, ...]:
    try:
        return (_trace_payoff(function, _AnyState("input"), None),)
    except (TypeError, ValueError) as error:
        errors: list[Exception] = [error]
    formulas: dict[int, Formula] = {}
    # One component is tried as a number, and then as a vector.
    for dimension, scalar in [(1, True), *((n, False) for n in range(1, MAX_COMPONENTS + 1))]:
        # A longer state is traced when it is met, unless the function suits no shorter one.
        if dimension in formulas or (formulas and dimension > MAX_DIMENSION):
            continue
        # A longer state would only take more operations.
        if isinstance(errors[-1].__cause__, TooLargeError):
            break
        # The function was not written for most of these lengths, and may object in any way.
        try:
            formulas[dimension] = trace_payoff_for(function, dimension, scalar=scalar)
        except Exception as error:
            errors.append(error)
    if not formulas and isinstance(errors[-1].__cause__, TooLargeError):
        raise errors[-1]
    if not formulas:
        # The errors of a vector state come first, as a scalar has more ways to fail.
        raise max([*errors[2 : 2 + MAX_DIMENSION], *errors[:2]], key=_helpfulness)
    return tuple(formulas.values())
