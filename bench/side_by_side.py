"""This installation's times as multiples of others', on the same jobs and one thread."""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import twinpath as tp
from cases.fitted import INDEX_HESTON, MODELS, SWAPTION
from cases.workloads import DOWN_OUT, HESTON, PAPER, PAPER_CEV, heston_as_sde
from timing import one_core

CALL = tp.Call(100)
ASIAN = tp.AsianCall(100, np.arange(1, 13) / 12)
SABR = partial(tp.SABR, forward=100, nu=0.2)
BATES = MODELS["bates"]
RUN = {"seed": 1, "threads": 1, "progress": False}


def default(
    model: tp.Model, payoff: tp.Payoff, tol: float, seeds: int = 32
) -> Callable[[], object]:
    """A run's cost varies several times over with its seed, so a job is many runs."""
    runs = [RUN | {"seed": seed} for seed in range(seeds)]
    return lambda: [tp.price(model, payoff, 1, tol=tol, **run) for run in runs]


def fixed(
    model: tp.Model, payoff: tp.Payoff, steps: int = 64, maturity: float = 1, **settings: object
) -> Callable[[], object]:
    estimator = tp.MonteCarlo(steps=steps, paths=2**22 // steps, **settings)
    return partial(tp.price, model, payoff, maturity, estimator=estimator, **RUN)


JOBS = {
    "default, SABR call, beta 1": default(SABR(alpha=0.2, beta=1, rho=-0.6), CALL, 1e-3),
    "default, SABR call, beta 0.7": default(SABR(alpha=0.8, beta=0.7, rho=-0.5), CALL, 1e-3),
    "default, Heston call": default(HESTON, CALL, 1e-3),
    "default, Heston Asian": default(HESTON, ASIAN, 1e-3),
    "default, Heston down-and-out": default(HESTON, DOWN_OUT, 2e-3),
    "default, index Heston call": default(INDEX_HESTON, CALL, 2e-2),
    "default, index Heston Asian": default(INDEX_HESTON, ASIAN, 1e-2),
    "default, Bates lookback": default(BATES, tp.LookbackPut(), 5e-2),
    "default, Heston as an SDE": default(heston_as_sde(HESTON), CALL, 1e-2),
    "default, loose SABR call": default(SABR(alpha=0.2, beta=1, rho=-0.6), CALL, 0.1, 100),
    "MLMC with a twin, the paper's call": partial(
        tp.price, PAPER, CALL, 1, tol=3e-3, estimator=tp.MLMC(control=tp.Twin()), **RUN
    ),
    "steps, SABR Euler": fixed(PAPER_CEV, CALL),
    "steps, SABR Euler with a twin": fixed(PAPER_CEV, CALL, control=tp.Twin()),
    "steps, SABR Milstein": fixed(PAPER_CEV, CALL, scheme=tp.Milstein()),
    "steps, 30-year SABR Trapezoidal": fixed(
        SWAPTION, tp.Call(0.025), maturity=30, scheme=tp.Trapezoidal()
    ),
    "steps, Heston LogEuler": fixed(HESTON, CALL, scheme=tp.LogEuler()),
    "steps, index Heston QE": fixed(INDEX_HESTON, CALL, scheme=tp.QE()),
    "steps, index Heston Trapezoidal": fixed(INDEX_HESTON, CALL, scheme=tp.Trapezoidal()),
    "steps, Heston as an SDE": fixed(heston_as_sde(HESTON), CALL),
    "steps, Heston barrier": fixed(HESTON, DOWN_OUT),
    "steps, Heston Asian": fixed(HESTON, ASIAN, steps=12),
    "steps, Heston continuous Asian": fixed(HESTON, tp.AsianCall(100)),
    "one step": fixed(HESTON, CALL, steps=1),
    "one step, a traced payoff": fixed(HESTON, tp.Terminal(lambda x: x[0] * x[1]), steps=1),
    "1,000 strikes": fixed(HESTON, tp.Call(np.linspace(50, 150, 1000)), steps=256),
    "simulate": partial(tp.simulate, BATES, 1, steps=64, paths=2**15, **RUN),
    "strong_error": partial(
        tp.strong_error, PAPER, 1, schemes=[tp.Euler()], steps=[8, 32], reference_steps=256,
        paths=4096, **RUN,
    ),
    "exact_price": lambda: [tp.exact_price(HESTON, CALL, 1) for _ in range(100)],
}  # fmt: skip


def serve() -> None:
    """Time each job that is named on the standard input."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        start = time.process_time()
        JOBS[line.rstrip("\n")]()
        print(time.process_time() - start, flush=True)


def compare(pythons: list[str], rounds: int) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    servers = [subprocess.Popen([python, __file__, "--serve"], **pipes) for python in pythons]

    def seconds(server: subprocess.Popen[str], name: str) -> float:
        print(name, file=server.stdin)
        return float(server.stdout.readline())

    for name in JOBS:
        # Neighbours in time meet the same machine, so the ratios are taken round by round.
        times = np.array([[seconds(server, name) for server in servers] for _ in range(rounds)])
        ratios = np.median(times[:, :1] / times[:, 1:], axis=0)
        print(f"{name:38}{1e3 * times[:, 0].min():8.1f} ms", *(f"{r:6.2f}x" for r in ratios))
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="*", help="an interpreter with another twinpath installed")
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve()
    else:
        with one_core():
            compare([sys.executable, *arguments.python], arguments.rounds)
