"""Are the error bars true? The observed RMSE over 200 seeds, against the tolerance asked for.

Fails above 1.1 times the tolerance, or with an option for prices above the tolerance itself.
"""

from __future__ import annotations

import argparse
import re
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

import twinpath as tp
from cases import desk, exercise, greeks, market, sdes, term_sheets
from cases.fitted import fitted_cases
from cases.greeks import GAMMA
from cases.reference import CASES, Case
from cases.workloads import DOWN_OUT, DOWN_OUT_PRICE, HESTON

SEEDS = range(200)
FAR_DIGITAL = (tp.BlackScholes(spot=100, sigma=0.2), tp.DigitalCall(200), 1.0)
HESTON_BARRIER = Case("heston_down_out", HESTON, DOWN_OUT, 1, DOWN_OUT_PRICE, 1.2e-4)

# The case, its tolerance in units of 0.1% of the price, and the estimator.
RUNS = [
    *(
        (CASES[name], scale, None)
        for name, scale in {
            "paper_call": 0.1,
            "paper_digital": 0.1,
            "heston_ql_giles_call": 0.2,
            "heston_lewis_call_k120": 1,
            "heston_broadie_kaya_1_call_k100": 1,
            "heston_andersen_1_call_k100": 1,
            "heston_ql_andersen_1_digital": 1,
            "heston_qltest_up_out": 8,
            "bates_ql_big_jump_put": 0.2,
            "bates_ql_xi015_digital_put": 0.5,
            "bs_linetsky_asian_7": 1,
            "bs_cerny_kyriakou_asian_k90": 0.3,
            "cev_ql_b000_absorb_call": 1,
            "cev_ql_b030_absorb_digital_put": 2,
            "cev_ql_b050_call": 0.3,
            "sabr_benchop_slv_1_k0.576": 1,
            "sabr_cai_song_chen_k0.02": 2,
            "sabr_lewis_1y_k1250": 1,
            "sabr_lewis_10y_k1000": 1,
        }.items()
    ),
    (HESTON_BARRIER, 1, None),
    (CASES["paper_call"], 0.5, tp.MLMC(control=tp.Twin(), base_steps=1)),
    (CASES["paper_digital"], 3, tp.MLMC(control=tp.Twin(smoothing="auto"))),
    (CASES["heston_ql_giles_call"], 3, tp.MLMC(tp.Milstein(), refinement=2, antithetic=True)),
    (CASES["merton_ql_call"], 4, tp.MLMC()),
    (CASES["bs_giles_lookback"], 2, tp.MLMC(tp.Milstein(), refinement=2)),
    (CASES["cev_ql_b000_absorb_call"], 10, tp.MLMC()),
    (Case("bs_far_digital", *FAR_DIGITAL, tp.exact_price(*FAR_DIGITAL), 0), 6, tp.MLMC()),
]


# The case, the Greek and the method. The autocallable starts on its trigger.
GREEKS = [
    ("heston_digital", GAMMA, None),
    ("heston_digital", "kappa", None),
    ("heston_digital", "xi", None),
    ("heston_call", "rho", None),
    ("heston_call", GAMMA, None),
    ("term_heston_call", "xi", None),
    ("athena", "spot", None),
    ("athena", GAMMA, None),
    ("daily_up_out", "spot", None),
    ("floored_cliquet", "sigma", None),
    ("cev_call", "beta", None),
    ("one_dividend", "spot", None),
    ("local_up_out", "sigma", None),
    ("athena", "spot", "adjoint"),
    ("digital", "sigma", "adjoint"),
    ("up_out", "spot", "adjoint"),
    ("heston_call", "v0", "adjoint"),
    ("merton_call", "jump_std", "adjoint"),
    ("term_asian", "sigma", "adjoint"),
    ("exchange", "spot", "adjoint"),
]


def fitted_runs(pattern: str) -> list[tuple[Case, float, None]]:
    return [(case, 1, None) for name, case in fitted_cases().items() if re.search(pattern, name)]


def product_runs(cases: dict[str, term_sheets.Case]) -> list[tuple[Case, float, None]]:
    """Two cases would take many minutes at 0.1%."""
    looser = {"local_weekly_up_out": 4, "levered_up_out": 4}
    return [(Case(name, *case), looser.get(name, 1), None) for name, case in cases.items()]


def desk_runs(pattern: str) -> list[tuple[Any, float, None]]:
    """The known prices' own errors, about a quarter of a basis point, count against the result."""
    cases = [Case(cell, *desk.case_of(cell)) for cell in desk.PRICES if re.search(pattern, cell)]
    return [(case, desk.BASIS_POINT / case.tol, None) for case in cases]


def exercise_runs() -> list[tuple[Case, float, None]]:
    """The five assets' known price is too rough to measure an error against."""
    cases = exercise.CASES | exercise.FITTED
    return [(case, 2, None) for name, case in cases.items() if name != "max_call_5"]


def sde_runs() -> list[tuple[Any, float, tp.Estimator | None]]:
    """The slow cases take looser tolerances, and some run again on a named method."""
    looser = {"heston_terminal": 2, "index_heston": 4, "double_well": 3, "oscillator": 2}
    first_order = tp.Twin(order=1)
    named = [
        ("double_well", 3, tp.MLQMC(tp.ShARK(), refinement=2, spring=1)),
        ("small_noise", 5, tp.MLMC(control=first_order)),
        ("heston_terminal", 8, tp.MLQMC(tp.DriftImplicit())),
    ]
    runs = [(CASES["paper_call"], 0.1, tp.MLMC(control=first_order))]
    for name, scale, estimator in [
        (name, looser.get(name, 1), None) for name in sdes.CASES
    ] + named:
        one = sdes.CASES[name]
        case = SimpleNamespace(name=name, run=one.run, price=one.price(), tol=one.tol)
        runs.append((case, scale, estimator))
    return runs


def observed_ratio(case: Case, scale: float, estimator: tp.Estimator | None) -> float:
    tol = scale * case.tol
    results = [case.run(tol=tol, estimator=estimator, seed=seed, progress=False) for seed in SEEDS]
    errors = np.array([result.value - case.price for result in results])
    observed = np.sqrt(np.mean(errors**2)) / tol
    reported = np.sqrt(np.mean([result.rmse**2 for result in results])) / tol
    print(
        f"{case.name:34}{'default' if estimator is None else 'MLMC':8}{tol:9.2g}"
        f"{observed:10.2f}{reported:10.2f}"
        f"{errors.mean() / tol:7.2f}{np.mean([result.seconds for result in results]):9.4f}",
        flush=True,
    )
    return observed


def greek_ratio(name: str, wrt: object, method: str | None) -> float:
    """The tolerance is relative to the largest entry, and the worst known entry counts."""
    case = greeks.CASES[name]
    rtol = 0.05 if name == "local_up_out" else 0.01 * np.size(wrt)
    results = [case.run(wrt, rtol=rtol, method=method, seed=seed) for seed in SEEDS]
    values = np.array([result[wrt].value for result in results])
    tol = rtol * np.abs(values.mean(axis=0)).max()
    errors = (values - case.values[wrt]) / tol
    observed = np.nanmax(np.sqrt(np.mean(errors**2, axis=0)))
    reported = np.sqrt(np.mean([np.max(result[wrt].rmse) ** 2 for result in results])) / tol
    print(
        f"{f'{name} {wrt}':34}{method or 'default':8}{tol:9.2g}{observed:10.2f}{reported:10.2f}"
        f"{np.nanmax(np.abs(errors.mean(axis=0))):7.2f}"
        f"{np.mean([result.seconds for result in results]):9.4f}",
        flush=True,
    )
    return observed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fitted", nargs="?", const=".", help="the grid, or a pattern for cells")
    parser.add_argument(
        "--desk", nargs="?", const=".", help="the desk grid, or a pattern for cells"
    )
    parser.add_argument("--products", action="store_true", help="the term sheets")
    parser.add_argument("--market", action="store_true", help="market data and several assets")
    parser.add_argument("--greeks", action="store_true", help="derivatives, by both methods")
    parser.add_argument("--sdes", action="store_true", help="equations that users write")
    parser.add_argument("--exercise", action="store_true", help="Bermudans and Americans")
    parser.add_argument("--seeds", type=int, default=len(SEEDS))
    asked = parser.parse_args()
    SEEDS = range(asked.seeds)
    runs = fitted_runs(asked.fitted) if asked.fitted else RUNS
    if asked.desk:
        runs = desk_runs(asked.desk)
    if asked.sdes:
        runs = sde_runs()
    if asked.exercise:
        runs = exercise_runs()
    if asked.products or asked.market:
        runs = product_runs((term_sheets if asked.products else market).CASES)
    print(f"{'':42}{'tol':>9}  observed  reported   bias  seconds")
    if asked.greeks:
        worst = max(greek_ratio(*run) for run in GREEKS)
    else:
        worst = max(observed_ratio(*run) for run in runs)
    print(f"worst observed RMSE: {worst:.2f} times the tolerance")
    sys.exit(bool(worst > (1.1 if runs is RUNS else 1)))
