"""Keeps BLAS on one thread while any fit runs.

A fit's matrices are too narrow to gain from more threads, and its last digits would depend on how
many there were. So `threads` governs the pricing alone, and is never exceeded.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

# Finding the loaded libraries takes as long as a small fit.
_controller = functools.cache(ThreadpoolController)
# The limit holds for the whole process, so the first fit to start sets it and the last lifts it.
_lock, _limit = threading.Lock(), ExitStack()
_fits = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore the caller's setting afterwards."""
    global _fits
    with _lock:
        if not _fits:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _fits += 1
    try:
        yield
    finally:
        with _lock:
            _fits -= 1
            if not _fits:
                _limit.close()
