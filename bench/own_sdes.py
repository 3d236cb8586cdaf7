"""A user's own SDE on one thread: the default, the first-order twin, Diffrax, and extrapolation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.sdes import CASES, sde, wavy_drift
from cases.workloads import PAPER, heston_as_sde
from timing import best_times, run_parts

SEEDS = range(8)


def defaults() -> None:
    print(f"{'':22}{'median s':>9}{'slowest':>9}{'cost':>10}{'worst z':>8}")
    for name, case in CASES.items():
        runs = [case.run(seed=seed, threads=1) for seed in SEEDS]
        seconds = [run.seconds for run in runs]
        schemes = sorted({type(run.estimator.scheme).__name__ for run in runs})
        print(
            f"{name:22}{np.median(seconds):9.3f}{max(seconds):9.3f}"
            f"{np.median([run.cost for run in runs]):10.2g}"
            f"{max(abs(run.value - case.price()) / run.rmse for run in runs):8.1f}  "
            f"{', '.join(schemes)}{'' if all(run.converged for run in runs) else ' (unconverged)'}",
            flush=True,
        )


def written_heston() -> None:
    """The index Heston's call, against a Numba loop with QE steps and conditioning."""
    from peers.numba_loop import conditional_heston_call

    m, call, tol, paths = INDEX_HESTON, tp.Call(100), 3e-3, 200_000
    in_logarithm = tp.SDE(
        x0=[np.log(m.spot), m.v0],
        rate=m.rate,
        drift=lambda t, x, eps: [m.rate - x[1] / 2, m.kappa * (m.theta - x[1])],
        diffusion=lambda t, x, eps: np.sqrt(np.maximum(x[1], 0)) * np.array([1, m.xi]),
        correlation=[[1, m.rho], [m.rho, 1]],
    )
    of_logarithm = tp.Terminal(lambda x: np.maximum(np.exp(x[0]) - 100, 0))
    price = partial(tp.price, maturity=1, tol=tol, threads=1)
    jobs = {
        "in the price": lambda: [price(heston_as_sde(m), call, seed=seed) for seed in SEEDS],
        "in the logarithm": lambda: [
            price(in_logarithm, of_logarithm, seed=seed) for seed in SEEDS
        ],
        "Numba": partial(conditional_heston_call, m, 100.0, paths, 16),
    }
    times = best_times(jobs, rounds=3)
    # Its 16 steps are not charged for their bias.
    theirs = times.pop("Numba") * jobs["Numba"]().var() / paths / tol**2
    for name, seconds in times.items():
        own = seconds / len(SEEDS)
        print(
            f"{name:18}{own:8.4f} s, and Numba {theirs:.2f} s, or {theirs / own:.0f} times as long"
        )


def twin() -> None:
    """The counted cost and the time of a rival estimator, over those with the first-order twin."""
    small = CASES["small_noise"]
    paper = small._replace(model=PAPER, payoff=tp.Call(100))
    rows = {
        "small noise, no twin": (small, tp.MLMC(), (2e-5, 5e-6, 1e-6)),
        "the same, Sobol points": (small, tp.MLQMC(), (1e-6,)),
        "paper's call and twin": (paper, tp.MLMC(control=tp.Twin()), (2e-3, 5e-4)),
        "both conditional": (paper, tp.MLMC(control=tp.Twin(), conditional=True), (1e-3,)),
    }
    for name, (case, rival, tols) in rows.items():
        for tol in tols:
            before, after = (
                case.run(tol=tol, estimator=estimator, seed=1, threads=1)
                for estimator in (rival, replace(rival, control=tp.Twin(order=1)))
            )
            assert before.converged
            assert after.converged
            print(
                f"{name:24}tol {tol:7.0e}  cost {before.cost / after.cost:8.1f}"
                f"  time {before.seconds / after.seconds:8.1f}"
            )


def _steps_for(target: float, steps: list[int], errors: np.ndarray) -> int:
    slope, level = np.polyfit(np.log(steps), np.log(errors), 1)
    return int(np.ceil(np.exp((np.log(target) - level) / slope)))


def strong() -> None:
    """Nanoseconds for a path whose final value has the given root-mean-square error."""
    from peers import diffrax_solvers

    grids = [8, 16, 32, 64]
    problems = {
        "additive": (sde(1, wavy_drift, 0.5), tp.ShARK()),
        "scalar": (sde(1, wavy_drift, lambda x: 0.5 * np.sqrt(1 + x * x)), tp.Platen()),
    }
    for name, (model, scheme) in problems.items():
        is_additive = name == "additive"
        options = {"reference_steps": 2048, "paths": 2048, "seed": 1, "sup": False}
        ours = tp.strong_error(model, 1, schemes=[scheme], steps=grids, **options).terminal[0]
        errors = {"twinpath": ours, **diffrax_solvers.strong_errors(is_additive, grids, 2048)}
        for target in (1e-3, 1e-4):
            steps = {solver: _steps_for(target, grids, found) for solver, found in errors.items()}
            batch = partial(tp.simulate, paths=diffrax_solvers.PATHS, times=[1], seed=1, threads=1)
            jobs = {"twinpath": partial(batch, model, 1, steps=steps["twinpath"], scheme=scheme)}
            # A solver that needs 8 times the fewest steps cannot win.
            for solver in list(steps)[1:]:
                if steps[solver] < 8 * min(steps.values()):
                    jobs[solver] = diffrax_solvers.job(solver, is_additive, steps[solver])
            times = best_times(jobs, 3)
            for solver, seconds in times.items():
                print(
                    f"{name:9}{target:6.0e} {solver:13}{steps[solver]:6} steps"
                    f"{1e9 * seconds / diffrax_solvers.PATHS:9.0f} ns"
                    f"{seconds / times['twinpath']:7.1f}"
                )


def _cheapest(report: tp.LevelReport, order: float, price: float, tol: float) -> float:
    """The forecast cost of the best three or more levels, whose last is extrapolated at `order`.

    The bias is read off the known price, so no estimator is charged for having to measure it.
    """
    costs = []
    for last in range(2, len(report.steps)):
        weights = np.ones(last + 1)
        weights[-1] = 1 / (1 - 2.0**-order)
        if abs(weights @ report.mean[: last + 1] - price) > tol / 2:
            continue
        for first in range(last - 1):
            base = np.sqrt(report.fine_variance[first] * report.steps[first])
            above = (weights * np.sqrt(report.variance * report.cost)[: last + 1])[first + 1 :]
            costs.append((base + above.sum()) ** 2 / (0.75 * tol**2))
    return min(costs, default=np.inf)


def extrapolation() -> None:
    """Lemaire and Pages's first weights, on Euler and on the default's scheme.

    Each tolerance is tripled, so that the sampled means can show the bias.
    """
    for name, scheme, order, base in (
        ("heston_terminal", tp.Platen(), 2, 4),
        ("cir_bond", tp.QE(), 1, 2),
        ("small_noise", tp.Platen(), 2, 2),
    ):
        case = CASES[name]
        for one, rate in ((tp.Euler(), 1), (scheme, order)):
            estimator = tp.MLQMC(one, refinement=2, base_steps=base, antithetic=rate == 2)
            report = tp.level_report(
                *case[:3],
                estimator=estimator,
                levels=10 if one == tp.Euler() else 7,
                paths=2**19,
                seed=1,
            )
            plain, weighted = (
                _cheapest(report, r, case.price(), 3 * case.tol) for r in (np.inf, rate)
            )
            print(
                f"{name:18}{type(one).__name__:8} plain {plain:8.2g}  extrapolated {weighted:8.2g}"
            )


if __name__ == "__main__":
    parts = (defaults, written_heston, twin, strong, extrapolation)
    run_parts(__doc__, {part.__name__: part for part in parts})
