"""Stops a trace that outgrows every limit, before it fills the memory.

The core has the exact limits, which count only the operations that a result needs.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from twinpath._tracing.errors import TooLargeError

# A fifth over a product's limit, which leaves room for work that no result needs.
_MOST_OPERATIONS = 300_000
# Those of the trace in progress on this thread. A repeated operation counts once, as in a Formula.
_operations: ContextVar[set[int] | None] = ContextVar("operations", default=None)


@contextmanager
def counting_operations() -> Iterator[None]:
    """Count the operations that are traced within."""
    token = _operations.set(set())
    try:
        yield
    finally:
        _operations.reset(token)


def require_few_operations(count: int) -> None:
    """Refuse a count that is far beyond every limit."""
    if count > _MOST_OPERATIONS:
        raise TooLargeError(
            f"it takes over {_MOST_OPERATIONS} operations; the limit is 250000 for a Product, and "
            "10000 for any other function. In place of all pairs of dates, keep a running sum or "
            "extreme, as np.cumsum and np.maximum.accumulate do"
        )


def count_operation(fingerprint: int) -> None:
    """Note an operation, by a hash that equal operations share."""
    if (operations := _operations.get()) is not None:
        operations.add(fingerprint)
        require_few_operations(len(operations))
