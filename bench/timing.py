"""Timing that a noisy machine cannot skew toward either side."""

from __future__ import annotations

import os
import platform
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import twinpath as tp


def best_times(jobs: dict[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Return each job's shortest time. Jobs take turns, after one round to warm up and compile."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: min(taken[1:]) for name, taken in times.items()}


def timed(price: Callable[..., float], *settings: int) -> tuple[float, float]:
    start = time.perf_counter()
    value = price(*settings)
    return value, time.perf_counter() - start


def first_within(runs: Iterable[tuple[float, float]], tol: float, budget: float) -> float:
    """Return the time of the first run whose error is within tol along with the next two.

    If the budget ends first, the last errors are scaled down as 1 / time, which is the best that
    Sobol points or a grid in three dimensions can do.
    """
    last: list[tuple[float, float]] = []
    for run in runs:
        last = [*last[-2:], run]
        errors, seconds = np.abs(last).T
        if len(last) == 3 and errors.max() <= tol:
            return seconds[0]
        if len(last) == 3 and seconds[-1] > budget:
            break
    return max(np.sqrt(np.mean((seconds * errors / tol) ** 2)), seconds[0])


@contextmanager
def one_core() -> Iterator[None]:
    """Confine this thread, and the pools that peers start from it, to one core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def print_machine() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    print(names[0] if names else platform.processor(), tp.build_info())
