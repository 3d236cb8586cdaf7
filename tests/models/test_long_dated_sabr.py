"""A SABR that absorbs many paths, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.fitted import SWAPTION, fitted_cases
from peers import sabr_differences
from support import check_price

CELLS = fitted_cases()
PLAIN = tp.MLQMC(tp.Trapezoidal(), base_steps=2)
WEIGHTED = replace(PLAIN, importance=True)
CALL = tp.Call(0.025)


@pytest.mark.parametrize("kind", ["call", "down_out", "up_out", "low_put"])
def test_the_default_is_quick_and_right(kind):
    case = CELLS[f"sabr30 {kind}"]
    tol = 4e-3 * case.price
    result = check_price(SWAPTION, case.payoff, case.price, tol, maturity=30)
    assert result.cost < 2e7


def test_the_numeraires_levels_telescope():
    """Its drift makes the volatility depend on the asset's own noise, which is rotated."""
    case = CELLS["sabr30 low_put"]
    estimator = replace(WEIGHTED, refinement=2, base_steps=5)
    check_price(SWAPTION, case.payoff, case.price, 6e-6, maturity=30, estimator=estimator)


@pytest.mark.parametrize(
    ("payoff", "estimator"),
    [
        (tp.Barrier(CALL, "up_out", 0.07), PLAIN),
        (tp.Barrier(CALL, "up_out", 0.07), WEIGHTED),
        (tp.LookbackCall(), PLAIN),
        (tp.DigitalCall(0.025), replace(PLAIN, conditional=True)),
    ],
)
def test_a_coarse_path_keeps_its_law_under_a_strong_correlation(payoff, estimator):
    model = replace(SWAPTION, rho=-0.7, nu=0.4)
    report = tp.level_report(model, payoff, 10, estimator=estimator, levels=2, paths=2**17, seed=1)
    assert np.all(report.consistency < 1)


def test_the_area_couples_levels_with_strong_order_one():
    model = replace(SWAPTION, beta=1, alpha=0.2)
    estimator = tp.MLMC(tp.Trapezoidal(), base_steps=4)
    report = tp.level_report(
        model, tp.Put(0.025), 5, estimator=estimator, levels=3, paths=2**14, seed=1
    )
    assert np.all(np.abs(report.variance[1:-1] / report.variance[2:] / 16 - 1) < 0.3)


def test_a_down_and_out_call_by_parity_on_the_stopped_asset():
    model = replace(SWAPTION, rho=0.3, rate=0.02)
    strikes = [0, 0.025]
    found = [
        sabr_differences.extrapolated(model, tp.Barrier(tp.Call(strike), "down_out", 0.005), 10, 8)
        for strike in strikes
    ]
    prices, uncertainties = np.transpose(found)
    assert np.all(uncertainties < 3e-5)
    payoff = tp.Barrier(tp.Call(strikes), "down_out", 0.005)
    for control in (None, tp.Twin()):
        estimator = replace(PLAIN, parity=True, control=control)
        check_price(
            model, payoff, prices, 2e-5, maturity=10, uncertainty=uncertainties, estimator=estimator
        )
