"""The cost of a time step against NumPy, Numba, JAX, Diffrax and QuantLib, in one run.

Set TWINPATH_ISA=avx2 to measure those kernels. --steps-only skips the multilevel run.
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np

import twinpath as tp
from cases.workloads import HESTON, PAPER, PAPER_CEV, STRIKE, heston_as_sde, sabr_as_sde
from timing import best_times, one_core, print_machine

STEPS = 64
CALL = tp.Call(STRIKE)
Pricer = Callable[[int], float]


def ours(model: tp.Model, threads: int = 1, **settings: object) -> Pricer:
    def run(paths: int) -> float:
        estimator = tp.MonteCarlo(steps=STEPS, paths=paths, **settings)
        return tp.price(model, CALL, 1, estimator=estimator, seed=1, threads=threads).value

    return run


def compare(title: str, pricers: dict[str, tuple[Pricer, int]]) -> None:
    """Print each pricer's time per step, its ratio to the first, and its price as a check."""
    prices: dict[str, float] = {}
    jobs = {
        name: lambda name=name: prices.update({name: pricers[name][0](pricers[name][1])})
        for name in pricers
    }
    per_step = {
        name: 1e9 * t / STEPS / pricers[name][1] for name, t in best_times(jobs, 15).items()
    }
    print(f"\n{title}")
    first = next(iter(per_step.values()))
    for name, time in per_step.items():
        print(f"  {name:26}{time:8.2f} ns a step {time / first:7.2f}x   price {prices[name]:.2f}")


def against_peers() -> None:
    # Imported here, so that JAX starts its threads on the one core.
    from peers import quantlib
    from peers import steps as others

    generator = np.random.default_rng(1)
    many, few = 2**17, 2**14
    compare(
        "VarianceSABR, beta 0.9, Euler",
        {
            "twinpath": (ours(PAPER_CEV), many),
            "twinpath with a twin": (ours(PAPER_CEV, control=tp.Twin()), many),
            "twinpath, as an SDE": (ours(sabr_as_sde(PAPER_CEV)), many),
            "NumPy": (others.numpy_sabr, few),
            "Numba": (lambda paths: others.numba_sabr(paths, generator), few),
            "JAX": (others.jax_sabr, few),
            "Diffrax": (lambda paths: others.diffrax_price("sabr", paths), few),
        },
    )
    truncation = quantlib.FULL_TRUNCATION
    compare(
        "Heston, LogEuler",
        {
            "twinpath": (ours(HESTON, scheme=tp.LogEuler()), many),
            "Numba": (lambda paths: others.numba_heston(paths, generator), 2 * few),
            "QuantLib": (lambda paths: quantlib.call(paths, STEPS, 1, truncation), few // 4),
        },
    )
    compare(
        "Heston, Euler",
        {
            "twinpath": (ours(HESTON), many),
            "twinpath, as an SDE": (ours(heston_as_sde(HESTON)), many),
            "Diffrax": (lambda paths: others.diffrax_price("heston", paths), few),
        },
    )


def twin_in_mlmc() -> None:
    print("\nThe paper's call at tol 2e-3: Euler MLMC, refinement 4, base_steps 1")
    standard, accelerated = (
        tp.price(
            PAPER,
            CALL,
            1,
            tol=2e-3,
            seed=1,
            threads=1,
            estimator=tp.MLMC(control=twin, base_steps=1),
        )
        for twin in (None, tp.Twin())
    )
    for name in ("cost", "seconds"):
        before, after = getattr(standard, name), getattr(accelerated, name)
        print(f"  {name:8}{before:10.3g} without a twin, {after:10.3g} with: {before / after:.1f}x")


if __name__ == "__main__":
    print_machine()
    compare("Threads", {f"{n} thread(s)": (ours(PAPER_CEV, n), 2**20) for n in (2, 1)})
    with one_core():
        against_peers()
        if "--steps-only" not in sys.argv:
            twin_in_mlmc()
