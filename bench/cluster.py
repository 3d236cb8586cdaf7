"""What an executor costs on a 20-second job, and how far one driver can scale.

--quiet slows Dask's own monitors, which otherwise take a tenth of a two-core machine.
"""

from __future__ import annotations

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import dask
from distributed import Client, LocalCluster, wait

import twinpath as tp
from cases.workloads import PAPER
from timing import best_times, print_machine

WORKERS = 2
JOB_SECONDS = 20
ROUNDS = 3
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "2s",
}


class CountingClient(Client):
    submitted = 0

    def submit(self, *arguments: Any, **options: Any) -> Any:
        self.submitted += 1
        return super().submit(*arguments, **options)


def price(tol: float, **options: Any) -> tp.Result:
    estimator = tp.MLMC(control=tp.Twin(), base_steps=1)
    return tp.price(
        PAPER, tp.Call(100), 1, tol=tol, seed=1, estimator=estimator, progress=False, **options
    )


def dask_task_seconds(client: Client) -> float:
    """The time of one empty task, all of which is taken to be the scheduler's."""
    start = time.perf_counter()
    wait([client.submit(abs, i, pure=False) for i in range(2000)])
    return (time.perf_counter() - start) / 2000


def main() -> None:
    print_machine()
    tol = 5e-4
    for _ in range(2):
        trial = price(tol, threads=WORKERS)
        tol *= (trial.seconds / JOB_SECONDS) ** 0.5
    with (
        dask.config.set(QUIET if "--quiet" in sys.argv else {}),
        ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool,
        LocalCluster(
            n_workers=WORKERS, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        CountingClient(cluster) as client,
    ):
        times = best_times(
            {
                "threads": lambda: price(tol, threads=WORKERS),
                "process pool": lambda: price(tol, executor=pool),
                "Dask": lambda: price(tol, executor=client),
            },
            rounds=ROUNDS,
        )
        for name, seconds in times.items():
            print(f"{name:14}{seconds:7.2f} s {100 * (seconds / times['threads'] - 1):+6.1f}%")
        batch = WORKERS * times["threads"] * (ROUNDS + 1) / client.submitted
        task = dask_task_seconds(client)
    print(f"The mean batch takes {1e3 * batch:.0f} ms, and Dask {1e3 * task:.2f} ms a task,")
    print(f"so one scheduler keeps about {batch / task:.0f} cores busy on a long job.")


if __name__ == "__main__":
    main()
