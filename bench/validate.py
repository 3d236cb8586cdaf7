"""Price every reference case with the default estimator, and with plain Euler MLMC beside it.

Fails if any price is more than 4 rmse from its reference, or the default is over twice as slow.
"""

from __future__ import annotations

import argparse
import sys
import warnings

import twinpath as tp
from cases.reference import CASES, Case
from timing import best_times, print_machine

EULER_MAX_COST = 1e9


def timed(case: Case, **options: object) -> tuple[tp.Result, float]:
    result = case.run(seed=1, progress=False, **options)
    if result.seconds > 0.2:
        return result, result.seconds
    return result, best_times({"": lambda: case.run(seed=1, **options)}, 3)[""]


def check(case: Case, max_cost: float) -> bool:
    result, seconds = timed(case, max_cost=max_cost)
    euler, euler_seconds = timed(case, estimator=tp.MLMC(), max_cost=EULER_MAX_COST)
    slowdown = seconds / euler_seconds if euler.converged else 0
    speed = f"{1 / slowdown:8.1f}x" if euler.converged else " too slow"
    print(
        f"{case.name:36}{result.value:12.6g}{result.rmse / case.tol:9.2f}"
        f"{case.deviation(result):10.1f}{seconds:9.4f}{'' if result.converged else ' stopped':8}"
        f"{case.deviation(euler):10.1f}{speed}",
        flush=True,
    )
    return max(case.deviation(result), case.deviation(euler)) <= 4 and slowdown <= 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose names contain these")
    parser.add_argument("--max-cost", type=float, default=2e10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tp.ConvergenceWarning)
    print_machine()
    print(f"{'':36}{'price':>12} rmse/tol deviation  seconds{'':8}Euler: deviation, time ratio")
    chosen = [
        case
        for name, case in CASES.items()
        if any(part in name for part in arguments.names or [""])
    ]
    failed = [case.name for case in chosen if not check(case, arguments.max_cost)]
    print(f"{len(chosen) - len(failed)} of {len(chosen)} cases hold", *failed)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
