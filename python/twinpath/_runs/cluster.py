"""Sends the driver's tasks to an executor, and brings their moments back in order."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from twinpath import _core

# A pool's worker may have two more batches queued when Ctrl-C comes, and cannot be stopped in one.
_BATCH_SECONDS = 0.3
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


def _batches(seconds: list[float], workers: int) -> list[slice]:
    """Large batches spare the scheduler, and small last ones let workers finish together."""
    remaining = sum(seconds)
    batches, start, total = [], 0, 0.0
    for end, task in enumerate(seconds, 1):
        total += task
        if total >= min(remaining / (2 * workers), _BATCH_SECONDS) or end == len(seconds):
            batches.append(slice(start, end))
            start, remaining, total = end, remaining - total, 0.0
    return batches


def _cancel(future: Future[Any]) -> None:
    """Cancel a future, which then ignores the failure of its pool.

    Before Python 3.12, a pool that loses a worker fails every future that it holds. A cancelled one
    objects to that, which kills the pool's manager before it has stopped the other workers.
    """
    if sys.version_info < (3, 12) and isinstance(future, Future):
        fail = future.set_exception

        def fail_unless_cancelled(exception: BaseException | None) -> None:
            with suppress(InvalidStateError):
                fail(exception)

        future.set_exception = fail_unless_cancelled  # type: ignore[method-assign]
    future.cancel()


class Dispatcher:
    """Called by the core with each round of tasks."""

    def __init__(self, executor: Any, question: _Fields, threads: int | None) -> None:
        distributed = sys.modules.get("distributed")
        self._is_dask = distributed is not None and isinstance(executor, distributed.Client)
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}"
            )
        if self._is_dask and executor.asynchronous:
            raise TypeError(
                "executor must not be an asynchronous Dask Client, as price() would block its "
                "event loop. Pass a Client without asynchronous=True, or write "
                "await asyncio.to_thread(twinpath.price, ..., executor=client)"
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
        job: _Fields,
        tasks: list[_Fields],
        seconds: list[float],
        finished: Callable[[int, int], None],
    ) -> list[_Fields]:
        """Return one tally for each task."""
        shared = {
            "estimator": estimator,
            "seed": seed,
            "job": job,
            "threads": self._threads or 1,
            "progress": None,
        }
        batches = _batches(seconds, self._workers)
        jobs = [{**shared, "tasks": tasks[batch]} for batch in batches]
        tallies: dict[int, list[_Fields]] = {}

        def receive(index: int, batch_tallies: list[_Fields]) -> None:
            tallies[index] = batch_tallies
            finished(batches[index].start, batches[index].stop)

        try:
            if not self._broken:
                self._gather(jobs, receive)
        except BrokenExecutor as error:
            # Dask reruns a dead worker's tasks itself, but a process pool never recovers.
            self._broken = True
            message = f"The executor broke, so this process is finishing the run: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        for index, rest in enumerate(jobs):
            if index not in tallies:
                receive(index, _core.run_tasks(self._question, {**rest, "threads": self._threads}))
        return [tally for index in range(len(jobs)) for tally in tallies[index]]

    def _gather(self, jobs: list[_Fields], receive: Callable[[int, list[_Fields]], None]) -> None:
        done: SimpleQueue[int] = SimpleQueue()
        pending: dict[int, Future[list[_Fields]]] = {}
        try:
            for index, job in enumerate(jobs):
                # Dask would shuffle batches that arrive together, and so lose the small last ones.
                # Each takes its turn in order of arrival instead, like anyone else's work.
                options = {"pure": False, "fifo_timeout": "0 ms"} if self._is_dask else {}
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
        except BrokenExecutor:
            # The pool is failing the other futures itself.
            raise
        except BaseException:
            if self._is_dask:
                self._executor.cancel(list(pending.values()))
            else:
                for future in pending.values():
                    _cancel(future)
            raise
