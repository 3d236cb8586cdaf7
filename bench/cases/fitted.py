"""The benchmark grid: six models as markets fit them and a mild one, by seven payoffs."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

import twinpath as tp
from cases.reference import Case
from cases.workloads import HESTON

PRICES = Path(__file__).with_name("fitted_prices.json")

INDEX_HESTON = tp.Heston(spot=100, v0=0.03, kappa=1.5, theta=0.05, xi=0.9, rho=-0.75, rate=0.03)
# The DAX, steep and crash sets are public fits, rounded. The others are made up to be typical.
MODELS = {
    "mild": HESTON,
    "index": INDEX_HESTON,
    "dax": tp.Heston(spot=100, v0=0.195, kappa=15.6, theta=0.0746, xi=3.3, rho=-0.51, rate=0.035),
    "steep": tp.Heston(spot=100, v0=0.09, kappa=9.2, theta=0.065, xi=2.25, rho=-0.98),
    "bates": tp.Bates(
        **vars(tp.Heston(spot=100, v0=0.03, kappa=2, theta=0.04, xi=0.5, rho=-0.7, rate=0.03)),
        jump_intensity=0.3,
        jump_mean=-0.12,
        jump_std=0.12,
    ),
    "crash": tp.Bates(
        **vars(tp.Heston(spot=100, v0=0.01, kappa=0.7, theta=0.06, xi=0.87, rho=-0.53)),
        jump_intensity=0.006,
        jump_mean=-0.9,
        jump_std=0.82,
    ),
}
SWAPTION = tp.SABR(forward=0.025, shift=0.02, alpha=0.035, beta=0.5, nu=0.3, rho=-0.2)


def _payoffs(strike: float, low: float, high: float, maturity: float) -> dict[str, tp.Payoff]:
    return {
        "call": tp.Call(strike),
        "digital": tp.DigitalCall(strike),
        "asian": tp.AsianCall(strike, maturity * np.arange(1, 13) / 12),
        "down_out": tp.Barrier(tp.Call(strike), "down_out", low),
        "up_out": tp.Barrier(tp.Call(strike), "up_out", high),
        "lookback_call": tp.LookbackCall(),
        "lookback_put": tp.LookbackPut(),
    }


_WINGS = {"low_put": tp.Put(-0.005), "high_call": tp.Call(0.055)}
PROBLEMS = {
    f"{name} {kind}": (model, payoff, 1.0)
    for name, model in MODELS.items()
    for kind, payoff in _payoffs(100, 85, 130, 1).items()
} | {
    f"sabr{years} {kind}": (SWAPTION, payoff, float(years))
    for years in (10, 30)
    for kind, payoff in (_payoffs(0.025, 0.005, 0.07, years) | _WINGS).items()
}


def fitted_cases() -> dict[str, Case]:
    """Return each cell with the price that fitted_prices.py stored for it."""
    rows = json.loads(PRICES.read_text())
    return {
        name: Case(name, *problem, rows[name]["price"], rows[name]["uncertainty"])
        for name, problem in PROBLEMS.items()
    }
