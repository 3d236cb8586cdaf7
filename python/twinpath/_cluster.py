"""Sends the driver's tasks to an executor, and brings their moments back in order."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from queue import Empty, SimpleQueue
from typing import Any

from twinpath import _core

# In time steps. Under a second, which also bounds the wait for a worker after Ctrl-C.
_LARGEST_BATCH = 1e8
# An executor does not say how many workers it has, and small batches cost it little.
_ASSUMED_WORKERS = 64

_Fields = dict[str, Any]


def _build() -> str:
    info = _core.build_info()
    return f"twinpath {info['version']} with {info['isa']} kernels, compiled by {info['compiler']}"


def run_batch(build: str, question: _Fields, settings: _Fields) -> list[_Fields]:
    """Run on a worker. Other releases call this by name, to learn that they differ."""
    if build != _build():
        raise RuntimeError(
            f"a worker runs {_build()}, but this process runs {build}. Install the same build "
            "everywhere, and set TWINPATH_ISA to an instruction set that every machine has."
        )
    return _core.run_tasks(question, settings)


def _batches(costs: list[float], workers: int) -> list[slice]:
    """Large batches spare the scheduler, and small last ones let workers finish together."""
    remaining = sum(costs)
    batches, start, total = [], 0, 0.0
    for end, cost in enumerate(costs, 1):
        total += cost
        if total >= min(remaining / (2 * workers), _LARGEST_BATCH) or end == len(costs):
            batches.append(slice(start, end))
            start, remaining, total = end, remaining - total, 0.0
    return batches


class Dispatcher:
    """Called by the core with each round of tasks."""

    def __init__(self, executor: Any, question: _Fields, threads: int | None) -> None:
        distributed = sys.modules.get("distributed")
        self._is_dask = distributed is not None and isinstance(executor, distributed.Client)
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}"
            )
        self._executor = executor
        self._workers = (
            max(sum(executor.nthreads().values()), 1) if self._is_dask else _ASSUMED_WORKERS
        )
        self._question = question
        self._threads = threads
        self._broken = False

    def __call__(
        self,
        estimator: _Fields,
        seed: int,
        tasks: list[_Fields],
        costs: list[float],
        finished: Callable[[float], None],
    ) -> list[_Fields]:
        """Return one tally for each task."""
        shared = {
            "estimator": estimator,
            "seed": seed,
            "threads": self._threads or 1,
            "progress": None,
        }
        batches = _batches(costs, self._workers)
        jobs = [{**shared, "tasks": tasks[batch]} for batch in batches]
        tallies: dict[int, list[_Fields]] = {}

        def receive(index: int, batch_tallies: list[_Fields]) -> None:
            tallies[index] = batch_tallies
            finished(sum(costs[batches[index]]))

        try:
            if not self._broken:
                self._gather(jobs, receive)
        except BrokenExecutor as error:
            # Dask reruns a dead worker's tasks itself, but a process pool never recovers.
            self._broken = True
            message = f"The executor broke, so this process is finishing the run: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        for index, job in enumerate(jobs):
            if index not in tallies:
                receive(index, _core.run_tasks(self._question, {**job, "threads": self._threads}))
        return [tally for index in range(len(jobs)) for tally in tallies[index]]

    def _gather(self, jobs: list[_Fields], receive: Callable[[int, list[_Fields]], None]) -> None:
        done: SimpleQueue[int] = SimpleQueue()
        pending: dict[int, Future[list[_Fields]]] = {}
        try:
            for index, job in enumerate(jobs):
                # Dask would shuffle the batches, and so lose the small last ones.
                options = {"pure": False, "priority": -index} if self._is_dask else {}
                pending[index] = self._executor.submit(
                    run_batch, _build(), self._question, job, **options
                )
                pending[index].add_done_callback(lambda _, index=index: done.put(index))  # type: ignore[misc]
            while pending:
                try:
                    # The timeout lets Ctrl-C through on every platform.
                    index = done.get(timeout=0.1)
                except Empty:
                    continue
                receive(index, pending.pop(index).result())
        finally:
            if self._is_dask and pending:
                self._executor.cancel(list(pending.values()))
            else:
                for future in pending.values():
                    future.cancel()
