"""Timing that a noisy machine cannot skew toward either side."""

from __future__ import annotations

import argparse
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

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


def run_parts(description: str, parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts of a benchmark that the command line names, on one core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    print_machine()
    with one_core():
        for part in parser.parse_args().parts or parts:
            parts[part]()
