"""Runs a user's function once on symbols, and keeps what it computed as a Formula.

A traced function means what NumPy would compute from doubles, to rounding, or is refused with what
to write instead.
"""

from twinpath._tracing.operations import where
from twinpath._tracing.recording import MAX_DIMENSION, call, formula_of, inputs
from twinpath._tracing.terminal import trace_payoff, trace_payoff_for

__all__ = [
    "MAX_DIMENSION",
    "call",
    "formula_of",
    "inputs",
    "trace_payoff",
    "trace_payoff_for",
    "where",
]
