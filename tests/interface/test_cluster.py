"""Executors, on worker processes that these tests start on this machine."""

import asyncio
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import pytest
from distributed import Client, LocalCluster

import twinpath as tp
from cases.exercise import max_call
from cases.market import CASES as MARKET
from cases.term_sheets import ATHENA, PHOENIX
from cases.workloads import heston_as_sde, long_sde
from support import BATES, CALL, HESTON, PAPER, assert_same_bits
from twinpath._runs.cluster import Dispatcher

SPAWN = multiprocessing.get_context("spawn")


def lasting(seconds):
    """Batches are cut by time, so a faster machine needs more paths to give as many."""
    trial = tp.MonteCarlo(paths=20_000)
    best = min(tp.price(PAPER, CALL, 1, estimator=trial, threads=1).seconds for _ in range(5))
    return {"estimator": tp.MonteCarlo(paths=int(trial.paths * seconds / best)), "seed": 1}


LONG = lasting(1.5)


@pytest.fixture(scope="module")
def dask_client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("dask_client")
        return
    with (
        ThreadPoolExecutor(3)
        if request.param == "threads"
        else ProcessPoolExecutor(2, SPAWN) as pool
    ):
        yield pool


@pytest.mark.parametrize(
    ("model", "payoff", "estimator"),
    [
        (HESTON, tp.AsianCall([90, 100], [0.5, 1]), None),
        (BATES, tp.LookbackCall(), tp.MLMC(control=tp.Twin(weight="auto"))),
        (PAPER, CALL, tp.MLQMC(tp.Accelerated(twin=tp.Twin(weight="auto")), antithetic=True)),
        (PAPER, CALL, tp.MonteCarlo()),
        (heston_as_sde(HESTON), tp.Terminal(lambda x: x[0] * abs(x[1]) ** 0.5), None),
    ],
)
def test_the_same_bits_as_a_local_run(executor, model, payoff, estimator):
    local, remote = (
        tp.price(model, payoff, 1, tol=0.03, estimator=estimator, seed=1, executor=e)
        for e in (None, executor)
    )
    assert_same_bits(local, remote)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "payoff", "maturity"),
    [
        (HESTON, PHOENIX, None),
        (PAPER, PHOENIX, None),
        (BATES, tp.Book({"note": (1, ATHENA), "hedge": (-2, tp.LookbackPut(90), 1)}), None),
        (HESTON, tp.Barrier(CALL, "up_out", 130, rebate=1), [0.5, 2]),
        MARKET["levered_call"][:3],
        MARKET["worst_of_note"][:3],
        (HESTON, tp.American(tp.Put([90, 100])), 0.5),
        max_call(2, 100),
    ],
)
def test_the_same_bits_for_term_sheets_books_and_early_exercise(executor, model, payoff, maturity):
    local, remote = (
        tp.price(model, payoff, maturity, tol=0.03, seed=1, executor=e) for e in (None, executor)
    )
    assert_same_bits(local, remote)


def on_first_result(monkeypatch, action):
    """Run the action in the driver, once a batch has come back and others are still out."""
    gather = Dispatcher._gather
    waiting = [action]

    def watched(self, jobs, receive):
        def received(index, tallies):
            receive(index, tallies)
            if waiting:
                assert len(jobs) > 4
                waiting.pop()()

        gather(self, jobs, received)

    monkeypatch.setattr(Dispatcher, "_gather", watched)
    return waiting


def test_a_dask_worker_dies(dask_client, monkeypatch):
    victim = min(dask_client.run(os.getpid).values())
    waiting = on_first_result(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))
    assert_same_bits(
        tp.price(PAPER, CALL, 1, executor=dask_client, **LONG), tp.price(PAPER, CALL, 1, **LONG)
    )
    assert not waiting


def test_a_pool_worker_dies(monkeypatch):
    with ProcessPoolExecutor(2, SPAWN) as pool:
        victim = pool.submit(os.getpid).result()
        on_first_result(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))
        with pytest.warns(RuntimeWarning, match="executor broke"):
            remote = tp.price(PAPER, CALL, 1, executor=pool, **LONG)
    assert_same_bits(remote, tp.price(PAPER, CALL, 1, **LONG))


@pytest.mark.slow
@pytest.mark.parametrize("attempt", range(20))
def test_a_pool_that_loses_a_worker_always_shuts_down(attempt, monkeypatch):
    """A manager thread that dies is an unhandled thread exception, which fails the test."""
    with ProcessPoolExecutor(2, SPAWN) as pool:
        victim = pool.submit(os.getpid).result()
        workers = list(pool._processes.values())
        on_first_result(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))
        with pytest.warns(RuntimeWarning, match="executor broke"):
            tp.price(PAPER, CALL, 1, executor=pool, **LONG)
    assert not any(worker.is_alive() for worker in workers)


class Stalling(Executor):
    """Its first batch ends in the given error, and the others never start."""

    def __init__(self, error):
        self.error, self.futures = error, []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_exception(self.error)
        return self.futures[-1]


def test_a_broken_pools_futures_are_left_for_it_to_fail():
    pool = Stalling(BrokenExecutor())
    with pytest.warns(RuntimeWarning, match="executor broke"):
        tp.price(PAPER, CALL, 1, executor=pool, **LONG)
    assert len(pool.futures) > 1
    assert not any(future.cancelled() for future in pool.futures)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="pools now allow for cancelled futures")
def test_a_pool_may_still_fail_the_futures_that_ctrl_c_cancelled():
    """Ctrl-C in a terminal also kills the workers."""
    pool = Stalling(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        tp.price(PAPER, CALL, 1, executor=pool, **LONG)
    pool.futures[-1].set_exception(BrokenExecutor())
    assert pool.futures[-1].cancelled()


def test_dask_work_that_comes_later_waits_its_turn(dask_client, monkeypatch):
    later = []
    on_first_result(
        monkeypatch, lambda: later.extend(dask_client.map(time.sleep, [0.2] * 50, pure=False))
    )
    tp.price(PAPER, CALL, 1, executor=dask_client, **LONG)
    finished = sum(future.done() for future in later)
    dask_client.cancel(later)
    assert finished < len(later) / 2


def test_an_asynchronous_dask_client(dask_client):
    async def main():
        async with Client(dask_client.scheduler.address, asynchronous=True) as client:
            with pytest.raises(TypeError, match=r"asynchronous.*asyncio\.to_thread"):
                tp.price(PAPER, CALL, 1, executor=client)
            return await asyncio.to_thread(tp.price, PAPER, CALL, 1, seed=1, executor=client)

    assert_same_bits(asyncio.run(main()), tp.price(PAPER, CALL, 1, seed=1))


def test_batches_are_smaller_where_a_step_costs_more(monkeypatch):
    def largest_batch(model):
        sizes = []

        def gather(self, jobs, receive):
            sizes.extend(sum(task["last"] - task["first"] for task in job["tasks"]) for job in jobs)
            raise KeyboardInterrupt

        monkeypatch.setattr(Dispatcher, "_gather", gather)
        with pytest.raises(KeyboardInterrupt):
            tp.price(model, CALL, 1, executor=Executor(), estimator=tp.MonteCarlo(paths=10**9))
        return max(sizes)

    assert largest_batch(long_sde(4000)) < largest_batch(long_sde(4)) / 30


def test_ctrl_c_cancels_outstanding_work(executor, monkeypatch):
    futures = []
    submit = executor.submit
    monkeypatch.setattr(
        executor, "submit", lambda *args, **kw: futures.append(submit(*args, **kw)) or futures[-1]
    )

    def interrupt():
        raise KeyboardInterrupt

    on_first_result(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        tp.price(PAPER, CALL, 1, executor=executor, **lasting(60))
    assert sum(future.cancelled() for future in futures) > 0.8 * len(futures) > 50
    assert tp.price(PAPER, CALL, 1, executor=executor).converged


@pytest.mark.skipif(tp.build_info()["isa"] == "baseline", reason="needs two instruction sets")
def test_a_worker_on_another_instruction_set_is_detected(monkeypatch):
    monkeypatch.setenv("TWINPATH_ISA", "baseline")
    with (
        ProcessPoolExecutor(1, SPAWN) as pool,
        pytest.raises(RuntimeError, match=r"worker runs.*baseline"),
    ):
        tp.price(PAPER, CALL, 1, executor=pool)


class Tampering(Executor):
    def __init__(self, run):
        self.run = run

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(self.run(function, *arguments))
        return future


def test_a_worker_on_another_release_is_detected():
    executor = Tampering(
        lambda run, build, *rest: run(build.replace(tp.__version__, "0.0.1"), *rest)
    )
    with pytest.raises(RuntimeError, match=r"this process runs twinpath 0\.0\.1"):
        tp.price(PAPER, CALL, 1, executor=executor)


def test_missing_samples_are_detected():
    executor = Tampering(
        lambda run, *arguments: [tally | {"count": 1} for tally in run(*arguments)]
    )
    with pytest.raises(RuntimeError, match="do not match"):
        tp.price(PAPER, CALL, 1, executor=executor)


def test_a_failed_path_on_a_worker_is_reported(executor):
    model = tp.SDE(x0=0, drift=lambda t, x, eps: x**0.5, diffusion=lambda t, x, eps: 1)
    with pytest.raises(tp.SimulationError, match="of 1000 paths"):
        tp.price(model, CALL, 1, estimator=tp.MonteCarlo(paths=1000), executor=executor)
