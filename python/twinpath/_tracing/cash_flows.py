"""Runs a product's function on a traced path, and keeps what it pays as a CashFlowFormula."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from twinpath._tracing.errors import TraceError
from twinpath._tracing.formula import CashFlowFormula, Formula
from twinpath._tracing.path import MOST_ENTRIES, TracedPath, fixed_dates
from twinpath._tracing.recording import MAX_ASSETS, as_objects, attempt, formula_of
from twinpath._tracing.repeatability import traced_twice
from twinpath._tracing.symbols import Symbol

_WANTED = "Write `yield time, amount` for each cash flow"
_ON_TIMES = (
    "Yield (time, amount), in that order. If the path decides the date, yield "
    "np.where(is_due, amount, 0) on every date that it might be"
)


def _pairs(result: Any) -> Iterable[Any]:
    """Read a generator, a list or a dict of cash flows, or a single pair."""
    if isinstance(result, Mapping):
        return result.items()
    if isinstance(result, tuple) and not all(isinstance(item, tuple) for item in result):
        return [result]
    if isinstance(result, Symbol | np.ndarray) or not isinstance(result, Iterable):
        raise TraceError(f"it gave no cash flow, but {result!r}. {_WANTED}")
    return result


def _collect(result: Any) -> tuple[list[float], list[Any]]:
    times: list[float] = []
    amounts: list[Any] = []
    for pair in _pairs(result):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TraceError(f"it gave {pair!r}, which is no pair. {_WANTED}")
        when, paid = fixed_dates("the time of a cash flow", pair[0], _ON_TIMES), as_objects(pair[1])
        if paid.shape not in ((), when.shape):
            raise TraceError(
                f"an amount of shape {paid.shape} is paid at times of shape {when.shape}. Give one "
                "number for each time, reducing over dates or assets with np.sum or np.min"
            )
        if np.isnan(when).any():
            raise ValueError("the time of a cash flow must be a number, got nan")
        times += when.ravel().tolist()
        amounts += list(np.broadcast_to(paid, when.shape).flat)
        if len(times) > MOST_ENTRIES:
            raise TraceError(f"it gave over {MOST_ENTRIES} cash flows; add up those of each date")
    if not times:
        raise TraceError(f"it gave no cash flow. {_WANTED}")
    return times, amounts


def trace_cash_flows(function: Callable[..., Any], assets: int) -> CashFlowFormula:
    """Trace the function. An observation that no amount reads is left out."""
    if not 1 <= assets <= MAX_ASSETS:
        raise ValueError(f"assets must be 1 to {MAX_ASSETS}, got {assets}")
    return traced_twice("cash_flows", function, lambda: _trace(function, assets))


def _trace(function: Callable[..., Any], assets: int) -> CashFlowFormula:
    path = TracedPath(assets)
    times, amounts = attempt("cash_flows", _collect, attempt("cash_flows", function, path))
    traced = formula_of("cash_flows", np.fromiter(amounts, object), None)
    observed = list(path._symbols)
    read = [node[1] for node in traced.nodes if node[0] == "input"]
    places = {number: place for place, number in enumerate(read)}
    nodes = [("input", places[node[1]]) if node[0] == "input" else node for node in traced.nodes]
    return CashFlowFormula(
        Formula(tuple(nodes), traced.outputs, len(read), traced.tables),
        tuple(observed[number] for number in read),
        tuple(times),
    )
