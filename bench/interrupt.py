"""How long Ctrl-C takes to stop each kind of long run: the worst of five tries."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import twinpath as tp
from cases.smiles import ssvi_quotes
from cases.workloads import HESTON, PAPER, long_sde
from timing import print_machine

CALL = tp.Call(100)
SMILE = np.linspace(90, 150, 10_000)
BUSY_BATES = tp.Bates(**vars(HESTON), jump_intensity=1000, jump_mean=0, jump_std=0.01)
LONGEST = long_sde(9000)
BASKET = tp.SDE(
    x0=np.full(8, 100),
    drift=lambda t, x, eps: 0.03 * x,
    diffusion=lambda t, x, eps: (
        2 * np.maximum(x, 0)[:, None] ** 0.5 * np.linalg.cholesky(0.5 + np.eye(8) / 2)
    ),
)


def price(model: tp.Model, payoff: tp.Payoff, **settings: object) -> None:
    tp.price(model, payoff, 1, estimator=tp.MonteCarlo(**settings), max_cost=1e15, progress=False)


def on_a_pool() -> None:
    """Leaving the pool waits for the batches that its workers have started."""
    estimator = tp.MonteCarlo(tp.Milstein(), paths=10**7)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        tp.price(BASKET, CALL, 1, estimator=estimator, executor=pool, progress=False)


RUNS: dict[str, Callable[[], object]] = {
    "many paths": lambda: price(PAPER, CALL, paths=10**10),
    "the longest paths": lambda: price(HESTON, tp.LookbackCall(), steps=2**22, paths=192),
    "the most strikes, with jumps": lambda: price(
        BUSY_BATES, tp.Call(SMILE), paths=10**6, conditional=True
    ),
    "the most strikes, with a barrier": lambda: price(
        HESTON, tp.Barrier(tp.Call(SMILE), "down_out", 85), paths=10**6, conditional=True
    ),
    "the largest SDE": lambda: price(LONGEST, tp.Call(1), paths=10**9),
    "the most assets": lambda: price(
        tp.MultiAsset([HESTON] * 100, 0.5 + np.eye(100) / 2),
        tp.Terminal(np.max),
        steps=10**4,
        paths=10**6,
    ),
    "an adjoint on 100 assets": lambda: tp.greeks(
        tp.MultiAsset([HESTON] * 100, 0.5 + np.eye(100) / 2),
        tp.Terminal(np.max),
        1,
        estimator=tp.MonteCarlo(steps=1000, paths=10**6),
        max_cost=1e15,
        progress=False,
    ),
    "formulas": lambda: tp.exact_price(BUSY_BATES, tp.Call(SMILE), 1),
    "simulate": lambda: tp.simulate(PAPER, 1, steps=10**6, paths=10**6, times=[1], progress=False),
    "a smile": lambda: tp.smile(PAPER, SMILE, 1, tol=1e-6, max_cost=1e15, progress=False),
    "a leverage": lambda: tp.calibrate(
        HESTON, ssvi_quotes(), free=["leverage"], tol=1e-4, max_cost=1e15, progress=False
    ),
    "a policy on 50 assets": lambda: tp.price(
        tp.MultiAsset([HESTON] * 50, 0.5 + np.eye(50) / 2),
        tp.American(tp.Terminal(lambda x: 100 - x[:50].min())),
        1,
        tol=1e-4,
        progress=False,
    ),
    "a policy on 10,000 dates": lambda: tp.price(
        HESTON, tp.Bermudan(tp.Put(100), np.linspace(0, 1, 10_000)), tol=1e-4, progress=False
    ),
    "eight assets on a process pool": on_a_pool,
}


def latency(run: Callable[[], object], delay: float) -> float:
    # Python drops a Ctrl-C that arrives in a finaliser, such as those of the last run's pool.
    gc.collect()
    timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
    due = time.perf_counter() + delay
    timer.start()
    try:
        run()
    except KeyboardInterrupt:
        return time.perf_counter() - due
    timer.cancel()
    raise RuntimeError("the run ended before it was interrupted")


if __name__ == "__main__":
    print_machine()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name, run in RUNS.items():
        worst = max(latency(run, delay) for delay in (0.02, 0.1, 0.3, 0.7, 1.5))
        print(f"{name:34}{1e3 * worst:6.0f} ms", flush=True)
